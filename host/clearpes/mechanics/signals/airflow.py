"""Inspirations in a flow signal that may have an offset or a leak."""

import numpy as np

from clearpes.mechanics.signals.shapes import (
    NOISE_SMOOTHING_S,
    among_neighbours,
    first,
    last,
    second_starts,
    smooth,
    usual_noise,
    usual_range,
)
from clearpes.mechanics.signals.traces import Flow
from clearpes.result import Signal
from clearpes.signals.stretches import Mask, bridge, runs

_LEAST_FLOW_L_S = 0.015
_LEAST_VOLUME_L = 0.008
_NOISE_MARGIN = 4
_THRESHOLD_SHARE = 0.05  # of the usual range of flow
_LEAST_VOLUME_SHARE = 0.12  # of the usual tidal volume
_SHORTEST_S, _LONGEST_S = 0.12, 10.0
_LONGEST_STUTTER_S = 0.15
_FLANK_SHARE, _FOOT_SHARE = 0.15, 0.01  # of the breath's peak flow
_FOOT_REACH_S = 0.4


def prepare_flow(values: Signal, fs: float, shape: Signal | None = None) -> Flow:
    """Over whole breaths as much air leaves as enters, so their mean flow is an offset or a leak.

    It is steady within a breath, or goes in proportion to `shape`.
    """
    lost = ~np.isfinite(values)
    whole = bridge(values)
    smoothed, noise = smooth(whole, fs, NOISE_SMOOTHING_S), usual_noise(whole, fs)
    threshold = np.maximum(_THRESHOLD_SHARE * usual_range(smoothed, fs), _NOISE_MARGIN * noise)
    threshold = np.repeat(
        threshold.clip(_LEAST_FLOW_L_S), np.diff(second_starts(len(whole), fs), append=len(whole))
    )

    offset = np.full(len(whole), np.median(whole[::8]))
    rough = (
        smoothed - smooth(smooth(whole, fs, 24), fs, 24) if len(whole) > 48 * fs else smoothed - whole.mean()
    )
    starts = np.array([start for start, _ in _inspirations(rough, fs, threshold, lost)[0] if start], int)
    del rough
    if len(starts) > 2:
        means = np.add.reduceat(whole, starts)[:-1] / (
            np.diff(starts) if shape is None else np.add.reduceat(shape, starts)[:-1]
        )
        usual = among_neighbours(means, 50)
        del offset
        offset = np.interp(np.arange(len(whole), dtype=np.float64), starts[:-1], usual)
        offset *= 1 if shape is None else shape
    whole = whole - offset
    smoothed -= offset
    whole[lost] = smoothed[lost] = 0
    inspirations, tidal_volume_l = _inspirations(smoothed, fs, threshold, lost)
    del threshold
    volume = np.cumsum(whole)
    volume -= whole / 2
    volume /= fs
    return Flow(whole, smoothed, volume, lost, noise, inspirations, offset, tidal_volume_l)


def _inspirations(
    flow: Signal, fs: float, threshold: Signal, lost: Mask
) -> tuple[list[tuple[int, int]], float]:
    """The start and end of each, and the usual volume."""
    bursts: list[tuple[int, int]] = []
    for start, stop in runs((flow > threshold) & ~lost):
        if bursts and start - bursts[-1][1] < _LONGEST_STUTTER_S * fs:
            if flow[bursts[-1][1] : start].min() > -threshold[start]:
                start = bursts.pop()[0]
        bursts.append((start, stop))
    bursts = [
        (start, stop)
        for start, stop in bursts
        if stop - start >= _SHORTEST_S * fs and flow[start:stop].sum() >= _LEAST_VOLUME_L * fs
    ]
    if not bursts:
        return [], 0.0
    volumes = np.array([flow[start:stop].sum() / fs for start, stop in bursts])
    # Half of all the air comes in larger bursts than this, so that many small ones can't set the scale.
    ordered = np.sort(volumes.clip(max=np.quantile(volumes, 0.9)))
    usual = float(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)])
    nearby = among_neighbours(volumes, 70)
    large = volumes >= _LEAST_VOLUME_SHARE * np.maximum(nearby, usual / 2)
    found: list[tuple[int, int]] = []
    kept = [burst for burst, keep in zip(bursts, large, strict=True) if keep]
    for (start, stop), latest in zip(kept, [*(start for start, _ in kept[1:]), len(flow)], strict=True):
        found.append(_feet(flow, fs, start, stop, found[-1][1] if found else 0, latest))
    # Where a leak stops, taking it off leaves a steady flow that is no breath.
    return [(start, stop) for start, stop in found if stop - start <= _LONGEST_S * fs], usual


def _feet(flow: Signal, fs: float, start: int, stop: int, earliest: int, latest: int) -> tuple[int, int]:
    """Follow both flanks down to zero, or to the level on which a leak makes them stand."""
    peak, reach = flow[start:stop].max(), max(1, round(_FOOT_REACH_S * fs))
    high = flow[start:stop] >= _FLANK_SHARE * peak
    start, stop = start + first(high, 0), start + last(high, 0)
    begin = max(earliest, start - reach)
    before, after = flow[begin : start + 1], flow[stop : min(latest, stop + reach)]
    start = begin + last(before <= max(before.min(), 0) + _FOOT_SHARE * peak, 0)
    return start, stop + first(after <= max(after.min(), 0) + _FOOT_SHARE * peak, 0)
