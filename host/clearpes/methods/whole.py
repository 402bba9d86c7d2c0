"""What the paper's whole-record methods share: gaps, rates, and a check on where the notch fell."""

import math
from collections.abc import Callable

import numpy as np

from clearpes.errors import InputError
from clearpes.flags import Flag
from clearpes.methods.streaming import clean_streaming
from clearpes.resample import resample
from clearpes.result import Cleaned, Signal
from clearpes_firmware.dsp import signals

# From a gapless signal, its rate and the two options, to the cleaned signal and the notch that was used.
Cleaner = Callable[[Signal, float, float | None, bool], tuple[Signal, float]]

_SHORTEST_S = 3.0  # two SSA windows: with less, the trajectory matrix has fewer rows than columns
# The paper's own rate. The result holds nothing that needs more, and SSA's cost goes as the rate cubed.
_HIGHEST_WORKING_FS = 200.0
_ON_THE_NOTCH = 0.1  # a heart within this share of the notch's centre loses over 90% of its fundamental


def clean_whole(
    pes: Signal, fs: float, cleaner: Cleaner, notch_hz: float | None, as_published: bool
) -> Cleaned:
    gap = np.isnan(pes)
    known, needed = np.count_nonzero(~gap), math.ceil(_SHORTEST_S * fs)
    if known < needed:
        raise InputError(
            f"Pes has {known} samples outside gaps, and this method needs {needed} ({_SHORTEST_S:g} s at "
            f"{fs:g} Hz): give a longer signal, or use the method 'adaptive'"
        )
    working_fs = min(fs, _HIGHEST_WORKING_FS)
    result, notch_hz = cleaner(
        resample(_bridged(pes, gap), fs, working_fs), working_fs, notch_hz, as_published
    )
    cleaned = np.where(gap, np.nan, resample(result, working_fs, fs, len(pes)))

    # The paper has no test of the signal, nor of its notch, so the board's tracker is asked for both.
    tracked = clean_streaming(pes, fs, signals.ADAPTIVE, prime=True)
    missed = np.abs(tracked.heart_rate / (60 * notch_hz) - 1) > _ON_THE_NOTCH
    flags = tracked.flags.copy()
    flags[missed | ((flags & Flag.WARMING_UP.value) != 0)] |= Flag.NO_HEART.value
    flags &= 255 - Flag.WARMING_UP.value
    return Cleaned(
        fs, cleaned, cleaned.copy(), pes - cleaned, np.where(missed, np.nan, tracked.heart_rate), flags
    )


def _bridged(pes: Signal, gap: np.ndarray) -> Signal:
    """A straight line across each gap."""
    bridged = pes.copy()
    bridged[gap] = np.interp(np.flatnonzero(gap), np.flatnonzero(~gap), pes[~gap])
    return bridged
