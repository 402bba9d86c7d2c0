"""The static numbers of each hold. `events.py` has them in words."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clearpes.mechanics.measurement.measure import STILL_LEAVING, is_leaving
from clearpes.mechanics.records.breath import Occlusion
from clearpes.mechanics.records.events import Hold
from clearpes.mechanics.signals.exclusions import spoilt_by
from clearpes.mechanics.signals.shapes import first
from clearpes.mechanics.signals.traces import HEART_LEFT_IN, Flow, Traces
from clearpes.mechanics.ventilation.closures import Closure
from clearpes.mechanics.ventilation.occlusion import Swing, occlusion_test
from clearpes.mechanics.ventilation.ventilator import Inflow
from clearpes.result import Signal

_REST_S = 0.2
_SAME_STATE_S, _SAME_PEEP_CMH2O = 300.0, 1.0
_P01_S = 0.1
_P01_FROM_CMH2O = 0.5  # as ventilators do: the very start of a fall can't be timed

_EXPIRATORY = "total_peep_cmh2o", "peepi_cmh2o", "pl_end_expiration_cmh2o"
_PLATEAU = "plateau_cmh2o", "pl_end_inspiration_cmh2o", "plateau_less_peak_cmh2o"
_DRIVING = "driving_cmh2o", "pl_driving_cmh2o", "lung_elastance_cmh2o_l", "pl_by_elastance_cmh2o"
_OCCLUDED = "ratio", "occlusion_pressure_cmh2o", "p01_cmh2o"


class _Static(NamedTuple):
    paw: float
    pes: float


def _rest(traces: Traces, onset: int) -> slice:
    return slice(max(0, onset - traces.samples(_REST_S)), onset + 1)


def held_elastance(traces: Traces, flow: Flow, closure: Closure, onset: int) -> float | None:
    """Of the chest wall, from the rest before `onset`, where the breath began, to the plateau."""
    if (
        closure.kind != "end-inspiratory"
        or not closure.plateau
        or spoilt_by(traces, onset, closure.plateau.stop)
    ):
        return None
    rest = _rest(traces, onset)
    if (traces.flags[rest] & HEART_LEFT_IN).any() and not (traces.flags & HEART_LEFT_IN).all():
        return None  # there is a heart, and the rest is shorter than its beat
    volume_l = flow.volume[closure.start] - flow.volume[rest].mean()
    return (
        float((traces.pes[closure.plateau].mean() - traces.pes[rest].mean()) / volume_l)
        if volume_l > 0
        else None
    )


def measure_holds(
    traces: Traces, closures: list[Closure], onsets: dict[int, int], clock: Callable[[int], float]
) -> tuple[list[Hold], list[Occlusion]]:
    """`onsets` has the start of the effort behind each inflow that had one, by the inflow's `begin`.

    `clock` gives a sample's time, with any that was excluded before it.
    """
    paw, holds, tests = traces.airway, [], []
    floor = 0.0 if paw is None else float(paw.min())
    references = [
        each for each in closures if each.kind == "end-expiratory" and not _why_no_plateau(traces, each)
    ]
    for closure in closures:
        values = {"start_s": closure.start / traces.fs, "end_s": closure.end / traces.fs}
        if closure.kind == "end-inspiratory":
            assert closure.after and traces.flow
            onset = onsets.get(closure.after.begin, closure.after.begin)
            apart_s = {id(each): abs(clock(each.start) - clock(closure.start)) for each in references}
            near = [each for each in references if apart_s[id(each)] <= _SAME_STATE_S]
            near.sort(key=lambda each: apart_s[id(each)])
            why = _inspiratory(traces, traces.flow, closure, onset, near, values)
        else:
            assert paw is not None
            why = dict.fromkeys(_OCCLUDED, "no effort, and no press on the chest")
            why |= dict.fromkeys(_EXPIRATORY, _why_no_plateau(traces, closure))
            if closure in references and closure.after:
                values |= _expiratory(_static(traces, paw, closure), closure.after)
            if closure.swings:
                tests.append(occlusion_test(traces, paw, closure.swings, floor))
                why |= _occluded(traces, paw, closure.swings[0], tests[-1], values)
        why_empty = {name: words for name, words in why.items() if name not in values}
        holds.append(Hold(kind=closure.kind, why_empty=why_empty, **{k: float(v) for k, v in values.items()}))
    return holds, tests


def _why_no_plateau(traces: Traces, closure: Closure) -> str:
    if closure.plateau is None:
        return closure.why_not_flat
    if traces.paw is None or np.isnan(traces.paw[closure.plateau]).any():
        return "no Paw"
    return spoilt_by(traces, closure.plateau.start, closure.plateau.stop)


def _static(traces: Traces, paw: Signal, closure: Closure) -> _Static:
    return _Static(float(paw[closure.plateau].mean()), float(traces.pes[closure.plateau].mean()))


def _expiratory(rest: _Static, breath: Inflow) -> dict[str, float]:
    return dict(
        zip(_EXPIRATORY, (rest.paw, max(rest.paw - breath.peep_cmh2o, 0), rest.paw - rest.pes), strict=True)
    )


def _occluded(
    traces: Traces, paw: Signal, swing: Swing, test: Occlusion, values: dict[str, float]
) -> dict[str, str]:
    effort = test.efforts[0]
    if not np.isnan(test.ratio):
        values["ratio"] = test.ratio
    if swing.sign < 0 and not effort.left_out.startswith("Paw"):  # these two need no balloon
        falling = paw[swing.onset : swing.peak + 1]
        begin = first(falling[0] - falling >= _P01_FROM_CMH2O, 0)
        values["occlusion_pressure_cmh2o"] = effort.paw_fall_cmh2o
        values["p01_cmh2o"] = (
            falling[begin]
            - falling[min(begin + traces.samples(_P01_S * traces.scale.slowing), len(falling) - 1)]
        )
    return dict.fromkeys(_OCCLUDED, effort.left_out or "the chest was pressed, and there was no effort")


def _inspiratory(
    traces: Traces,
    flow: Flow,
    closure: Closure,
    onset: int,
    references: list[Closure],
    values: dict[str, float],
) -> dict[str, str]:
    """Fills in `values`, and returns why any other would be missing. `references` is nearest first."""
    breath, paw = closure.after, traces.airway
    assert breath
    volume_l = values["volume_l"] = flow.volume[closure.start] - flow.volume[breath.begin]
    if (elastance := held_elastance(traces, flow, closure, onset)) is not None:
        values["chest_wall_elastance_cmh2o_l"] = elastance
    names = (*_PLATEAU, *_EXPIRATORY, *_DRIVING, "chest_wall_elastance_cmh2o_l")
    if (why := _why_no_plateau(traces, closure)) or paw is None:
        return dict.fromkeys(names, why)
    top = _static(traces, paw, closure)
    peak = paw[breath.start : breath.end + 1].max()
    values |= dict(zip(_PLATEAU, (top.paw, top.paw - top.pes, top.paw - peak), strict=True))

    alike = [
        each
        for each in references
        if each.after and abs(each.after.peep_cmh2o - breath.peep_cmh2o) <= _SAME_PEEP_CMH2O
    ]
    before = _rest(traces, onset)
    why = spoilt_by(traces, onset, closure.start)
    if alike:
        nearest = alike[0]
        rest, values["total_peep_hold_s"] = _static(traces, paw, nearest), nearest.start / traces.fs
    elif why or is_leaving(traces, flow, before):
        return dict.fromkeys(
            names, why or f"{STILL_LEAVING}, and there is no relaxed end-expiratory hold near"
        )
    else:
        rest = _Static(float(paw[before].mean()), float(traces.pes[before].mean()))
    values |= _expiratory(rest, breath)
    driving, across = top.paw - rest.paw, (top.paw - top.pes) - (rest.paw - rest.pes)
    if 0 < across <= driving:
        values |= dict(
            zip(_DRIVING, (driving, across, across / volume_l, top.paw * across / driving), strict=True)
        )
    elif driving > 0:
        values["driving_cmh2o"] = driving
    return dict.fromkeys(
        names, why or "Pes at end-expiration doesn't fit the plateau, so the patient wasn't relaxed"
    )
