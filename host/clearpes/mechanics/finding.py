"""From cleaned signals to all that happened in them: the one path that files and the monitor share."""

import math
import numbers
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clearpes.errors import InputError
from clearpes.mechanics.measurement.efforts import list_inflations, measure_efforts
from clearpes.mechanics.measurement.holds import held_elastance, measure_holds
from clearpes.mechanics.measurement.measure import measure_all
from clearpes.mechanics.patient.chest_wall import EXPIRING, assumed, first_guess, measure_chest_wall
from clearpes.mechanics.patient.evidence import Evidence, Hump
from clearpes.mechanics.patient.muscles import find_humps, muscle_pressure
from clearpes.mechanics.patient.pairing import Pair, pair
from clearpes.mechanics.patient.spans import lone, spans_from_pairs
from clearpes.mechanics.records.breath import Breath, ChestWall, Occlusion
from clearpes.mechanics.records.events import Effort, Hold, Inflation
from clearpes.mechanics.signals import sensors
from clearpes.mechanics.signals.conditioning import to_rate
from clearpes.mechanics.signals.exclusions import CUT_OFF, sound, why_left_out
from clearpes.mechanics.signals.lung import Lung
from clearpes.mechanics.signals.preparing import mended, prepare
from clearpes.mechanics.signals.shapes import Span, levelling, smooth
from clearpes.mechanics.signals.traces import Flow, Traces
from clearpes.mechanics.ventilation.closures import Closure, find_closures
from clearpes.mechanics.ventilation.spasms import flag_spasms
from clearpes.mechanics.ventilation.ventilator import Inflow, find_inflows
from clearpes.result import Signal
from clearpes.signals.stretches import bridge

_LARGEST_ECW_CMH2O_L = 1000
_LONGEST_EXPIRATION_S = 6.0
_PGA_SMOOTHING_S = 0.1
_REFITS = 2


@dataclass(frozen=True, eq=False)
class Findings:
    """`traces` and `spans` are at an adult's scale. All else is at the patient's own."""

    traces: Traces
    spans: list[Span]
    breaths: list[Breath]
    """One for each of `spans`."""
    pmus: Signal
    """At RATE_HZ, and NaN where Pes is spoilt."""
    flags: NDArray[np.uint8]
    """At RATE_HZ: the cleaner's, with spasms judged again."""
    efforts: list[Effort]
    inflations: list[Inflation]
    holds: list[Hold]
    occlusions: list[Occlusion]
    chest_wall: ChestWall
    flow_sign: int
    cautions: list[str]


def check_ecw(ecw_cmh2o_l: float | None) -> None:
    if ecw_cmh2o_l is not None and not (
        isinstance(ecw_cmh2o_l, numbers.Real) and 0 < ecw_cmh2o_l <= _LARGEST_ECW_CMH2O_L
    ):
        raise InputError(
            f"the chest-wall elastance is {ecw_cmh2o_l!r}, and must be over 0 and at most "
            f"{_LARGEST_ECW_CMH2O_L} cmH2O/L: for a compliance in mL/cmH2O, give 1000 over it"
        )


def find_breaths(
    pes: Signal,
    fs: float,
    flags: ArrayLike | None = None,
    flow: ArrayLike | None = None,
    paw: ArrayLike | None = None,
    ecw_cmh2o_l: float | None = None,
    cgo: ArrayLike | None = None,
    pga: ArrayLike | None = None,
    clock: Callable[[float], float] = float,
) -> Findings:
    """Find and measure all that happened in a Pes as it stands. `cgo` is what any cleaning took from it.

    For signals that were spliced, `clock` turns their time into the recording's.
    """
    check_ecw(ecw_cmh2o_l)
    cautions: list[str] = []
    traces, from_pes, flow_sign = prepare(pes, fs, flags, flow, paw, cgo, cautions)
    scale, gastric = traces.scale, mended("Pga", pga, fs, len(pes), cautions)
    if gastric is not None:
        gastric = to_rate(gastric, fs / scale.slowing)
        gastric = np.where(np.isnan(gastric), np.nan, smooth(bridge(gastric), traces.fs, _PGA_SMOOTHING_S))

    inflows = find_inflows(traces)
    closures = find_closures(traces, inflows)
    given = None if ecw_cmh2o_l is None else ChestWall(ecw_cmh2o_l / scale.enlargement, "given")
    if traces.flow:
        wall, humps = _muscles(traces, traces.flow, inflows, closures, given)
    else:
        flag_spasms(traces, inflows, closures)
        wall, humps = given or assumed(traces, "there is no flow"), _falls_of_pes(traces, from_pes)
    humps = _with_occluded(humps, closures)
    pressed = [Hump(*swing[:3]) for closure in closures for swing in closure.swings if swing.sign > 0]
    pmus = muscle_pressure(traces, traces.slack(wall.elastance_cmh2o_l), [*humps, *pressed])
    pairs = pair(traces, pmus, humps, inflows, closures)

    spans = _spans(traces, from_pes, pairs, inflows)
    breaths = list(map(scale.back, measure_all(traces, spans, wall.elastance_cmh2o_l)))
    efforts = measure_efforts(traces, pmus, gastric, pairs, inflows, wall.evidence == EXPIRING)
    onsets = {inflow.begin: min(each.hump.onset, inflow.begin) for each in pairs for inflow in each.inflows}
    holds, occlusions = measure_holds(
        traces, closures, onsets, lambda sample: clock(sample / traces.fs / scale.slowing) * scale.slowing
    )
    wall = scale.back(wall) if ecw_cmh2o_l is None else ChestWall(float(ecw_cmh2o_l), "given")
    pmus[~sound(traces)] = np.nan
    return Findings(
        traces,
        spans,
        breaths,
        pmus[:: scale.slowing],
        traces.flags[:: scale.slowing],
        list(map(scale.back, efforts)),
        list(map(scale.back, list_inflations(traces, pairs, inflows))),
        list(map(scale.back, holds)),
        list(map(scale.back, occlusions)),
        wall,
        flow_sign,
        cautions + sensors.implausible(breaths, wall),
    )


