"""Changes of sampling rate that keep gaps as gaps and look only a few samples ahead."""

import math

import numpy as np

from clearpes.result import Signal


def resample(values: Signal, fs: float, new_fs: float, count: int | None = None) -> Signal:
    """The same signal at another rate, from the same first instant. `count` fixes the length."""
    if count is None:
        count = math.ceil(len(values) * new_fs / fs)
    return np.interp(np.arange(count) * (fs / new_fs), np.arange(len(values)), values)
