"""The heart's curve through a time-frequency picture, and whether to believe it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from clearpes.methods.deshape import BIN_HZ, FS, HEART_BINS, HOP, Energy

Bins = NDArray[np.intp]

_PENALTY = 1.0  # Table 1's lambda
_ABOVE_ESTIMATE_HZ = 30 / 60  # equation 24
_FLOOR = float(np.finfo(np.float64).eps)  # of the total energy
_LARGEST_STEP = 8  # bins a frame, or 4 beats a minute each second; a larger one costs more than any bin pays

_JUDGED_OVER_S = 60.0
_NEIGHBOURS_HZ = 0.25
_LEAST_PROMINENCE = 2.5  # a curve through white noise stands about twice as high as its neighbours
_BREATHS_HZ = (0.08, 1.0)
_ON_A_HARMONIC_HZ = 0.015


def extract(energy: Energy) -> Bins:
    """Equations 20 to 24, by dynamic programming. Bins count from 0 Hz."""
    estimate = int(energy.sum(axis=0, dtype=np.float64).argmax())
    energy = energy[:, : estimate + round(_ABOVE_ESTIMATE_HZ / BIN_HZ) + 1]
    total = float(energy.sum(dtype=np.float64)) or 1.0
    steps = np.arange(-_LARGEST_STEP, _LARGEST_STEP + 1)
    padded = np.full(energy.shape[1] + 2 * _LARGEST_STEP, -np.inf)
    best, sources = padded[_LARGEST_STEP:-_LARGEST_STEP], sliding_window_view(padded, len(steps))
    best[:] = 0
    came_from, bins = np.empty(energy.shape, np.int8), np.arange(energy.shape[1])
    for frame, row in enumerate(energy):
        scores = sources - _PENALTY * steps**2
        came_from[frame] = choice = scores.argmax(axis=1)
        best[:] = scores[bins, choice] + np.log(row / np.float64(total) + _FLOOR)

    curve = np.empty(len(energy), np.intp)
    at = int(best.argmax())
    for frame in reversed(range(len(energy))):
        curve[frame] = at
        at += steps[came_from[frame, at]]
    return curve + HEART_BINS.start


def extract_near(curve: Bins, energy: Energy) -> Bins:
    """The curve through another picture, kept among the neighbours of the first."""
    bins, reach = np.arange(HEART_BINS.start, HEART_BINS.stop), _NEIGHBOURS_HZ / BIN_HZ
    return extract(energy * ((bins > curve[:, None] - reach) & (bins < curve[:, None] + reach)))


def is_believable(curve: Bins, plain: Energy) -> NDArray[np.bool_]:
    """Where the curve stands out of the STFT, and doesn't keep to a harmonic of the breath."""
    from scipy.ndimage import median_filter

    frames = np.arange(len(curve))
    reach = round(_NEIGHBOURS_HZ / BIN_HZ)
    beside = np.minimum(curve[:, None] + np.arange(-reach, reach + 1), plain.shape[1] - 1)
    usual = np.median(plain[frames[:, None], beside], axis=1)
    prominence = plain[frames, curve] / (usual + np.finfo(np.float32).tiny)

    low, high = (round(hz / BIN_HZ) for hz in _BREATHS_HZ)
    breath = low + plain[:, low:high].argmax(axis=1)
    harmonic = np.rint(curve / breath)
    # The first "harmonic" is a heart that is larger than the breath.
    off_hz = np.where(harmonic > 1, np.abs(curve - harmonic * breath) * BIN_HZ, np.inf)

    span = min(round(_JUDGED_OVER_S * FS / HOP), len(curve))
    stands_out = median_filter(prominence, span) > _LEAST_PROMINENCE
    on_breath = median_filter(off_hz, span) <= _ON_A_HARMONIC_HZ
    # A curve that mostly rides a harmonic only seems to leave it when the breathing turns uneven.
    return np.asarray(stands_out & ~on_breath & (on_breath.mean() < 0.5))
