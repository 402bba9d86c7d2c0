"""Pairs what the patient did with what the ventilator did."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import nan

import numpy as np

from clearpes.mechanics.patient.evidence import Hump
from clearpes.mechanics.records.events import ASYNCHRONIES, OUTCOMES, Effort, Inflation, Outcome, Synchrony
from clearpes.mechanics.signals.exclusions import EXCLUDED, is_spliced
from clearpes.mechanics.signals.shapes import among_neighbours
from clearpes.mechanics.signals.traces import Traces
from clearpes.mechanics.ventilation.closures import Closure
from clearpes.mechanics.ventilation.ventilator import LEAST_DIP_CMH2O, Inflow
from clearpes.result import Signal

CLOSE_CALL = "began so near the start of the inflation that either may have come first"
AS_IT_FADED = "the inflation came as the effort faded, which may be chance"

_TOGETHER_S = 0.1  # onsets are known no better
_CLOSE_S = 0.2
_LATE_ONSET_S = 0.4  # a weak effort can take this long to show in Pes, though it has pulled on Paw
_ENTRAINED_S, _SAME_LAG_S, _LEAST_REPEATS = 1.5, 0.15, 3
_USUAL_LAG_S = 0.6  # of a reverse trigger
_NEIGHBOURS = 4
_WORKING_SHARE = 0.2  # of its peak: a muscle that is under this draws nothing
_VENTILATED_SHARE = 0.25


@dataclass
class Pair:
    """An effort, and the inflows that began during it."""

    hump: Hump
    outcome: Outcome = "unknown"
    inflows: list[Inflow] = field(default_factory=list)
    during: Inflow | None = None
    """For a reverse trigger, the inflation that set it off."""
    notes: tuple[str, ...] = ()


def pair(
    traces: Traces, pmus: Signal, humps: list[Hump], inflows: list[Inflow], closures: list[Closure]
) -> list[Pair]:
    """With no Paw, this is also where an inflow is found to have been pushed."""
    pairs = _claim(traces, pmus, humps, inflows)
    _infer_ventilator(pmus, pairs, inflows)
    claimed = {id(inflow) for each in pairs for inflow in each.inflows}
    starts, closed = [inflow.start for inflow in inflows], [closure.start for closure in closures]
    lags = []
    for each in pairs:
        onset, peak = each.hump.onset, each.hump.peak
        index = bisect_left(starts, each.inflows[0].start if each.inflows else onset + 1) - 1
        before = inflows[index] if index >= 0 else None
        passive = before if before and before.pushed and id(before) not in claimed else None
        lags.append((onset - passive.start) / traces.fs if passive else nan)
        closure = closures[place - 1] if (place := bisect_right(closed, peak)) else None
        if closure and onset < closure.end and not (each.inflows and _is_answered(each, closure)):
            each.outcome = "occluded"
        elif passive and onset < passive.cycled + traces.samples(_TOGETHER_S):
            each.outcome = "reverse trigger"
        else:
            each.outcome = _answer(traces, each, inflows[max(index, 0) : index + 2])
        each.during = passive
    for index, each in enumerate(pairs):
        if each.outcome != "occluded" and _is_entrained(lags, index):
            each.outcome = "reverse trigger"
        if each.outcome != "reverse trigger":
            each.during = None
        each.notes = _doubts(traces, pmus, each)
        if _lacks_context(traces, each, starts):
            each.hump = replace(each.hump, left_out=EXCLUDED)
    return pairs


def _lacks_context(traces: Traces, each: Pair, starts: list[int]) -> bool:
    """An excluded stretch may hide the inflation that set it off, or the rest of the hold that it was in."""
    onset = each.hump.onset
    if each.outcome != "ineffective":
        return is_spliced(traces, onset - traces.samples(_USUAL_LAG_S), onset)
    index = bisect_right(starts, onset)
    since = starts[index - 1] - traces.samples(_CLOSE_S) if index else 0
    return is_spliced(traces, since, starts[index] if index < len(starts) else len(traces.pes))


def _is_answered(each: Pair, closure: Closure) -> bool:
    """The effort that ends a hold is the next breath's, unless it met the closed airway first."""
    return not any(each.hump.onset <= dip.peak <= each.hump.end for dip in closure.swings)


