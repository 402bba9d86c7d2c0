"""Breaths from flow: which inspirations had an effort, and which efforts had no inspiration."""

import numpy as np

from clearpes.mechanics.breath import ASSUMED_ECW_CMH2O_L
from clearpes.mechanics.from_pes import HEARTBEAT, LEAST_SWING_CMH2O, effort_span
from clearpes.mechanics.shapes import Span, first, knee, troughs
from clearpes.mechanics.traces import Flow, Traces
from clearpes.result import Signal

DOUBLE_TRIGGER, LATE_EFFORT, LONG_EFFORT = "double trigger", "late effort", "effort outlasts inspiration"

_RIPPLE_MARGIN = 3
_LONGEST_LEAD_S = 1.0  # of an effort over its flow
_LONGEST_PAUSE_S = 120.0
_RELEASE_SHARE = 0.1  # of peak inspiratory flow
_LEAST_LATE_EFFORT_CMH2O = 1.0
_HEARTBEAT_VOLUME_L = 0.04  # the heart alone can move this much air
_MISSED_SWING_SHARE = 0.15
_PLAIN_SWING_SHARE, _LEAST_PLAIN_SWING_CMH2O = 0.6, 3.0
_LEAST_DENT_L_S = 0.01
_SHORTEST_EFFORT_S = 0.25
_HELD_SHARE = 0.25
_STRAY_MARGIN = 1.6  # the wrong cut of an early beat adds to it
_BEAT_S = 0.6
_LASTING_SHARE = 0.15


def spans_from_flow(traces: Traces, flow: Flow) -> list[Span]:
    spans: list[Span] = []
    starts = [*(start for start, _ in flow.inspirations), len(traces.pes)]
    for (inflow, end), following in zip(flow.inspirations, starts[1:], strict=True):
        span = _breath(traces, flow, inflow, end, following, spans[-1] if spans else None)
        small = flow.volume[end] - flow.volume[inflow] < _HEARTBEAT_VOLUME_L
        if not (small and np.ptp(traces.outline[span.onset : end + 1]) < LEAST_SWING_CMH2O):
            spans.append(span)
    least = np.maximum(_MISSED_SWING_SHARE * traces.usual_swing, 2 * _RIPPLE_MARGIN * traces.ripple)
    least = least.clip(LEAST_SWING_CMH2O)
    stops = [*(span.onset for span in spans), len(traces.pes)]
    for previous, stop in zip([None, *spans], stops, strict=True):
        # A ventilator that is slow to cycle can still be inflating when the next effort comes.
        begin = 0 if previous is None else previous.peak if previous.kind == "active" else previous.end
        for effort in _missed(traces, flow, begin, stop, least):
            if not (previous and _goes_on(traces, flow, previous, effort)):
                spans.append(effort)
            elif effort.peak > previous.end:
                previous.peak = min(previous.peak, effort.peak, key=lambda at: traces.pes[at])
                previous.notes = tuple(dict.fromkeys((*previous.notes, LONG_EFFORT)))
    return sorted(spans, key=lambda span: span.onset)


def _breath(traces: Traces, flow: Flow, inflow: int, end: int, following: int, previous: Span | None) -> Span:
    pes = traces.pes
    after = flow.smoothed[end : min(following, end + traces.samples(_LONGEST_PAUSE_S))]
    release = end + first(after < -_RELEASE_SHARE * flow.smoothed[inflow : end + 1].max(), 0)
    span = Span("active", inflow, inflow + int(pes[inflow : end + 1].argmin()), end, inflow, release)
    least = max(LEAST_SWING_CMH2O, _RIPPLE_MARGIN * traces.ripple[traces.second(inflow)])

    if previous and previous.inflow is not None and _is_stacked(flow, previous.inflow, previous.end, inflow):
        span.notes = (DOUBLE_TRIGGER,)
        rest = previous.onset if previous.rest is None else previous.rest
        if previous.kind == "active" and pes[previous.end : inflow + 1].max() < pes[rest] - least:
            span.rest = rest
            return span

    earliest = max(previous.end if previous else 0, inflow - traces.samples(_LONGEST_LEAD_S))
    onset = min(knee(pes, traces.fs, earliest, span.peak), inflow)
    # Pes also falls as a passive chest empties, but that stops when the flow turns.
    falls_on = pes[inflow] - pes[span.peak] >= least / 2
    if (
        pes[onset] - pes[span.peak] >= least
        and (falls_on or _beyond_recoil(traces, flow, onset, inflow, end) >= least)
        and not _is_stray_beat(traces, onset, span)
    ):
        span.onset = onset
        return span
    span.kind = "passive"
    span.peak = inflow + int(pes[inflow : min(following, release + traces.samples(0.2)) + 1].argmax())
    inflating = traces.outline[inflow : end + 1]
    if (np.maximum.accumulate(inflating) - inflating).max() >= max(
        _LEAST_LATE_EFFORT_CMH2O, 2 * least, _STRAY_MARGIN * traces.stray_beat(inflow, end)
    ):
        span.notes += (LATE_EFFORT,)
    return span


