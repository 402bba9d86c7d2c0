"""Signs that a sensor was dead, clipped or in the wrong unit, and so would give plausible wrong numbers."""

import numpy as np

from clearpes.mechanics.breath import Breath, ChestWall
from clearpes.mechanics.shapes import Span, second_starts
from clearpes.mechanics.traces import Traces
from clearpes.result import Signal
from clearpes.stretches import Mask, runs

_RAIL_S = 0.08
_PILE_UP = 3  # times as many samples on a rail as just inside it
_BESIDE_RAIL_SHARE = 0.01  # of the range
_NOISELESS_SHARE = 3e-4  # of the range, in the fourth difference
_STILL_L_S = 0.03
_LONGEST_HOLD_S, _LONGEST_OCCLUSION_S = 10, 40
_LEAST_INFLATION_CMH2O = 3.0
_LEAST_BREATHS = 3
_LEAST_SWING_CMH2O = 0.3
_LARGEST_VOLUME_L = 3.0
_LARGEST_RECOIL_CMH2O = 25.0


def on_a_rail(raw: Signal, fs: float, has_heart: bool) -> Mask:
    """Where a recording rests at its own highest or lowest value, as a clipped one does."""
    railed = np.zeros(len(raw), bool)
    if len(raw) < fs or np.isnan(raw).all():
        return railed
    ends = np.nanmin(raw), np.nanmax(raw)
    size = ends[1] - ends[0]
    for end in ends:
        on = raw == end
        stretches = [(start, stop) for start, stop in runs(on) if stop - start >= max(_RAIL_S * fs, 3)]
        if not stretches or not size > 0:
            continue
        away = np.abs(raw[~on & ~np.isnan(raw)] - end)
        beside = np.count_nonzero(away <= max(_BESIDE_RAIL_SHARE * size, 1.5 * away.min()))
        # A model's signal, with no heart and no noise, rests at its extreme between breaths.
        measured = has_heart or (
            len(away) > 4 and np.median(np.abs(np.diff(away, 4))) > _NOISELESS_SHARE * size
        )
        if measured and np.count_nonzero(on) > _PILE_UP * beside:
            for start, stop in stretches:
                railed[start:stop] = True
    return railed


def is_constant(paw: Signal) -> bool:
    return bool(np.nanmin(paw) == np.nanmax(paw))


def dead_flow(traces: Traces, flow: Signal, from_pes: list[Span]) -> Mask:
    """Where flow is still for long, though Paw inflates the lung or Pes goes on breathing."""
    starts = second_starts(len(flow), traces.fs)
    still = np.maximum.reduceat(flow, starts) - np.minimum.reduceat(flow, starts) < _STILL_L_S
    peaks = np.array([span.peak for span in from_pes if not span.left_out], int)
    edges, dead = np.append(starts, len(flow)), np.zeros(len(flow), bool)
    for first, stop in runs(still):
        during = slice(edges[first], edges[stop])
        breathing = np.count_nonzero((peaks >= during.start) & (peaks < during.stop)) >= _LEAST_BREATHS
        inflating = stop - first >= _LONGEST_HOLD_S and _inflates(traces.paw, during)
        if inflating or (breathing and stop - first >= _LONGEST_OCCLUSION_S):
            dead[edges[max(first - 1, 0)] : edges[min(stop + 1, len(starts))]] = True
    return dead


def _inflates(paw: Signal | None, during: slice) -> bool:
    """Whether Paw rises, again and again, from a level on which it rests."""
    if paw is None or np.isnan(paw[during]).any():
        return False
    low, middle, high = np.quantile(paw[during], [0.02, 0.5, 0.98])
    rises = len(runs(paw[during] > (middle + high) / 2))
    return bool(high - middle > max(_LEAST_INFLATION_CMH2O, middle - low) and rises > 1)


def implausible(breaths: list[Breath], wall: ChestWall) -> list[str]:
    with_flow = [breath for breath in breaths if not np.isnan(breath.volume_l)]
    if len(with_flow) < _LEAST_BREATHS:
        return []
    volume_l = np.median([breath.volume_l for breath in with_flow])
    cautions = []
    if np.median([abs(breath.swing_cmh2o) for breath in with_flow]) < _LEAST_SWING_CMH2O:
        cautions.append(
            "Pes hardly moves with the breaths, so no number from it is sound; check the balloon and unit"
        )
    if volume_l > _LARGEST_VOLUME_L:
        cautions.append(
            f"a typical breath is {volume_l:.0f} L, which no patient takes; check the unit of flow"
        )
    elif wall.source == "given" and wall.elastance_cmh2o_l * volume_l > _LARGEST_RECOIL_CMH2O:
        cautions.append(
            f"a chest-wall elastance of {wall.elastance_cmh2o_l:g} cmH2O/L is very high for these breaths; "
            "for a compliance in mL/cmH2O, give 1000 over it"
        )
    return cautions
