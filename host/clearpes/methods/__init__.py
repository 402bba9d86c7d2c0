"""The cleaning methods, a file each, and `clean`, which checks the input and picks one."""

import numbers
import warnings

import numpy as np
from numpy.typing import ArrayLike

from clearpes.errors import ClearpesWarning, InputError
from clearpes.methods.streaming import clean_streaming
from clearpes.result import Cleaned, Signal
from clearpes_firmware.dsp import signals

METHODS = ("adaptive",)

_LOWEST_FS, _HIGHEST_FS = 20, 4000
_FS_TOLERANCE = 0.001  # a rate worked out from a time column is seldom round
_FULL_SCALE_CMH2O = signals.FULL_SCALE / signals.COUNTS_PER_CMH2O


def clean(pes: ArrayLike, fs: float, method: str = "adaptive", prime: bool = True) -> Cleaned:
    """Remove the heartbeat from esophageal pressure, given in cmH2O at `fs` samples a second.

    NaNs are a gap, and stay one. With `prime` the method hears the start of the record first, so there
    is no warm-up. Without it the result is what a board would have sent, with its delay taken out.
    """
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}: choose one of {', '.join(METHODS)}")
    return clean_streaming(_checked_signal(pes), _checked_rate(fs), signals.ADAPTIVE, prime)


def _checked_rate(fs: float) -> float:
    if not isinstance(fs, numbers.Real):
        raise InputError(f"the sampling rate is {fs!r}: give it as a number of samples a second")
    if not _LOWEST_FS * (1 - _FS_TOLERANCE) <= fs <= _HIGHEST_FS * (1 + _FS_TOLERANCE):
        raise InputError(
            f"the sampling rate is {fs:g} Hz, and must be from {_LOWEST_FS} to {_HIGHEST_FS} Hz: "
            "check that it is in samples a second, or resample the signal"
        )
    return float(fs)


def _checked_signal(pes: ArrayLike | None) -> Signal:
    if pes is None:
        raise InputError(
            "there is no Pes to clean: choose a channel, as in clearpes.read(path, channel=NAME)"
        )
    try:
        values = np.ma.filled(np.ma.asarray(pes, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"Pes must be an array of numbers in cmH2O: {error}") from error
    if values.ndim != 1:
        raise InputError(f"Pes has shape {values.shape}: give one channel, as a one-dimensional array")
    if len(values) == 0:
        raise InputError("Pes is empty: give at least one sample")
    if np.isinf(values).any():
        raise InputError(
            f"Pes is infinite at sample {np.isinf(values).argmax()}: mark a lost sample with NaN"
        )
    if np.count_nonzero(np.abs(values) > _FULL_SCALE_CMH2O) > len(values) / 2:
        warnings.warn(
            f"most of Pes is beyond {_FULL_SCALE_CMH2O:.0f} cmH2O: check its unit and its zero",
            ClearpesWarning,
            stacklevel=3,
        )
    return values
