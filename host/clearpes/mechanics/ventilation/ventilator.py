"""What the ventilator did, from Paw and flow alone."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from clearpes.mechanics.signals.shapes import among_neighbours, first, last, smooth, usual_range
from clearpes.mechanics.signals.traces import Flow, Traces
from clearpes.result import Signal
from clearpes.signals.stretches import runs

LEAST_SUPPORT_CMH2O = 2.0
LEAST_DIP_CMH2O = 0.3

_TUBING_L_PER_CMH2O = 0.008  # closed tubing gives way, so a little air still passes the sensor
_OUTFLOW_SHARE = 0.1  # of peak inspiratory flow
_LEAST_OUTFLOW_SHARE = 0.02  # of the usual tidal volume
_MOST_SPILT_SHARE = 0.7  # of the breath
_LONGEST_PAUSE_S = 120.0
_BEFORE_S = 1.0
_SUSTAINED_S = 0.1
_DELIVERED_FLOW_SHARE = 0.35  # of the usual peak: a ventilator's bias flow is far less
_LITTLE_AIR_SHARE = 0.7  # of the volume of inflations near it
_VENTILATED_WITHIN_S = 30.0
_RISE_S = 0.15  # a ventilator's pressure comes this fast, and a relaxing muscle's doesn't
_SHORTEST_INFLATION_S = 0.2
_SLOPE_S = 0.06
_FOOT_SLOPE_SHARE = 0.3
_STEP_SHARE = 0.8  # of Paw's height and of flow's, together
_NOISE_MARGIN = 3
_TRIGGER_S = 0.3
_VALVE_S = 0.2  # for Paw to come down once the ventilator lets go
_MOST_CIRCUIT_CMH2O_S_L = 6.0
_MOST_SAG_CMH2O = 1.0  # a ventilator may make up for its circuit, so Paw has to show the rest of the support


@dataclass
class Inflow:
    """Air entering the lung. With no flow, a rise of Paw. Places are samples."""

    begin: int
    """Where air starts to enter."""
    end: int
    release: int
    """The start of expiration, after any pause."""
    start: int
    """Where the ventilator starts to push, which may be after `begin`."""
    pushed: bool | None = None
    """Whether it is an inflation. With no Paw that may not be known."""
    peep_cmh2o: float = nan
    """The ventilator's: Paw with no flow."""
    rest_cmh2o: float = nan
    """Paw late in expiration, which is over PEEP while air is leaving."""
    circuit_cmh2o_s_l: float = 0.0
    """The resistance between the sensor of Paw and the ventilator."""
    dip_cmh2o: float = 0.0
    """How far Paw was pulled under PEEP just before `start`."""
    volume_l: float = nan
    peak_l_s: float = nan
    let_go: int | None = None
    """Where Paw fell, if the patient's own pull kept air from leaving until later."""
    still: int | None = None
    """Where a little air stopped leaving, if the ventilator let it out and kept its pressure up."""

    @property
    def pulled(self) -> bool:
        """Whether Paw shows that the patient began it."""
        return self.dip_cmh2o >= LEAST_DIP_CMH2O or self.pushed is False

    @property
    def paused(self) -> int:
        """Where air stops moving, before `release`."""
        return self.end if self.still is None else self.still

    @property
    def cycled(self) -> int:
        """Where the ventilator stopped pushing."""
        return self.release if self.let_go is None else self.let_go


def find_inflows(traces: Traces) -> list[Inflow]:
    flow, paw = traces.flow, traces.airway
    if flow is None:
        return [] if paw is None else _from_paw(traces, paw)
    inflows = [
        _inflow(flow, begin, end)
        for begin, end in flow.inspirations
        if not _is_tubing(traces, flow, begin, end)
    ]
    _find_releases(traces, flow, inflows)
    if paw is None or not inflows:
        return inflows
    _find_peep(traces, paw, flow, inflows)
    peaks = among_neighbours([inflow.peak_l_s for inflow in inflows], 70)
    judged = []
    for inflow, usual_l_s in zip(inflows, peaks, strict=True):
        judged += _judge(traces, paw, flow, inflow, _DELIVERED_FLOW_SHARE * usual_l_s)
    inflows = _without_little_air(traces, judged)
    _find_releases(traces, flow, inflows)
    for inflow in inflows:
        if inflow.pushed:
            raised = paw[inflow.start : inflow.release + 1] - inflow.peep_cmh2o
            fell = inflow.start + last(raised >= min(raised.max() / 2, LEAST_SUPPORT_CMH2O), 0)
            inflow.let_go = fell if fell < inflow.end + traces.samples(_RISE_S) else None
    return inflows


