"""The cleaning methods, a file each, and `clean`, which checks the input and picks one."""

import numbers
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearpes.errors import ClearpesWarning, InputError
from clearpes.methods.filters import clean_filter
from clearpes.methods.ssa_offline import clean_ssa_offline
from clearpes.methods.streaming import clean_streaming
from clearpes.result import Cleaned, Signal
from clearpes_firmware.dsp import signals


class _Method(NamedTuple):
    clean: Callable[..., Cleaned]
    """Takes the signal and its rate, then its options by name."""
    options: tuple[str, ...] = ()
    streams: bool = False
    """Runs on the board's core, and so takes `prime` too."""


_METHODS = {
    "adaptive": _Method(partial(clean_streaming, method=signals.ADAPTIVE), streams=True),
    "ssa": _Method(partial(clean_streaming, method=signals.SSA), ("notch_hz",), streams=True),
    "ssa-offline": _Method(clean_ssa_offline, ("notch_hz", "as_published")),
    "filter": _Method(clean_filter, ("notch_hz", "as_published")),
}
METHODS = tuple(_METHODS)

_LOWEST_FS, _HIGHEST_FS = 20, 4000
_FS_TOLERANCE = 0.001  # a rate worked out from a time column is seldom round
_LOWEST_NOTCH_HZ = signals.LOWEST_NOTCH / signals.COUNTS_PER_BPM / 60
_HIGHEST_NOTCH_HZ = signals.HIGHEST_NOTCH / signals.COUNTS_PER_BPM / 60
_FULL_SCALE_CMH2O = signals.FULL_SCALE / signals.COUNTS_PER_CMH2O


def clean(pes: ArrayLike, fs: float, method: str = "adaptive", prime: bool = True, **options: Any) -> Cleaned:
    """Remove the heartbeat from esophageal pressure, given in cmH2O at `fs` samples a second.

    NaNs are a gap, and stay one. With `prime` a board's method hears the start of the record first, so there
    is no warm-up. Without it the result is what a board would have sent, with its delay taken out. The other
    methods see the whole record either way.

    `notch_hz` (for ssa, ssa-offline and filter) fixes the notch, which they otherwise find for themselves.
    `as_published=True` (for ssa-offline and filter) adds the paper's high-pass, which removes the level.
    """
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}: choose one of {', '.join(METHODS)}")
    chosen = _METHODS[method]
    checked = {name: _checked_option(method, name, value) for name, value in options.items()}
    if chosen.streams:
        checked["prime"] = prime
    return chosen.clean(_checked_signal(pes), _checked_rate(fs), **checked)


def _checked_option(method: str, name: str, value: object) -> object:
    offered = _METHODS[method].options
    if name not in offered:
        cure = f"it has {', '.join(offered)}" if offered else "it has none"
        if others := [other for other in METHODS if name in _METHODS[other].options]:
            cure = f"leave it out, or choose one of {', '.join(others)}"
        raise InputError(f"the method {method!r} has no option {name!r}: {cure}")
    return _OPTION_CHECKS[name](value)


def _checked_notch(hz: object) -> float | None:
    if hz is None:
        return None
    if (
        isinstance(hz, bool)
        or not isinstance(hz, numbers.Real)
        or not _LOWEST_NOTCH_HZ <= float(hz) <= _HIGHEST_NOTCH_HZ
    ):
        raise InputError(
            f"notch_hz is {hz!r}, and must be a number from {_LOWEST_NOTCH_HZ:g} to {_HIGHEST_NOTCH_HZ:g}: "
            "give the heart rate in beats a minute, divided by 60"
        )
    return float(hz)


def _checked_as_published(value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"as_published is {value!r}: give True or False")
    return bool(value)


_OPTION_CHECKS: dict[str, Callable[[object], object]] = {
    "notch_hz": _checked_notch,
    "as_published": _checked_as_published,
}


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
