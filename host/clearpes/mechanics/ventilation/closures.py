"""Where the airway was closed, and the flat part of each such hold."""

from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np

from clearpes.mechanics.records.events import HoldKind
from clearpes.mechanics.signals.shapes import among_neighbours, first, smooth
from clearpes.mechanics.signals.traces import Flow, Traces
from clearpes.mechanics.ventilation.occlusion import Swing, occluded_efforts, presses
from clearpes.mechanics.ventilation.ventilator import LEAST_SUPPORT_CMH2O, Inflow, outflows
from clearpes.result import Signal
from clearpes.signals.stretches import runs

CLIMBING = "Paw keeps climbing, as in an expiratory effort"
FALLING = "Paw keeps falling, as with a leak"

_SHORTEST_HOLD_S = 0.9  # longer than the pause that a ventilator adds to every breath
_LONGEST_BETWEEN_S = 15.0
_STILL_L_S = 0.02
_CUT_S = 0.3
_LEAST_STEP_CMH2O = 0.8
_WITHHELD_SHARE = 1.4  # of a mandatory breath's period
_STEADY_S, _STEADY_PERIODS = 0.05, 3
_FLAT_S, _FLAT_CMH2O, _FLAT_SMOOTHING_S = 0.5, 0.5, 0.3
_STEEPEST_CLIMB_CMH2O_S = 0.5
_LATEST_PLATEAU_S, _LONGEST_READING_S = 2.0, 2.0


@dataclass
class Closure:
    kind: HoldKind
    start: int
    end: int
    after: Inflow | None
    """The breath before it."""
    swings: list[Swing] = field(default_factory=list)
    plateau: slice | None = None
    """Where the patient was relaxed and nothing moved."""
    why_not_flat: str = "no flat stretch in which the patient was relaxed"


def find_closures(traces: Traces, inflows: list[Inflow]) -> list[Closure]:
    """In order of time."""
    dips = occluded_efforts(traces, inflows)
    if (flow := traces.flow) is None:
        return _around(traces, dips, inflows)
    closures, peaks = [], [dip.peak for dip in dips]
    periods = np.diff([inflow.start for inflow in inflows], append=0)
    usual = among_neighbours(periods[:-1], 50, 9) if len(inflows) > 4 else None

    def within(start: int, end: int) -> list[Swing]:
        return dips[bisect_left(peaks, start) : bisect_left(peaks, end)]

    if inflows and (early := within(0, inflows[0].begin)):
        closures += _around(traces, early, [])
    for index, inflow in enumerate(inflows):
        until = inflows[index + 1].begin if index + 1 < len(inflows) else len(traces.pes) - 1
        if _is_held(traces, flow, inflow):
            closures.append(
                Closure(
                    "end-inspiratory",
                    inflow.paused,
                    inflow.release,
                    inflow,
                    within(inflow.paused, inflow.release),
                )
            )
        leaving = [each for each in outflows(traces, flow, inflow, until) if each[0] >= inflow.release]
        withheld = usual is not None and _is_withheld(traces, inflows, periods, usual, index)
        for (_, start), end in zip(leaving, [*(begin for begin, _ in leaving[1:]), until], strict=False):
            if closure := _at_rest(traces, flow, inflow, start, end, within(start, end), withheld):
                closures.append(closure)
    for closure in closures:
        _find_plateau(traces, flow, closure)
    return closures


def _around(traces: Traces, dips: list[Swing], inflows: list[Inflow]) -> list[Closure]:
    """With no flow to go by, a hold is a run of occluded efforts."""
    closures: list[Closure] = []
    starts = [inflow.start for inflow in inflows]
    for dip in dips:
        since = closures[-1].end if closures else -len(traces.pes)
        inflated = bisect_left(starts, since) < bisect_left(starts, dip.onset)
        if not closures or inflated or dip.onset - since > _LONGEST_BETWEEN_S * traces.fs:
            closures.append(Closure("end-expiratory", dip.onset, dip.end, None, why_not_flat="no flow"))
        closures[-1].end = dip.end
        closures[-1].swings.append(dip)
    return closures


def _is_held(traces: Traces, flow: Flow, inflow: Inflow) -> bool:
    pause = slice(inflow.paused, inflow.release)
    if inflow.release - inflow.paused < _SHORTEST_HOLD_S * traces.fs or flow.lost[pause].any():
        return False
    paw = traces.airway
    if paw is None or not traces.has_airway(pause.start, pause.stop):
        return True
    return bool(np.quantile(paw[pause], 0.75) - inflow.peep_cmh2o >= LEAST_SUPPORT_CMH2O)