def outflows(traces: Traces, flow: Flow, inflow: Inflow, until: int) -> list[tuple[int, int]]:
    """Where air really leaves the lung after an inflow."""
    end = inflow.end
    during = slice(end, min(until, end + traces.samples(_LONGEST_PAUSE_S)))
    after = flow.smoothed[during] + flow.offset[during].clip(0)  # a leak goes on while the valve is closed
    return [
        (end + start, end + stop)
        for start, stop in runs(after < -_OUTFLOW_SHARE * inflow.peak_l_s)
        if -after[start:stop].sum() / traces.fs > _LEAST_OUTFLOW_SHARE * flow.tidal_volume_l
        and not _is_tubing(traces, flow, end + start, end + stop - 1)
    ]


def _inflow(flow: Flow, begin: int, end: int) -> Inflow:
    volume_l, peak_l_s = flow.volume[end] - flow.volume[begin], flow.smoothed[begin : end + 1].max()
    return Inflow(begin, end, end, begin, volume_l=float(volume_l), peak_l_s=float(peak_l_s))


def _is_tubing(traces: Traces, flow: Flow, begin: int, end: int) -> bool:
    """Whether no more air moved than a change of Paw draws from closed tubing, or pushes into it."""
    if (paw := traces.airway) is None:
        return False
    moved_l, fall = flow.volume[end] - flow.volume[begin], paw[begin] - paw[end]
    most_l = min(_TUBING_L_PER_CMH2O * abs(fall), flow.tidal_volume_l / 2)
    return bool(moved_l * fall > 0 and abs(moved_l) <= most_l)


def _find_releases(traces: Traces, flow: Flow, inflows: list[Inflow]) -> None:
    for inflow, until in zip(
        inflows, [*(each.begin for each in inflows[1:]), len(flow.lost) - 1], strict=False
    ):
        leaving = outflows(traces, flow, inflow, until)
        while leaving and _is_spilt(traces, flow, inflow, *leaving[0]):
            inflow.still = leaving.pop(0)[1]
        if leaving:
            inflow.release = leaving[0][0]
        else:
            kept = flow.volume[inflow.end] - flow.volume[until] < inflow.volume_l / 2
            inflow.release = until if kept and not flow.lost[inflow.end : until].any() else inflow.paused


def _is_spilt(traces: Traces, flow: Flow, inflow: Inflow, start: int, stop: int) -> bool:
    """Under a set pressure, what an effort drew in leaves as it ends, and the inflation goes on."""
    if not inflow.pushed or (paw := traces.airway) is None or not traces.has_airway(inflow.end, stop):
        return False
    support = np.quantile(paw[inflow.start : inflow.end + 1], 0.8) - inflow.peep_cmh2o
    raised = paw[start : stop + 1].min() - inflow.peep_cmh2o
    left_l = flow.volume[inflow.end] - flow.volume[stop - 1]
    return bool(
        raised >= max(support / 2, LEAST_SUPPORT_CMH2O) and left_l < _MOST_SPILT_SHARE * inflow.volume_l
    )


