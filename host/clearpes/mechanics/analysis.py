"""`analyze`, and what it returns."""

import os
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from clearpes.errors import ClearpesWarning, InputError
from clearpes.flags import Flag
from clearpes.formats import read
from clearpes.mechanics.breath import Breath, ChestWall, Occlusion
from clearpes.mechanics.conditioning import RATE_HZ, beside_pes, from_rate, mend, to_rate
from clearpes.mechanics.events import Effort, Hold, Inflation, Synchrony
from clearpes.mechanics.finding import Findings, check_ecw, find_breaths
from clearpes.mechanics.measure import measure_all
from clearpes.mechanics.pairing import synchrony
from clearpes.mechanics.preparing import mended as mended_beside
from clearpes.mechanics.sensors import on_a_rail
from clearpes.mechanics.traces import Traces
from clearpes.methods import FLOW_METHODS, checked_rate, checked_signal, clean
from clearpes.methods.segments import Progress
from clearpes.methods.whole import breath_lost
from clearpes.recording import Recording
from clearpes.result import Cleaned, Signal
from clearpes.stretches import Mask, runs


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

    scale = found.traces.scale
    slowed_fs = fs / scale.slowing
    raw_breaths = _before_cleaning(found, to_rate(mended, slowed_fs))
    cleaned.flags[:] &= ~np.uint8(Flag.SPASM)
    for start, stop in runs(found.flags & Flag.SPASM.value != 0):
        cleaned.flags[round(start * fs / RATE_HZ) : round(stop * fs / RATE_HZ)] |= Flag.SPASM.value

    paw_lost, taken_off = _unused(found.traces)
    # The traces go before any more is made at the full rate: a night's recording has little memory to spare.
    found = replace(found, traces=Traces(np.zeros(1), np.zeros(1, np.uint8), None, scale))
    used_paw = used_flow = None
    if paw_lost is not None and (used_paw := mended_beside("Paw", paw, fs, len(raw), [])) is not None:
        if paw_lost.any():
            used_paw = np.where(from_rate(paw_lost.astype(float), slowed_fs, len(raw)) > 0, np.nan, used_paw)
    if taken_off is not None and flow is not None:
        used_flow = found.flow_sign * mend("flow", flow, fs, [])
        used_flow -= from_rate(taken_off, slowed_fs, len(raw))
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
        flow=used_flow,
        recording=recording,
        pmus=from_rate(found.pmus, fs, len(raw)),
        efforts=tuple(found.efforts),
        inflations=tuple(found.inflations),
        holds=tuple(found.holds),
        pga=pga,
        edi=beside_pes("Edi", edi, len(raw)),
        infant=scale.is_small,
    )


def _unused(traces: Traces) -> tuple[Mask | None, Signal | None]:
    """Where Paw wasn't used, and what was taken off flow. None for a signal that wasn't used at all."""
    flow = traces.flow
    return (
        None if traces.paw is None else np.isnan(traces.paw),
        None if flow is None else np.where(flow.lost, np.nan, flow.offset / traces.scale.flow),
    )


def _before_cleaning(found: Findings, pes: Signal) -> tuple[Breath, ...]:
    scale = found.traces.scale
    uncleaned = Traces(pes, found.traces.flags, found.traces.paw, scale)
    uncleaned.flow = found.traces.flow
    spans = [span.with_peak_in(uncleaned.pes) for span in found.spans]
    return tuple(
        map(scale.back, measure_all(uncleaned, spans, found.chest_wall.elastance_cmh2o_l / scale.enlargement))
    )
