"""The breath table's rows, from the two streams: each inflow, and each effort that got none."""

from clearpes.mechanics.patient.pairing import Pair
from clearpes.mechanics.signals.exclusions import why_left_out
from clearpes.mechanics.signals.from_pes import LEAST_SWING_CMH2O
from clearpes.mechanics.signals.shapes import Span
from clearpes.mechanics.signals.traces import Flow, Traces
from clearpes.mechanics.ventilation.ventilator import Inflow

DOUBLE_TRIGGER, LATE_EFFORT, LONG_EFFORT = "double trigger", "late effort", "effort outlasts inspiration"
STACKED = "stacked by a reverse trigger"
NO_EFFORT_SEEN = "no effort shows in Pes"

_HEARTBEAT_VOLUME_L = 0.04  # the heart alone can move this much air
_TOP_REACH_S = 0.2


def is_stacked(flow: Flow, before: Inflow, inflow: Inflow) -> bool:
    """Whether it came with most of the last breath still in the lung, and soon."""
    kept = flow.volume[inflow.begin] - flow.volume[before.begin] > before.volume_l / 2
    return bool(kept and inflow.begin - before.end < before.end - before.begin)


def spans_from_pairs(traces: Traces, flow: Flow, pairs: list[Pair], inflows: list[Inflow]) -> list[Span]:
    owners = {id(inflow): each for each in pairs for inflow in each.inflows}
    late = {id(each.during): each for each in pairs if each.during and each.hump.onset < each.during.cycled}
    spans: list[Span] = []
    following = [*(inflow.begin for inflow in inflows[1:]), len(traces.pes) - 1]
    for before, inflow, until in zip([None, *inflows], inflows, following, strict=False):
        owner = owners.get(id(inflow))
        span = _active(traces, owner, inflow, before) if owner else _passive(traces, inflow, until)
        swing = traces.outline[span.onset : span.end + 1]
        if inflow.volume_l < _HEARTBEAT_VOLUME_L and swing.max() - swing.min() < LEAST_SWING_CMH2O:
            continue
        if before and is_stacked(flow, before, inflow):
            span.stacked = True
            span.notes += (STACKED if owner and owner.during else DOUBLE_TRIGGER,)
        if id(inflow) in late:
            span.notes += (LATE_EFFORT,)
        since = span.onset if span.rest is None else span.rest
        span.left_out = why_left_out(traces, since, max(span.end, span.peak), True)
        span.left_out = span.left_out or (owner.hump.left_out if owner else "")
        spans.append(span)
    spans += (
        lone(traces, each) for each in pairs if not each.inflows and late.get(id(each.during)) is not each
    )
    return sorted(spans, key=lambda span: span.onset)


def lone(traces: Traces, each: Pair) -> Span:
    """An effort with no inflow. Where flow was lost, it may well have had one."""
    hump, flow = each.hump, traces.flow
    blind = flow is not None and flow.lost[hump.onset : hump.end + 1].any()
    kind = "occluded" if each.outcome == "occluded" else "active" if blind else "missed"
    span = Span(kind, hump.onset, hump.onset + int(traces.pes[hump.onset : hump.end + 1].argmin()), hump.end)
    span.left_out = why_left_out(traces, hump.onset, hump.end, False) or hump.left_out
    return span


def _active(traces: Traces, owner: Pair, inflow: Inflow, before: Inflow | None) -> Span:
    hump, pes = owner.hump, traces.pes
    nadir = inflow.begin + int(pes[inflow.begin : inflow.end + 1].argmin())
    span = Span("active", min(hump.onset, inflow.begin), nadir, inflow.end, inflow.begin, inflow.release)
    if before and span.onset < before.end:
        span.onset, span.rest = inflow.begin, min(span.onset, before.begin) if owner.during else span.onset
    if hump.peak > inflow.release and inflow is owner.inflows[-1]:
        span.peak = min(nadir, hump.peak, key=lambda at: pes[at])
        span.notes = (LONG_EFFORT,)
    return span


def _passive(traces: Traces, inflow: Inflow, until: int) -> Span:
    begin = inflow.begin
    if inflow.pushed is False:  # with no ventilator to push it, only the patient can have drawn it
        nadir = begin + int(traces.pes[begin : inflow.end + 1].argmin())
        return Span("active", begin, nadir, inflow.end, begin, inflow.release, notes=(NO_EFFORT_SEEN,))
    top = traces.pes[begin : min(until, inflow.release + traces.samples(_TOP_REACH_S)) + 1].argmax()
    return Span("passive", begin, begin + int(top), inflow.end, begin, inflow.release)