def _is_stray_beat(traces: Traces, onset: int, span: Span) -> bool:
    """Whether a fall is no deeper than the heart, and is gone from the means over a beat's length or so."""
    pes, inflow = traces.pes, span.onset
    if pes[onset] - pes[span.peak] >= _STRAY_MARGIN * traces.stray_beat(onset, span.end):
        return False
    before = pes[max(0, onset - traces.samples(_BEAT_S)) : onset + 1]
    return bool(
        pes[inflow : span.end + 1].mean() > np.median(before) - _LASTING_SHARE * (pes[onset] - pes[span.peak])
    )


def _beyond_recoil(traces: Traces, flow: Flow, onset: int, inflow: int, end: int) -> float:
    """How much more Pes fell before flow began than the air that left in that time explains."""
    pes, volume = traces.pes, flow.volume
    elastance = max(pes[inflow : end + 1].max() - pes[inflow], 0) / max(volume[end] - volume[inflow], 1e-6)
    return float(pes[onset] - pes[inflow] - 2 * elastance * (volume[onset] - volume[inflow]))


def _is_stacked(flow: Flow, inflow: int, end: int, next_inflow: int) -> bool:
    volume = flow.volume
    kept = volume[next_inflow] - volume[inflow] > (volume[end] - volume[inflow]) / 2
    return bool(kept and next_inflow - end < end - inflow)


def _goes_on(traces: Traces, flow: Flow, breath: Span, effort: Span) -> bool:
    """Whether the muscles never let go between a breath and a later fall of Pes."""
    if breath.kind != "active":
        return False
    during = slice(breath.onset if breath.rest is None else breath.rest, effort.peak + 1)
    pmus = ASSUMED_ECW_CMH2O_L * flow.volume[during] - traces.pes[during]
    pmus -= pmus[0]
    return bool(pmus[min(breath.end, effort.onset) - during.start :].min() > _HELD_SHARE * pmus.max())


def _missed(traces: Traces, flow: Flow, begin: int, stop: int, least: Signal) -> list[Span]:
    """Efforts that begin and end between two breaths."""
    outline = traces.outline[begin:stop]
    if len(outline) < 3 or (outline - np.minimum.accumulate(outline)).max() < LEAST_SWING_CMH2O:
        return []
    lows = troughs(outline, traces.fs, least, begin)
    spans = []
    for near, latest in zip(lows, [*lows[1:], stop - 1], strict=False):
        span = effort_span(traces, "missed", begin, near, latest)
        begin = min(span.end, latest)
        second, swing = traces.second(near), traces.pes[span.onset] - traces.pes[span.peak]
        if span.end - span.onset < _SHORTEST_EFFORT_S * traces.fs or swing < least[second]:
            continue
        # An effort holds back expiration, and lets it go again. A wave in the esophagus doesn't.
        during = flow.smoothed[span.onset : span.end + 1]
        rise, fall = (
            during - np.minimum.accumulate(during),
            during - np.minimum.accumulate(during[::-1])[::-1],
        )
        held = np.minimum(rise, fall).max()
        plain = swing >= max(_PLAIN_SWING_SHARE * traces.usual_swing[second], _LEAST_PLAIN_SWING_CMH2O)
        dent = max(_LEAST_DENT_L_S, 5 * flow.noise[second])
        if (plain or held >= dent) and not flow.lost[span.onset : span.end + 1].any():
            if swing < _STRAY_MARGIN * traces.stray_beat(span.onset, span.end):
                span.left_out = HEARTBEAT
            spans.append(span)
    return spans
