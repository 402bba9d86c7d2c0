"""The cleaning methods, a file each, and `clean`, which checks the input and picks one."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearpes.errors import ClearpesWarning, InputError
from clearpes.methods.dssst import clean_dssst
from clearpes.methods.eemd import clean_eemd
from clearpes.methods.filters import clean_filter
from clearpes.methods.options import checked
from clearpes.methods.scaling import clean_scaled
from clearpes.methods.segments import Progress, unwatched
from clearpes.methods.ssa_offline import clean_ssa_offline
from clearpes.methods.streaming import clean_streaming
from clearpes.methods.whole import breath_lost
from clearpes.result import Cleaned, Signal
from clearpes_firmware.dsp import signals


class _Method(NamedTuple):
    clean: Callable[..., Cleaned]
    """Takes the signal and its rate, then its options by name."""
    options: tuple[str, ...] = ()
    streams: bool = False
    """Runs on the board's core, and so takes `prime` too."""
    segmented: bool = False
    """Works piece by piece in any unit, and so takes `progress` and `own_unit` too."""


_METHODS = {
    "adaptive": _Method(partial(clean_streaming, method=signals.ADAPTIVE), streams=True),
    "ssa": _Method(partial(clean_streaming, method=signals.SSA), ("notch_hz",), streams=True),
    "ssa-offline": _Method(clean_ssa_offline, ("notch_hz", "as_published")),
    "filter": _Method(clean_filter, ("notch_hz", "as_published")),
    "eemd": _Method(
        clean_eemd,
        ("trials", "noise", "threshold_hz", "first_mode", "clip_spasms", "seed", "jobs"),
        segmented=True,
    ),
    "dssst": _Method(clean_dssst, ("window_s", "baseline"), segmented=True),
}
METHODS = tuple(_METHODS)
FLOW_METHODS = ("adaptive",)
"""Those that take `flow`. The others are as their papers gave them."""

_LOWEST_FS, _HIGHEST_FS = 20, 4000
_FS_TOLERANCE = 0.001  # a rate worked out from a time column is seldom round
_FULL_SCALE_CMH2O = signals.FULL_SCALE / signals.COUNTS_PER_CMH2O


def clean(
    pes: ArrayLike,
    fs: float,
    method: str = "adaptive",
    prime: bool = True,
    *,
    flow: ArrayLike | None = None,
    own_unit: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Cleaned:
    """Remove the heartbeat from esophageal pressure, given in cmH2O at `fs` samples a second.

    NaNs are a gap, and stay one. With `prime` a board's method hears the start of the record first, so there
    is no warm-up. Without it the result is what a board would have sent, with its delay taken out. The other
    methods see the whole record either way.

    `flow` is in L/s, with a sample for each of Pes. A pulse that is hardly faster than the breaths in it
    is left in and flagged NO_HEART. Only adaptive takes it.

    `own_unit=True` is for a signal of any size that is no pressure, and gives results in its unit. The slow
    methods, eemd and dssst, call `progress` with the share of their work that is done.

    Options, which docs/methods.md describes:
        ssa: notch_hz
        ssa-offline, filter: notch_hz, as_published
        eemd: trials, noise, threshold_hz, first_mode, clip_spasms, seed, jobs
        dssst: window_s, baseline
    """
    settings = check_method(method, options)
    own_unit = bool(checked("own_unit", own_unit))
    chosen = _METHODS[method]
    if chosen.streams:
        settings["prime"] = prime
    values = checked_signal(pes)
    if flow is not None:
        settings["flow"] = _checked_flow(flow, len(values), method)
    if not own_unit and np.count_nonzero(np.abs(values) > _FULL_SCALE_CMH2O) > len(values) / 2:
        message = f"most of Pes is beyond {_FULL_SCALE_CMH2O:.0f} cmH2O: check its unit and its zero"
        warnings.warn(message, ClearpesWarning, stacklevel=2)
    run = partial(chosen.clean, fs=checked_rate(fs), **settings)
    if chosen.segmented:
        cleaned = run(values, own_unit=own_unit, progress=progress or unwatched)
    else:
        cleaned = clean_scaled(run, values) if own_unit else run(values)
    for caution in breath_lost(cleaned):
        warnings.warn(caution, ClearpesWarning, stacklevel=2)
    return cleaned


def check_method(method: str, options: Mapping[str, object]) -> dict[str, object]:
    """The options as the method takes them. One that it lacks, or that is out of range, is refused."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}: choose one of {', '.join(METHODS)}")
    offered = _METHODS[method].options
    for name in options:
        if name not in offered:
            cure = f"it has {', '.join(offered)}" if offered else "it has none"
            if others := [other for other in METHODS if name in _METHODS[other].options]:
                cure = f"leave it out, or choose {'one of ' * (len(others) > 1)}{', '.join(others)}"
            raise InputError(f"the method {method!r} has no option {name!r}: {cure}")
    return {name: checked(name, value) for name, value in options.items()}


def _checked_flow(flow: ArrayLike, samples: int, method: str) -> Signal:
    if method not in FLOW_METHODS:
        raise InputError(f"the method {method!r} can't use flow: leave it out, or choose 'adaptive'")
    try:
        values = np.ma.filled(np.ma.asarray(flow, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"flow must be an array of numbers in L/s: {error}") from error
    if values.shape != (samples,):
        raise InputError(f"flow has shape {values.shape} and Pes has {samples} samples: give one for each")
    if np.isinf(values).any():
        raise InputError(
            f"flow is infinite at sample {np.isinf(values).argmax()}: mark a lost sample with NaN"
        )
    return values


def checked_rate(fs: float) -> float:
    if not isinstance(fs, numbers.Real):
        raise InputError(f"the sampling rate is {fs!r}: give it as a number of samples a second")
    if not _LOWEST_FS * (1 - _FS_TOLERANCE) <= fs <= _HIGHEST_FS * (1 + _FS_TOLERANCE):
        raise InputError(
            f"the sampling rate is {fs:g} Hz, and must be from {_LOWEST_FS} to {_HIGHEST_FS} Hz: "
            "check that it is in samples a second, or resample the signal"
        )
    return float(fs)


def checked_signal(pes: ArrayLike | None) -> Signal:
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
    return values