def _is_withheld(traces: Traces, inflows: list[Inflow], periods: Signal, usual: Signal, index: int) -> bool:
    """Whether a ventilator that keeps strict time has left a breath out.

    A patient who triggers may be as steady and then pause, and a long inspiration delays the next breath too.
    """
    if not 2 <= index < len(usual) or sum(each.pulled for each in inflows[index - 2 : index + 1]) > 1:
        return False
    before, last = (each.release - each.start for each in inflows[index - 1 : index + 1])
    steady = np.ptp(periods[max(0, index - _STEADY_PERIODS) : index]) <= _STEADY_S * traces.fs
    return bool(steady and periods[index] - max(last - before, 0) > _WITHHELD_SHARE * usual[index])


def _at_rest(
    traces: Traces, flow: Flow, after: Inflow, start: int, end: int, dips: list[Swing], withheld: bool
) -> Closure | None:
    """A closed airway looks like any pause, until Paw leaves PEEP or a breath is overdue."""
    paw = traces.airway
    if paw is None or (not dips and end - start < _SHORTEST_HOLD_S * traces.fs) or flow.lost[start:end].any():
        return None
    assert traces.paw is not None
    first_dip = dips[0].onset if dips else end
    quiet = slice(start, max(first_dip, start + 1))
    air = smooth(flow.values[quiet], traces.fs, _CUT_S / 2)
    rest_l_s = np.median(air[len(air) // 2 :])
    cut = start + first(air >= rest_l_s - _STILL_L_S, 0)
    still = first_dip - cut >= _SHORTEST_HOLD_S * traces.fs and _is_still(traces, flow, slice(cut, first_dip))
    open_cmh2o = max(np.median(paw[max(0, cut - traces.samples(_CUT_S)) : cut + 1]), after.rest_cmh2o)
    trapped = still and np.median(paw[cut:first_dip]) - open_cmh2o >= _LEAST_STEP_CMH2O
    pressed = presses(traces, paw, cut, end) if still and not dips else []
    if not (dips or trapped or pressed or (withheld and still and after.pushed)):
        return None
    if np.isnan(traces.paw[cut:end]).any():
        return None
    return Closure("end-expiratory", cut if trapped or not dips else first_dip, end, after, dips or pressed)


def _is_still(traces: Traces, flow: Flow, during: slice) -> bool:
    return bool(flow.least(during) <= _STILL_L_S + flow.noise[traces.second(during.start)])


def _find_plateau(traces: Traces, flow: Flow, closure: Closure) -> None:
    """The longest flat stretch. With no Paw, Pes stands in: behind a closed airway the two move together."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    start, width = closure.start, traces.samples(_FLAT_S) | 1
    pressure = (traces.pes if traces.airway is None else traces.airway)[start : closure.end]
    if len(pressure) < width:
        return
    level = smooth(pressure, traces.fs, _FLAT_SMOOTHING_S)
    flat = maximum_filter1d(level, width) - minimum_filter1d(level, width) <= _FLAT_CMH2O
    flat[: width // 2] = flat[len(flat) - width // 2 :] = False
    for swing in closure.swings:
        flat[max(0, swing.onset - start) : swing.end - start + 1] = False
    stretches = [(a - width // 4, b + width // 4) for a, b in runs(flat)]
    held = closure.kind == "end-inspiratory"
    if not held:
        stretches = [(a, b) for a, b in stretches if _is_still(traces, flow, slice(start + a, start + b))]
    until = max(closure.swings[0].onset - start, 1) if closure.swings else len(level)
    climbs = held and level[:until].max() - level[min(width, len(level) - 1)] > LEAST_SUPPORT_CMH2O
    peep = closure.after.peep_cmh2o if closure.after else np.nan
    stretches = [(a, b) for a, b in stretches if not level[a:b].mean() < peep - _LEAST_STEP_CMH2O]
    if not (stretches or climbs) and level[min(width, until) - 1] - level[until - 1] > LEAST_SUPPORT_CMH2O:
        closure.why_not_flat = FALLING
        return
    if stretches:
        a, b = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
        slope = np.polyfit(np.arange(b - a) / traces.fs, level[a:b], 1)[0]
        late = climbs and (
            a > _LATEST_PLATEAU_S * traces.fs or level.max() - level[a:b].mean() > 2 * _FLAT_CMH2O
        )
        if not (late or (slope > _STEEPEST_CLIMB_CMH2O_S and level[b - 1] - level[a] > _FLAT_CMH2O)):
            closure.plateau = slice(start + a, start + min(b, a + traces.samples(_LONGEST_READING_S)))
            return
        climbs = True
    if climbs:
        closure.why_not_flat = CLIMBING
