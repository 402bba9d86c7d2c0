"""Changes of sampling rate that keep gaps as gaps and look only two input samples ahead.

A long sinc would be flatter, but `live` must not see the future, and one NaN would spoil seconds.
"""

import math

import numpy as np

from clearpes.result import Signal

_BLOCK = 1 << 18  # output samples at a time, so that a day of signal needs no day-long temporaries


def resample(values: Signal, fs: float, new_fs: float, count: int | None = None) -> Signal:
    """The same signal at another rate, from the same first instant. `count` fixes the length."""
    if count is None:
        count = math.ceil(len(values) * new_fs / fs)
    if fs == new_fs and count == len(values):
        return values
    if fs >= 2 * new_fs:
        values = _moving_mean(values, int(fs / new_fs / 2))
    result = np.empty(count)
    for start in range(0, count, _BLOCK):
        stop = min(start + _BLOCK, count)
        result[start:stop] = _cubic(values, np.arange(start, stop, dtype=np.float64) * (fs / new_fs))
    return result


def nearest(count: int, fs: float, new_count: int, new_fs: float) -> np.ndarray:
    """For each sample at the new rate, the index of the nearest one at the old."""
    return np.asarray(np.rint(np.arange(new_count) * (fs / new_fs)).clip(max=count - 1), np.intp)


def _moving_mean(values: Signal, reach: int) -> Signal:
    """About one output sample wide, which puts nulls on what would alias to the breath's band."""
    return np.convolve(np.pad(values, reach, "edge"), np.full(2 * reach + 1, 1 / (2 * reach + 1)), "valid")


def _cubic(values: Signal, positions: Signal) -> Signal:
    """Catmull-Rom. Beside a gap it takes the nearest sample, so the gap grows no wider."""
    whole = positions.astype(np.intp)
    t = positions - whole
    a, b, c, d = (values.take(whole + offset, mode="clip") for offset in (-1, 0, 1, 2))
    curve = b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
    return np.where(np.isnan(curve), np.where(t < 0.5, b, c), curve)
