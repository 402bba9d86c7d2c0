"""`analyze`, and what it returns."""

import os
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from clearpes.errors import ClearpesWarning, InputError
from clearpes.flags import Flag
from clearpes.formats import read
from clearpes.mechanics.breath import Breath, ChestWall, Occlusion
from clearpes.mechanics.finding import check_ecw, find_breaths
from clearpes.mechanics.measure import measure_all
from clearpes.mechanics.sensors import on_a_rail
from clearpes.mechanics.traces import Traces
from clearpes.methods import clean
from clearpes.methods.segments import Progress
from clearpes.methods.whole import breath_lost
from clearpes.recording import Recording
from clearpes.result import Cleaned, Signal


@dataclass(frozen=True, eq=False)
class Analysis:
    """A recording, breath by breath. Signals are at `cleaned.fs`, in cmH2O, L/s and L."""

    breaths: tuple[Breath, ...] = field(repr=False)
    """In order of time, with those that were left out and efforts that moved no air."""
    raw_breaths: tuple[Breath, ...] = field(repr=False)
    """The same breaths at the same times, measured on Pes before cleaning."""
    occlusions: tuple[Occlusion, ...]
    chest_wall: ChestWall
    cautions: tuple[str, ...]
    """What was assumed or corrected, in reading the file and since."""
    method: str
    raw: Signal = field(repr=False)
    cleaned: Cleaned = field(repr=False)
    paw: Signal | None = field(repr=False)
    flow: Signal | None = field(repr=False)
    """As it was used: inspiration positive, and with no offset. None if it wasn't."""
    recording: Recording | None = field(repr=False)

    def column(self, name: str) -> Signal:
        """One of a breath's numbers, such as `swing_cmh2o`, for each of `breaths`."""
        return np.array([getattr(breath, name) for breath in self.breaths], np.float64)

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write `breaths.csv`, `definitions.csv` and `report.html`, all or none, and return their paths."""
        from clearpes.report import write_all

        return write_all(self, Path(folder))


def analyze(
    source: Recording | str | os.PathLike[str] | ArrayLike,
    fs: float | None = None,
    *,
    flow: ArrayLike | None = None,
    paw: ArrayLike | None = None,
    method: str = "adaptive",
    ecw_cmh2o_l: float | None = None,
    progress: Progress | None = None,
) -> Analysis:
    """Clean a recording, then find and measure its breaths.

    `source` is a file, what `read` returned, or raw Pes in cmH2O with its `fs`. `flow` (L/s) and `paw`
    (cmH2O) take the place of a recording's own. `ecw_cmh2o_l` is the chest wall's elastance: without it, that
    is measured from passive breaths or else assumed, and `chest_wall` says which.
    `progress` is as in `clean`.
    """
    check_ecw(ecw_cmh2o_l)
    recording = None
    if isinstance(source, str | os.PathLike):
        source, fs = read(source, fs=fs), None
    if isinstance(source, Recording):
        if fs is not None:
            raise InputError("a recording has its own rate: leave fs out, or give it to clearpes.read")
        recording, fs, source = source, source.fs, source.require_pes()
        flow, paw = recording.flow if flow is None else flow, recording.paw if paw is None else paw
    if fs is None:
        raise InputError("Pes has no rate: give fs, in samples a second")
    cleaned = clean(source, fs, method, progress=progress)
    raw = np.ma.filled(np.ma.asarray(source, dtype=np.float64), np.nan)
    given = [*(recording.cautions if recording else ()), *breath_lost(cleaned)]  # each has been a warning
    cautions = []
    if (railed := on_a_rail(raw, fs, not np.isnan(cleaned.heart_rate).all())).any():
        cleaned.flags[railed] |= Flag.SATURATED.value
        cautions.append("Pes is clipped, so the breaths that reach its limit were left out; check the range")
    found = find_breaths(cleaned.pes, fs, cleaned.flags, flow, paw, ecw_cmh2o_l, cleaned.cgo)
    cautions += found.cautions
    paw = found.traces.paw
    for caution in cautions:
        warnings.warn(caution, ClearpesWarning, stacklevel=2)

    uncleaned = Traces(raw, fs, found.traces.flags, paw)
    used = uncleaned.flow = found.traces.flow
    spans = [span.with_peak_in(uncleaned.pes) for span in found.spans]
    return Analysis(
        breaths=tuple(found.breaths),
        raw_breaths=tuple(measure_all(uncleaned, spans, found.chest_wall.elastance_cmh2o_l)),
        occlusions=tuple(found.occlusions),
        chest_wall=found.chest_wall,
        cautions=(*given, *cautions),
        method=method,
        raw=raw,
        cleaned=cleaned,
        paw=paw,
        flow=None if used is None else np.where(used.lost, np.nan, used.values),
        recording=recording,
    )
