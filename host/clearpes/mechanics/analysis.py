"""A whole recording: cleaned, cut to the stretches that were chosen, and measured."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from clearpes.errors import ClearpesWarning
from clearpes.flags import Flag
from clearpes.mechanics.finding import Findings, find_breaths
from clearpes.mechanics.measurement.measure import measure_all
from clearpes.mechanics.records.breath import Breath
from clearpes.mechanics.records.splice import Splice
from clearpes.mechanics.records.times import Choice, unmeasured
from clearpes.mechanics.results import Results
from clearpes.mechanics.signals.conditioning import RATE_HZ, beside_pes, from_rate, mend, to_rate
from clearpes.mechanics.signals.exclusions import SPLICED
from clearpes.mechanics.signals.preparing import mended as mended_beside
from clearpes.mechanics.signals.sensors import on_a_rail
from clearpes.mechanics.signals.traces import Traces
from clearpes.methods import FLOW_METHODS, checked_rate, checked_signal, clean
from clearpes.methods.segments import Progress
from clearpes.methods.whole import breath_lost
from clearpes.recording import Recording
from clearpes.result import Cleaned, Signal
from clearpes.signals.stretches import Mask, runs

_FASTEST_ADULT_PER_MIN = 50


def analyze_signals(
    pes: ArrayLike,
    fs: float,
    flow: ArrayLike | None,
    paw: ArrayLike | None,
    pga: ArrayLike | None,
    edi: ArrayLike | None,
    method: str,
    ecw_cmh2o_l: float | None,
    choice: Choice,
    recording: Recording | None,
    progress: Progress | None,
) -> Results:
    raw, fs = checked_signal(pes), checked_rate(fs)
    cautions: list[str] = []
    excluded = unmeasured(choice, len(raw) / fs, cautions)
    splice = Splice(excluded, len(raw), fs)
    mended = mend("Pes", raw, fs, cautions)  # before the cleaner, which would start afresh at each gap
    flow = beside_pes("flow", flow, len(raw))
    cleaned = clean(mended, fs, method, flow=flow if method in FLOW_METHODS else None, progress=progress)
    given = [*(recording.cautions if recording else ()), *breath_lost(cleaned)]  # each has been a warning
    if (railed := on_a_rail(mended, fs, not np.isnan(cleaned.heart_rate).all())).any():
        cleaned.flags[railed] |= Flag.SATURATED.value
    if splice.cut(railed, False).any():
        cautions.append("Pes is clipped, so the breaths that reach its limit were left out; check the range")
    if (pga := beside_pes("Pga", pga, len(raw))) is not None:
        pga = clean(mend("Pga", pga, fs, cautions), fs).pes
    found = _find(splice, cleaned, flow, paw, pga, ecw_cmh2o_l, cautions)
    cautions += found.cautions
    for caution in cautions:
        warnings.warn(caution, ClearpesWarning, stacklevel=3)

    scale = found.traces.scale
    slowed_fs = fs / scale.slowing
    raw_breaths = _before_cleaning(found, to_rate(splice.cut(mended), slowed_fs))
    spasms = np.zeros(splice.samples, bool)
    for start, stop in runs(found.flags & Flag.SPASM.value != 0):
        spasms[round(start * fs / RATE_HZ) : round(stop * fs / RATE_HZ)] = True
    cleaned.flags[:] &= ~np.uint8(Flag.SPASM)
    cleaned.flags[splice.spread(spasms, False)] |= Flag.SPASM.value
    del spasms

    paw_lost, taken_off = _unused(found.traces)
    # The traces go before any more is made at the full rate: a night's recording has little memory to spare.
    found = replace(found, traces=Traces(np.zeros(1), np.zeros(1, np.uint8), None, scale))
    used_paw = used_flow = None
    if paw_lost is not None and (used_paw := mended_beside("Paw", paw, fs, len(raw), [])) is not None:
        if paw_lost.any():
            lost = from_rate(paw_lost.astype(float), slowed_fs, splice.samples) > 0
            used_paw = np.where(splice.spread(lost, False), np.nan, used_paw)
    if taken_off is not None and flow is not None:
        used_flow = found.flow_sign * mend("flow", flow, fs, [])
        used_flow -= splice.spread(from_rate(taken_off, slowed_fs, splice.samples), 0)
    return Results(
        breaths=splice.back(found.breaths),
        raw_breaths=splice.back(raw_breaths),
        occlusions=splice.back(found.occlusions),
        chest_wall=found.chest_wall,
        cautions=(*given, *cautions),
        method=method,
        raw=raw,
        cleaned=cleaned,
        paw=used_paw,
        flow=used_flow,
        recording=recording,
        pmus=splice.spread(from_rate(found.pmus, fs, splice.samples)),
        efforts=splice.back(found.efforts),
        inflations=splice.back(found.inflations),
        holds=splice.back(found.holds),
        pga=pga,
        edi=beside_pes("Edi", edi, len(raw)),
        infant=scale.is_small or (used_flow is None and _too_fast_for_an_adult(found)),
        excluded=excluded,
    )


def _find(
    splice: Splice,
    cleaned: Cleaned,
    flow: ArrayLike | None,
    paw: ArrayLike | None,
    pga: Signal | None,
    ecw_cmh2o_l: float | None,
    cautions: list[str],
) -> Findings:
    pes, fs, cgo = splice.cut(cleaned.pes), cleaned.fs, splice.cut(cleaned.cgo)
    if not splice.is_whole:  # mended before they are cut, so that a caution gives the recording's time
        paw = mended_beside("Paw", paw, fs, len(cleaned.pes), cautions)
        flow = mended_beside("flow", flow, fs, len(cleaned.pes), cautions)
        paw, flow, pga = (None if each is None else splice.cut(each) for each in (paw, flow, pga))
    flags = splice.cut(cleaned.flags, Flag.GAP.value | SPLICED)
    return find_breaths(pes, fs, flags, flow, paw, ecw_cmh2o_l, cgo, pga, splice.clock)


def _too_fast_for_an_adult(found: Findings) -> bool:
    """By the mean interval, since an adult's stacked breaths come in quick pairs."""
    intervals = [1 / each.rate_per_min for each in found.breaths if each.rate_per_min > 0]
    return sum(intervals) * _FASTEST_ADULT_PER_MIN < len(intervals)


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