def _find_peep(traces: Traces, paw: Signal, flow: Flow, inflows: list[Inflow]) -> None:
    """Paw late in expiration, less what it takes to drive the last of the air through the circuit.

    Neighbours outvote a breath that follows a pause or a hold.
    """
    known, rows = [], []
    for before, inflow in zip([None, *inflows], inflows, strict=False):
        since = min(before.release if before else 0, inflow.begin)
        late = slice(max(since, inflow.begin - traces.samples(_BEFORE_S)), inflow.begin + 1)
        if traces.paw is None or np.isnan(traces.paw[late]).any():
            continue
        settled = slice(min(max(since + traces.samples(_VALVE_S), late.start), inflow.begin), late.stop)
        air = flow.smoothed[settled] - flow.smoothed[settled].mean()
        circuit = -(air @ paw[settled]) / max(air @ air, 1e-9)
        known.append(inflow.begin)
        rows.append((np.median(paw[late]), paw[late].min(), -np.median(flow.smoothed[late]), circuit))
    if not known:
        return
    rests, lows, outflows_l_s, circuits = (among_neighbours(each, 40, 7) for each in np.transpose(rows))
    circuits = circuits.clip(0, _MOST_CIRCUIT_CMH2O_S_L)
    peeps = np.maximum(rests - circuits * outflows_l_s.clip(0), lows)
    for inflow in inflows:
        near = min(bisect_left(known, inflow.begin), len(known) - 1)
        inflow.peep_cmh2o, inflow.rest_cmh2o = float(peeps[near]), float(rests[near])
        inflow.circuit_cmh2o_s_l = float(circuits[near])


def _judge(traces: Traces, paw: Signal, flow: Flow, inflow: Inflow, delivered_l_s: float) -> list[Inflow]:
    """Whether the ventilator pushed, and when. If it did so twice with no break in the flow, that is two."""
    assert traces.paw is not None
    begin = inflow.begin
    if np.isnan(inflow.peep_cmh2o + traces.paw[begin : inflow.end + 1]).any():
        return [inflow]
    raised = paw[begin : min(inflow.release, inflow.end + traces.samples(_BEFORE_S)) + 1] - inflow.peep_cmh2o
    sag = (inflow.circuit_cmh2o_s_l * flow.smoothed[begin : begin + len(raised)]).clip(0, _MOST_SAG_CMH2O)
    high_s = np.count_nonzero(raised + sag >= LEAST_SUPPORT_CMH2O) / traces.fs
    inflow.pushed = bool(high_s >= _SUSTAINED_S and inflow.peak_l_s >= delivered_l_s)
    if not inflow.pushed:
        return [inflow]
    edges = [begin, *_second_starts(traces, raised[: inflow.end - begin + 1], flow, inflow), inflow.end]
    parts = [
        replace(_inflow(flow, *pair), pushed=True, peep_cmh2o=inflow.peep_cmh2o, rest_cmh2o=inflow.rest_cmh2o)
        for pair in zip(edges, edges[1:], strict=False)
    ]
    parts[0].start = _start(traces, paw, flow, parts[0], float(raised.max()))
    for part in parts:
        _measure_dip(traces, paw, part)
    return parts


