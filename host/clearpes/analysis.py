"""`analyze`: from a file or from signals to their results, which can write their own report."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from numpy.typing import ArrayLike

from clearpes.errors import InputError
from clearpes.formats import read
from clearpes.mechanics.analysis import analyze_signals
from clearpes.mechanics.finding import check_ecw
from clearpes.mechanics.records.times import Time, choose
from clearpes.mechanics.results import Results
from clearpes.methods.segments import Progress
from clearpes.recording import Recording
from clearpes.report import write_all


@dataclass(frozen=True, eq=False)
class Analysis(Results):
    """A recording, breath by breath. Signals are at `cleaned.fs`, in cmH2O, L/s and L."""

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write `breaths.csv`, `definitions.csv` and `report.html`, and return their paths.

        `efforts.csv` and `holds.csv` go beside them. All five are written, or none.
        """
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
    from_s: Time | None = None,
    to_s: Time | None = None,
    exclude: Iterable[str | tuple[Time, Time]] = (),
    progress: Progress | None = None,
) -> Analysis:
    """Clean a recording, then find and measure its efforts, inflations, holds and breaths.

    `source` is a file, what `read` returned, or raw Pes in cmH2O with its `fs`. `flow` (L/s), `paw` and `pga`
    (cmH2O) and `edi` (µV) take the place of a recording's own. `ecw_cmh2o_l` is the chest wall's elastance:
    without it, that is measured where the muscles are relaxed or else assumed, and `chest_wall` says which.
    `progress` is as in `clean`.

    The whole signal is cleaned, but only what lies from `from_s` to `to_s` and outside each `(start, end)` in
    `exclude` is measured. Times count from the first sample, in seconds or as text such as `"1:30"`.
    """
    check_ecw(ecw_cmh2o_l)
    choice, recording = choose(from_s, to_s, exclude), None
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
    results = analyze_signals(
        source, fs, flow, paw, pga, edi, method, ecw_cmh2o_l, choice, recording, progress
    )
    return Analysis(**vars(results))
