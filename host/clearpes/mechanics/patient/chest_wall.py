"""The chest wall's elastance: the slope of Pes on volume while the muscles are relaxed."""

from typing import NamedTuple

import numpy as np

from clearpes.mechanics.patient.evidence import Hump
from clearpes.mechanics.records.breath import ASSUMED_ECW_CMH2O_L, ChestWall
from clearpes.mechanics.signals.exclusions import spoilt_by
from clearpes.mechanics.signals.shapes import first
from clearpes.mechanics.signals.traces import Flow, Traces
from clearpes.mechanics.ventilation.ventilator import Inflow
from clearpes.result import Signal
from clearpes.signals.stretches import runs

EXPIRING = "Pes rises as air leaves, so expiratory muscles are at work"

_FIRST_GUESS_SHARES = 0.3, 0.9  # of the breath's volume has left: most efforts are over, and none has begun
_INFANT_SHARE = 0.5  # for the size of its breaths, an infant's chest wall is far softer than an adult's
_MARGIN_S = 0.1
_TAIL_PARTS = 3  # an effort's tail goes on for a third of its fall again
_SHORTEST_S = 0.2
_LEAST_VOLUME_SHARE = 0.15  # of the usual tidal volume
_LEAST_STRETCHES = 4
_LEAST_RECOIL_CMH2O = 0.4  # in a usual breath
_LARGEST_ERROR_SHARE = 0.15
_OUTLIER_SPREADS = 3
_RMS_PER_MEDIAN = 1.48
_EXPIRATORY_RISE_CMH2O = 0.3
_HOLDS_DIFFER_SHARE = 0.25


class _Stretch(NamedTuple):
    slope: float
    weight: float
    late_rise: float
    """Of Pes, while the last of the air leaves."""


def first_guess(traces: Traces, flow: Flow, inflows: list[Inflow]) -> float:
    """From the middle of each expiration, before any effort is known."""
    stretches = []
    for inflow, until in zip(inflows, [*(each.begin for each in inflows[1:]), len(flow.lost)], strict=False):
        left = flow.volume[inflow.release] - flow.volume[inflow.release : until]
        if len(left):
            begin, end = (
                inflow.release + first(left >= share * left.max(), 0) for share in _FIRST_GUESS_SHARES
            )
            stretches.append((begin, end))
    measured = _measure(traces, flow, stretches)
    slope = float(np.median([each.slope for each in measured])) if measured else 0
    return slope if slope * flow.tidal_volume_l >= _LEAST_RECOIL_CMH2O else _usual(traces)


def measure_chest_wall(
    traces: Traces, flow: Flow, inflows: list[Inflow], humps: list[Hump], from_holds: list[float]
) -> ChestWall:
    """Holds are few but sure, so they overrule the breaths where the two differ."""
    wall = _from_breaths(traces, flow, inflows, humps)
    held = float(np.median(from_holds)) if from_holds else 0
    if held * flow.tidal_volume_l >= _LEAST_RECOIL_CMH2O and (
        wall.source == "assumed" or abs(wall.elastance_cmh2o_l / held - 1) > _HOLDS_DIFFER_SHARE
    ):
        return ChestWall(held, "measured", f"{len(from_holds)} end-inspiratory hold(s)")
    return wall


def _usual(traces: Traces) -> float:
    return ASSUMED_ECW_CMH2O_L * (_INFANT_SHARE if traces.scale.is_small else 1)


def assumed(traces: Traces, why: str) -> ChestWall:
    return ChestWall(_usual(traces), "assumed", why)


def _from_breaths(traces: Traces, flow: Flow, inflows: list[Inflow], humps: list[Hump]) -> ChestWall:
    relaxed, margin = np.ones(len(flow.lost), bool), traces.samples(_MARGIN_S)
    for hump in humps:
        relaxed[max(0, hump.onset - margin) : hump.end + margin + (hump.end - hump.peak) // _TAIL_PARTS] = (
            False
        )
    for inflow in inflows:
        if inflow.pulled:
            relaxed[inflow.begin : inflow.release + margin] = False
    relaxed[[inflow.begin for inflow in inflows]] = False  # a level for each breath, so that no drift matters
    stretches = _measure(traces, flow, runs(relaxed))
    if len(stretches) < _LEAST_STRETCHES:
        return assumed(traces, "the muscles are seldom relaxed while the volume changes")
    slopes, weights, rises = np.transpose(stretches)
    if np.median(rises) > _EXPIRATORY_RISE_CMH2O:
        return assumed(traces, EXPIRING)
    order = np.argsort(slopes)
    middle = slopes[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]
    errors = np.abs(slopes - middle) * np.sqrt(weights)
    spread = _RMS_PER_MEDIAN * np.median(errors)
    kept = errors <= _OUTLIER_SPREADS * spread
    slope = float(np.average(slopes[kept], weights=weights[kept]))
    if slope * flow.tidal_volume_l < _LEAST_RECOIL_CMH2O:
        return assumed(traces, "Pes doesn't fall as air leaves, as when the muscles never quite relax")
    if spread / np.sqrt(weights[kept].sum()) > _LARGEST_ERROR_SHARE * slope:
        return assumed(traces, "the relaxed parts of the breaths disagree")
    return ChestWall(slope, "measured", f"the relaxed parts of {kept.sum()} breaths")


def _measure(traces: Traces, flow: Flow, stretches: list[tuple[int, int]]) -> list[_Stretch]:
    measured = []
    for begin, end in stretches:
        volume, pes = flow.volume[begin:end], traces.pes[begin:end]
        if (
            end - begin >= _SHORTEST_S * traces.fs
            and np.ptp(volume) > _LEAST_VOLUME_SHARE * flow.tidal_volume_l
            and not spoilt_by(traces, begin, end)
            and not flow.lost[begin:end].any()
        ):
            volume = volume - volume.mean()
            weight = float(volume @ volume)
            measured.append(
                _Stretch(float(volume @ pes) / weight, weight, _late_rise(pes[volume.argmax() :]))
            )
    return measured


def _late_rise(pes: Signal) -> float:
    third = len(pes) // 3
    return float(pes[-third:].mean() - pes[third:-third].mean()) if third else 0.0