def _second_starts(traces: Traces, raised: Signal, flow: Flow, inflow: Inflow) -> list[int]:
    """Where Paw, having been let go, is raised again at once and drives more air in."""
    rise, least, support = (
        traces.samples(_RISE_S),
        traces.samples(_SHORTEST_INFLATION_S),
        np.quantile(raised, 0.8),
    )
    if support < LEAST_SUPPORT_CMH2O:
        return []
    starts: list[int] = []
    air = flow.smoothed[inflow.begin : inflow.end + 1]
    for low, stop in runs(raised < support / 3):
        at = low + last(raised[low:stop] <= raised[low:stop].min() + support / 10, 0)
        since = starts[-1] - inflow.begin if starts else 0
        pressure, more_air = (x[at : at + rise].max() - x[at : at + rise // 2].min() for x in (raised, air))
        if (
            np.count_nonzero(raised[since:low] >= LEAST_SUPPORT_CMH2O) >= least
            and len(raised) - at > least
            and pressure >= LEAST_SUPPORT_CMH2O
            and more_air > 0
            and pressure / support + more_air / inflow.peak_l_s > _STEP_SHARE
        ):
            starts.append(inflow.begin + at)
    return starts


def _start(traces: Traces, paw: Signal, flow: Flow, inflow: Inflow, support: float) -> int:
    """A patient who draws air lowers Paw. Only the ventilator raises both, so their sum shows its start."""
    lead = traces.samples(_SLOPE_S)
    begin = max(0, inflow.begin - lead)
    air = flow.smoothed[begin : inflow.end + 1] / inflow.peak_l_s
    slopes = np.gradient(air + (paw[begin : inflow.end + 1] - inflow.peep_cmh2o) / support)
    steepest = int(slopes[: first(air >= 0.9, 0) + lead].argmax())
    foot = last(slopes[: steepest + 1] < _FOOT_SLOPE_SHARE * slopes[steepest], 0)
    return max(inflow.begin, begin + foot + lead // 3)  # smoothing brought the foot forward


def _measure_dip(traces: Traces, paw: Signal, inflow: Inflow) -> None:
    before = paw[max(0, inflow.start - traces.samples(_TRIGGER_S)) : inflow.start + traces.samples(_SLOPE_S)]
    dip = float(min(inflow.rest_cmh2o, before.max()) - before.min())
    inflow.dip_cmh2o = dip if dip > _NOISE_MARGIN * traces.airway_noise[traces.second(inflow.start)] else 0


def _without_little_air(traces: Traces, inflows: list[Inflow]) -> list[Inflow]:
    """Between inflations, what an unanswered effort draws in is no breath."""
    pushed = [inflow for inflow in inflows if inflow.pushed]
    if not pushed:
        return inflows
    reach, usual_l = (
        traces.samples(_VENTILATED_WITHIN_S),
        among_neighbours([each.volume_l for each in pushed], 50),
    )
    usual_l_s = among_neighbours([each.peak_l_s for each in pushed], 50)
    places = np.array([0, *(each.begin for each in pushed), len(traces.pes)])
    kept = []
    for inflow, after in zip(
        inflows, np.searchsorted(places, [each.begin for each in inflows], "right"), strict=True
    ):
        between = max(inflow.begin - places[after - 1], places[after] - inflow.begin) <= reach
        near = min(after - 1, len(pushed) - 1)
        little = (
            inflow.peak_l_s < _DELIVERED_FLOW_SHARE * usual_l_s[near]
            or inflow.volume_l < _LITTLE_AIR_SHARE * usual_l[near]
        )
        if not (inflow.pushed is False and between and little):
            kept.append(inflow)
    return kept


def _is_square(traces: Traces, raised: Signal, begin: int, end: int) -> bool:
    """Whether Paw rose and fell by steps. A breath that an effort scoops out is low, but keeps its edges."""
    reach = traces.samples(_RISE_S)
    around = raised[max(0, begin - reach) : end + reach]
    steps = around[reach:] - around[:-reach]
    least = max(LEAST_SUPPORT_CMH2O, float(np.median(raised[begin:end])) / 2)
    return bool(min(steps[: 2 * reach].max(), -steps.min()) >= least)


def _from_paw(traces: Traces, paw: Signal) -> list[Inflow]:
    """A ventilator's Paw rests on PEEP, and rises from it. With none it rests near its top, and falls."""
    from scipy.ndimage import percentile_filter

    assert traces.paw is not None
    step = traces.samples(_SUSTAINED_S)
    rests = percentile_filter(paw[::step], 30, round(_VENTILATED_WITHIN_S / _SUSTAINED_S), mode="reflect")
    raised = smooth(paw, traces.fs, _SUSTAINED_S) - np.repeat(rests, step)[: len(paw)]
    ranges = usual_range(paw, traces.fs)
    inflows = []
    for begin, end in runs(raised >= LEAST_SUPPORT_CMH2O):
        support = raised[begin:end].max()
        high = raised[begin:end] >= support / 2
        if (
            np.count_nonzero(high) >= traces.samples(_SHORTEST_INFLATION_S)
            and (support >= ranges[traces.second(begin)] / 2 or _is_square(traces, raised, begin, end))
            and not np.isnan(traces.paw[begin:end]).any()
        ):
            since = max(0, begin - traces.samples(_RISE_S))
            start = since + last(
                raised[since : begin + 1] <= raised[since : begin + 1].min() + support / 20, 0
            )
            end = begin + last(high, 0)
            peep = float(rests[begin // step])
            inflows.append(Inflow(start, end, end, start, True, peep, peep))
            _measure_dip(traces, paw, inflows[-1])
    return inflows
