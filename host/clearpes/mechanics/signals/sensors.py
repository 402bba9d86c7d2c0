"""Signs that a sensor was dead, clipped or in the wrong unit, and so would give plausible wrong numbers."""

from collections.abc import Iterator

import numpy as np

from clearpes.mechanics.records.breath import Breath, ChestWall
from clearpes.mechanics.signals.shapes import Span, correlation, second_starts, smooth, usual_noise
from clearpes.mechanics.signals.traces import Traces
from clearpes.result import Signal
from clearpes.signals.stretches import Mask, bridge, runs

_RAIL_S = 0.08
_GLITCH_SHARE = 1e-3  # of the samples may lie beyond a rail
_PILE_UP = 3  # times as many samples on a rail as just inside it
_BESIDE_RAIL_SHARE = 0.01  # of the range
_NOISELESS_SHARE = 3e-4  # of the range, in the fourth difference
_STILL_L_S, _STILL_CMH2O = 0.03, 0.05
_STILL_SMOOTHING_S = 0.2
_NOISE_MARGIN = 4
_LONGEST_HOLD_S, _LONGEST_OCCLUSION_S = 10, 40
_LEAST_INFLATION_CMH2O = 3.0
_ZERO_CMH2O, _DROP_S, _ZEROING_S = 0.6, 0.2, (0.4, 5.0)
_LEAST_BREATHS = 3
_LEAST_SWING_CMH2O = 0.3
_LARGEST_VOLUME_L = 3.0
_LARGEST_RECOIL_CMH2O = 25.0


def on_a_rail(raw: Signal, fs: float, has_heart: bool) -> Mask:
    """Where a recording rests at its own highest or lowest value, as a clipped one does."""
    railed = np.zeros(len(raw), bool)
    if len(raw) < fs or np.isnan(raw).all():
        return railed
    ends = np.nanquantile(raw, [0, _GLITCH_SHARE, 1 - _GLITCH_SHARE, 1], method="nearest")
    size = ends[-1] - ends[0]
    for end in np.unique(ends):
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


def dead_paw(traces: Traces, paw: Signal, from_pes: list[Span]) -> Mask:
    """Where Paw is still while Pes breathes. A breath moves Paw a little even with no ventilator."""
    dead = np.full(len(paw), np.nanmin(paw) == np.nanmax(paw))
    for during, around in _stills(paw, traces.fs, _STILL_CMH2O):
        dead[around] |= _breathes(from_pes, during) and not _follows_pes(traces, paw, during)
    return dead


def zeroing(paw: Signal, fs: float) -> Mask:
    """Where a ventilator opens its sensors to the air: Paw drops from PEEP to nothing at once."""
    found, edge = np.zeros(len(paw), bool), round(_DROP_S * fs)
    if not np.nanquantile(paw, 0.2) >= _LEAST_INFLATION_CMH2O:
        return found
    for start, stop in runs(np.abs(paw) < _ZERO_CMH2O):
        dropped = np.nanmax(paw[max(0, start - edge) : start + 1]) >= _LEAST_INFLATION_CMH2O
        if dropped and _ZEROING_S[0] <= (stop - start) / fs <= _ZEROING_S[1]:
            found[max(0, start - edge) : stop + edge] = True
    return found


def _follows_pes(traces: Traces, paw: Signal, during: slice) -> bool:
    """Whether a Paw that moves less than its noise still goes with Pes or its slope, beyond chance."""
    smoothed, pes = smooth(paw[during], traces.fs, _STILL_SMOOTHING_S), traces.outline[during]
    chance = (len(pes) / traces.samples(_STILL_SMOOTHING_S)) ** -0.5
    together = np.hypot(correlation(smoothed, pes), correlation(smoothed, np.gradient(pes)))
    return bool(together > _NOISE_MARGIN * chance)


def dead_flow(traces: Traces, flow: Signal, from_pes: list[Span]) -> Mask:
    """Where flow is still for long, though Paw inflates the lung or Pes goes on breathing."""
    dead = np.zeros(len(flow), bool)
    for during, around in _stills(flow, traces.fs, _STILL_L_S):
        outlasts_occlusion = during.stop - during.start >= _LONGEST_OCCLUSION_S * traces.fs
        dead[around] |= _inflates(traces.paw, during) or (outlasts_occlusion and _breathes(from_pes, during))
    return dead


def _stills(values: Signal, fs: float, least: float) -> Iterator[tuple[slice, slice]]:
    """Each stretch, longer than a hold, with nothing but noise; and the same with a second on each side."""
    whole, starts = bridge(values), second_starts(len(values), fs)
    smoothed = smooth(whole, fs, _STILL_SMOOTHING_S)
    moves = np.maximum.reduceat(smoothed, starts) - np.minimum.reduceat(smoothed, starts)
    still = moves < np.maximum(least, _NOISE_MARGIN * usual_noise(whole, fs))
    still &= ~np.logical_or.reduceat(np.isnan(values), starts)
    edges = np.append(starts, len(values))
    for first, stop in runs(still):
        if stop - first >= _LONGEST_HOLD_S:
            around = slice(edges[max(first - 1, 0)], edges[min(stop + 1, len(starts))])
            yield slice(edges[first], edges[stop]), around


def _breathes(from_pes: list[Span], during: slice) -> bool:
    return (
        sum(during.start <= span.peak < during.stop for span in from_pes if not span.left_out)
        >= _LEAST_BREATHS
    )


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