def _muscles(
    traces: Traces, flow: Flow, inflows: list[Inflow], closures: list[Closure], given: ChestWall | None
) -> tuple[ChestWall, list[Hump]]:
    """The chest wall is measured between efforts, and efforts are found by it, so the two take turns."""
    ecw = given.elastance_cmh2o_l if given else first_guess(traces, flow, inflows)
    lung = None if traces.airway is None else Lung(traces, traces.airway, flow)
    flag_spasms(traces, inflows, closures, ecw, lung)
    humps = find_humps(traces, Evidence(traces, flow, lung, inflows, ecw), inflows)
    if given:
        return given, humps
    for _ in range(_REFITS):
        held = [
            held_elastance(traces, flow, each, _onset(humps, each.after)) for each in closures if each.after
        ]
        wall = measure_chest_wall(traces, flow, inflows, humps, [each for each in held if each is not None])
        humps = find_humps(traces, Evidence(traces, flow, lung, inflows, wall.elastance_cmh2o_l), inflows)
    return wall, humps


def _onset(humps: list[Hump], inflow: Inflow) -> int:
    index = bisect_left(humps, inflow.begin, key=lambda hump: hump.end)
    return min(inflow.begin, humps[index].onset) if index < len(humps) else inflow.begin


def _falls_of_pes(traces: Traces, from_pes: list[Span]) -> list[Hump]:
    following = [*(span.onset for span in from_pes[1:]), len(traces.pes) - 1]
    return [
        Hump(
            span.onset,
            span.peak,
            levelling(traces.pes, traces.fs, span.peak, max(until, span.peak)),
            span.left_out,
        )
        for span, until in zip(from_pes, following, strict=False)
        if span.kind == "active"
    ]


def _with_occluded(humps: list[Hump], closures: list[Closure]) -> list[Hump]:
    """An effort that Paw shows behind a closed airway was made, whatever the balloon says.

    The rest between two presses on the chest is none.
    """
    for closure in closures:
        if closure.swings and closure.swings[0].sign > 0:
            humps = [hump for hump in humps if not closure.start <= hump.peak <= closure.swings[-1].end]
    unseen = []
    for dip in (swing for closure in closures for swing in closure.swings if swing.sign < 0):
        index = bisect_left(humps, dip.onset, key=lambda hump: hump.end)
        if index == len(humps) or humps[index].onset >= dip.end:
            unseen.append(Hump(dip.onset, dip.peak, dip.end))
    return sorted(humps + unseen, key=lambda hump: hump.onset)


def _spans(traces: Traces, from_pes: list[Span], pairs: list[Pair], inflows: list[Inflow]) -> list[Span]:
    """Where there is no flow, the breaths are those that Pes shows by itself."""
    flow = traces.flow
    if flow:
        spans = spans_from_pairs(traces, flow, pairs, inflows)
        from_pes = (
            [span for span in from_pes if flow.lost[span.onset : span.end + 1].any()]
            if flow.lost.any()
            else []
        )
    else:
        spans = [lone(traces, each) for each in pairs if each.outcome in ("occluded", "ineffective")]
    taken = np.zeros(len(traces.pes), bool)
    for span in spans:
        taken[span.onset : span.end] = True
    for span in from_pes:
        if not (taken[span.onset : span.peak + 1].any() if flow else taken[span.peak]):
            span.left_out = why_left_out(traces, span.onset, max(span.end, span.peak), False) or span.left_out
            spans.append(span)
    return sorted(spans, key=lambda span: span.onset)


def latest_breaths(
    pes: ArrayLike,
    fs: float,
    flags: ArrayLike | None = None,
    flow: ArrayLike | None = None,
    *,
    paw: ArrayLike | None = None,
    ecw_cmh2o_l: float | None = None,
    cgo: ArrayLike | None = None,
) -> list[Breath]:
    """The complete breaths in the last minute or so of cleaned Pes, oldest first, for a live display.

    Times count from the first sample given. Those that were left out, missed or occluded are among them,
    and say so.
    """
    values = np.asarray(pes, np.float64)
    if values.ndim != 1 or not (math.isfinite(fs) and fs >= 1):
        raise InputError("give Pes as a one-dimensional array, and its rate in samples a second")
    if len(values) < fs:
        return []
    return complete_breaths(find_breaths(values, fs, flags, flow, paw, ecw_cmh2o_l, cgo))


def complete_breaths(found: Findings) -> list[Breath]:
    """A breath is complete once the next has begun, or 6 s after its inspiration."""
    traces, breaths = found.traces, found.breaths
    if found.spans and len(traces.pes) - found.spans[-1].end < _LONGEST_EXPIRATION_S * traces.fs:
        breaths = breaths[:-1]
    return [breath for breath in breaths if breath.left_out != CUT_OFF]