def _claim(traces: Traces, pmus: Signal, humps: list[Hump], inflows: list[Inflow]) -> list[Pair]:
    """Each inflow goes to the effort that was under way when it started."""
    pairs, ends = [Pair(hump) for hump in humps], [hump.end for hump in humps]
    dips = among_neighbours([inflow.dip_cmh2o for inflow in inflows], 50)
    for inflow, usual_dip in zip(inflows, dips, strict=True):
        may_lag = inflow.pulled or inflow.pushed is None
        lacks_dip = (
            usual_dip >= 2 * LEAST_DIP_CMH2O
        )  # where triggers show plainly, a breath with none wasn't one
        latest = inflow.start + traces.samples(_LATE_ONSET_S if may_lag else 0 if lacks_dip else _TOGETHER_S)
        index = bisect_right(ends, inflow.start)
        for each in pairs[index : index + 2]:
            hump = each.hump
            working = inflow.start <= hump.peak or pmus[inflow.start] > _WORKING_SHARE * pmus[hump.peak]
            if hump.onset <= latest and working:
                each.inflows.append(inflow)
                break
    return pairs


def _infer_ventilator(pmus: Signal, pairs: list[Pair], inflows: list[Inflow]) -> None:
    """A lung that is still filling when the muscles have let go is being inflated."""
    peaks = {id(inflow): pmus[each.hump.peak] for each in pairs for inflow in each.inflows}
    idle = np.array([pmus[each.end] < _WORKING_SHARE * peaks.get(id(each), np.inf) for each in inflows])
    for index, inflow in enumerate(inflows):
        if (
            inflow.pushed is None
            and idle[max(0, index - _NEIGHBOURS) : index + _NEIGHBOURS + 1].mean() > _VENTILATED_SHARE
        ):
            inflow.pushed = True


def _answer(traces: Traces, each: Pair, around: list[Inflow]) -> Outcome:
    if pushed := sum(bool(inflow.pushed) for inflow in each.inflows):
        return "triggered" if pushed == 1 else "double trigger"
    if each.inflows:
        return "unknown" if each.inflows[0].pushed is None else "unassisted"
    during = slice(each.hump.onset, each.hump.end + 1)
    has_flow = traces.flow is not None and not traces.flow.lost[during].any()
    has_paw = traces.paw is not None and not np.isnan(traces.paw[during]).any()
    if not (has_flow or (has_paw and traces.flow is None)):
        return "unknown"
    if any(inflow.pushed for inflow in around):
        return "ineffective"
    return "unassisted" if has_paw else "unknown"


def _is_entrained(lags: list[float], index: int) -> bool:
    """An effort after a passive inflation has ended is its doing only if that keeps happening."""
    near = np.array(lags[max(0, index - _NEIGHBOURS) : index + _NEIGHBOURS + 1])
    return bool(
        lags[index] <= _ENTRAINED_S
        and np.count_nonzero(np.abs(near - lags[index]) <= _SAME_LAG_S) >= _LEAST_REPEATS
    )


def _doubts(traces: Traces, pmus: Signal, each: Pair) -> tuple[str, ...]:
    hump = each.hump
    if each.during:
        return (CLOSE_CALL,) if hump.onset - each.during.start < _CLOSE_S * traces.fs else ()
    if each.outcome not in ("triggered", "double trigger"):
        return ()
    inflow = each.inflows[0]
    if inflow.pulled:
        return ()
    if inflow.start <= hump.onset:
        return (CLOSE_CALL,)
    return (AS_IT_FADED,) if inflow.start > hump.peak and pmus[inflow.start] < pmus[hump.peak] / 2 else ()


def synchrony(efforts: Sequence[Effort], inflations: Sequence[Inflation]) -> Synchrony:
    counts = Counter(effort.outcome for effort in efforts if not effort.left_out)
    counted = [inflation for inflation in inflations if not inflation.left_out]
    asynchronous = sum(counts[outcome] for outcome in ASYNCHRONIES)
    index = 100 * asynchronous / (len(counted) + counts["ineffective"]) if counted else nan
    passive = sum(inflation.passive for inflation in counted)
    return Synchrony(len(counted), passive, {outcome: counts[outcome] for outcome in OUTCOMES}, index)
