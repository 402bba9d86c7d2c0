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
from clearpes.mechanics.conditioning import beside_pes, from_rate, mend, to_rate
from clearpes.mechanics.events import Effort, Hold, Inflation, Synchrony
from clearpes.mechanics.finding import Findings, check_ecw, find_breaths
from clearpes.mechanics.measure import measure_all
from clearpes.mechanics.pairing import synchrony
from clearpes.mechanics.sensors import on_a_rail
from clearpes.mechanics.traces import Traces
from clearpes.methods import FLOW_METHODS, checked_rate, checked_signal, clean
from clearpes.methods.segments import Progress
from clearpes.methods.whole import breath_lost
from clearpes.recording import Recording
from clearpes.result import Cleaned, Signal
from clearpes.stretches import runs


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
    pmus: Signal = field(repr=False)
    """Muscle pressure, positive in an effort. NaN where Pes is spoilt, as in a spasm or a gap."""
    efforts: tuple[Effort, ...] = field(repr=False)
    inflations: tuple[Inflation, ...] = field(repr=False)
    holds: tuple[Hold, ...] = field(repr=False)
    pga: Signal | None = field(repr=False)
    """Gastric pressure, with the heart taken out."""
    edi: Signal | None = field(repr=False)
    """In µV. It is only drawn: no number comes from it."""
    infant: bool = False
    """Whether the breaths are under 100 mL, so that no adult's usual value applies. It takes flow to tell."""

    @property
    def synchrony(self) -> Synchrony:
        return synchrony(self.efforts, self.inflations)

    def column(self, name: str) -> Signal:
        """One of a breath's numbers, such as `swing_cmh2o`, for each of `breaths`."""
        return np.array([getattr(breath, name) for breath in self.breaths], np.float64)

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write `breaths.csv`, `definitions.csv` and `report.html`, and return their paths.

        `efforts.csv` and `holds.csv` go beside them. All five are written, or none.
        """
        from clearpes.report import write_all

        return [path for path in write_all(self, Path(folder)) if path.stem not in ("efforts", "holds")]


def analyze(
    source: Recording | str | os.PathLike[str] | ArrayLike,
    fs: float | None = None,
    *,
    flow: ArrayLike | None = None,
    paw: ArrayLike | None = None,
    pga: ArrayLike | None = None,
    edi: ArrayLike | None = None,
    method: str = "adaptive",
    ecw_cmh2o_l: float | None = None,
    progress: Progress | None = None,
) -> Analysis:
    """Clean a recording, then find and measure its efforts, inflations, holds and breaths.

    `source` is a file, what `read` returned, or raw Pes in cmH2O with its `fs`. `flow` (L/s), `paw` and `pga`
    (cmH2O) and `edi` (µV) take the place of a recording's own. `ecw_cmh2o_l` is the chest wall's elastance:
    without it, that is measured where the muscles are relaxed or else assumed, and `chest_wall` says which.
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
        pga, edi = recording.pga if pga is None else pga, recording.edi if edi is None else edi
    if fs is None:
        raise InputError("Pes has no rate: give fs, in samples a second")
    raw, fs = checked_signal(source), checked_rate(fs)
    cautions: list[str] = []
    mended = mend("Pes", raw, fs, cautions)  # before the cleaner, which would start afresh at each gap
    flow = beside_pes("flow", flow, len(raw))
    cleaned = clean(mended, fs, method, flow=flow if method in FLOW_METHODS else None, progress=progress)
    given = [*(recording.cautions if recording else ()), *breath_lost(cleaned)]  # each has been a warning
    if (railed := on_a_rail(mended, fs, not np.isnan(cleaned.heart_rate).all())).any():
        cleaned.flags[railed] |= Flag.SATURATED.value
        cautions.append("Pes is clipped, so the breaths that reach its limit were left out; check the range")
    if (pga := beside_pes("Pga", pga, len(raw))) is not None:
        pga = clean(mend("Pga", pga, fs, cautions), fs).pes
    found = find_breaths(cleaned.pes, fs, cleaned.flags, flow, paw, ecw_cmh2o_l, cleaned.cgo, pga)
    cautions += found.cautions
    for caution in cautions:
        warnings.warn(caution, ClearpesWarning, stacklevel=2)

    traces, slowed_fs = found.traces, fs / found.traces.scale.slowing
    raw_breaths = _before_cleaning(found, to_rate(mended, slowed_fs))  # while few full-rate arrays are held
    cleaned.flags[:] &= ~np.uint8(Flag.SPASM)
    for start, stop in runs(traces.flags & Flag.SPASM.value != 0):
        cleaned.flags[round(start * slowed_fs / traces.fs) : round(stop * slowed_fs / traces.fs)] |= (
            Flag.SPASM.value
        )

    def at_own_rate(values: Signal) -> Signal:
        return from_rate(values, slowed_fs, len(raw))

    pmus = from_rate(found.pmus, fs, len(raw))
    used_paw, used_flow = beside_pes("Paw", paw, len(raw)), flow
    if used_paw is not None:
        used_paw = None if traces.paw is None else mend("Paw", used_paw, fs, []) + at_own_rate(0 * traces.paw)
    if used_flow is not None and traces.flow:
        used_flow = found.flow_sign * mend("flow", used_flow, fs, [])
        used_flow -= at_own_rate(np.where(traces.flow.lost, np.nan, traces.flow.offset / traces.scale.flow))
    return Analysis(
        breaths=tuple(found.breaths),
        raw_breaths=raw_breaths,
        occlusions=tuple(found.occlusions),
        chest_wall=found.chest_wall,
        cautions=(*given, *cautions),
        method=method,
        raw=raw,
        cleaned=cleaned,
        paw=used_paw,
        flow=used_flow if traces.flow else None,
        recording=recording,
        pmus=pmus,
        efforts=tuple(found.efforts),
        inflations=tuple(found.inflations),
        holds=tuple(found.holds),
        pga=pga,
        edi=beside_pes("Edi", edi, len(raw)),
        infant=traces.scale.is_small,
    )


def _before_cleaning(found: Findings, pes: Signal) -> tuple[Breath, ...]:
    scale = found.traces.scale
    uncleaned = Traces(pes, found.traces.flags, found.traces.paw, scale)
    uncleaned.flow = found.traces.flow
    spans = [span.with_peak_in(uncleaned.pes) for span in found.spans]
    return tuple(
        map(scale.back, measure_all(uncleaned, spans, found.chest_wall.elastance_cmh2o_l / scale.enlargement))
    )
