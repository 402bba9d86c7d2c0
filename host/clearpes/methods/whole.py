"""What the papers' whole-record methods share: gaps, rates, flags, and a check on where a notch fell."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from clearpes.errors import InputError
from clearpes.flags import Flag
from clearpes.methods.scaling import clean_scaled
from clearpes.methods.segments import split
from clearpes.methods.streaming import clean_streaming
from clearpes.result import Cleaned, Signal
from clearpes.signals.resample import resample
from clearpes.signals.stretches import bridge
from clearpes_firmware.dsp import signals

# From a gapless signal, its rate and the two options, to the cleaned signal and the notch that was used.
Cleaner = Callable[[Signal, float, float | None, bool], tuple[Signal, float]]

_SHORTEST_S = 3.0  # two SSA windows: with less, the trajectory matrix has fewer rows than columns
# The paper's own rate. The result holds nothing that needs more, and SSA's cost goes as the rate cubed.
HIGHEST_WORKING_FS = 200.0
_JUDGED_OVER_S, _BREATH_STEP_S, _GONE_SHARE = 30.0, 0.2, 0.7
_ON_THE_NOTCH = 0.1  # a heart within this share of the notch's centre loses over 90% of its fundamental


def clean_whole(
    pes: Signal, fs: float, cleaner: Cleaner, notch_hz: float | None, as_published: bool
) -> Cleaned:
    working_fs = min(fs, HIGHEST_WORKING_FS)
    result, notch_hz = cleaner(
        resample(bridged(pes, fs, _SHORTEST_S), fs, working_fs), working_fs, notch_hz, as_published
    )
    cleaned = np.where(np.isnan(pes), np.nan, resample(result, working_fs, fs, len(pes)))

    tracked = track(pes, fs)
    missed = np.abs(tracked.heart_rate / (60 * notch_hz) - 1) > _ON_THE_NOTCH
    tracked.flags[missed] |= Flag.NO_HEART.value
    tracked.heart_rate[missed] = np.nan
    doubt_if_breath_is_gone(tracked, cleaned)
    return Cleaned(fs, cleaned, cleaned.copy(), pes - cleaned, tracked.heart_rate, tracked.flags)


def track(pes: Signal, fs: float, own_unit: bool = False) -> Cleaned:
    """The papers have no test of the signal, nor of their result, so the board's tracker is asked."""
    follow = partial(clean_streaming, fs=fs, method=signals.ADAPTIVE, prime=True)
    tracked = clean_scaled(follow, pes) if own_unit else follow(pes)
    warming = (tracked.flags & Flag.WARMING_UP.value) != 0  # which means nothing for a whole record
    tracked.flags[warming] = tracked.flags[warming] & (255 - Flag.WARMING_UP.value) | Flag.NO_HEART.value
    return tracked


def doubt_if_breath_is_gone(tracked: Cleaned, cleaned: Signal) -> None:
    """Where `cleaned` lacks most of the tracker's breath, take the heart rate off `tracked`, and flag it."""
    for part in split(len(cleaned), tracked.fs, _JUDGED_OVER_S, 0):
        breath = tracked.pes[part.own]
        if _is_most_of(breath - cleaned[part.own], breath, tracked.fs):
            tracked.flags[part.own] |= Flag.NO_HEART.value
            tracked.heart_rate[part.own] = np.nan


def breath_lost(cleaned: Cleaned) -> list[str]:
    """A caution, if most of the signal was removed for a while with no heart to account for it."""
    lost_s = 0.0
    for part in split(len(cleaned.pes), cleaned.fs, _JUDGED_OVER_S, 0):
        if np.isnan(cleaned.heart_rate[part.own]).all():
            cgo, pes = cleaned.cgo[part.own], cleaned.pes[part.own]
            if _is_most_of(cgo, cgo + pes, cleaned.fs):
                lost_s += len(pes) / cleaned.fs
    if not lost_s:
        return []
    return [
        f"for {lost_s:.0f} s this method removed most of a signal that may be the breath, as it does with "
        "fast breathing; use the method 'adaptive'"
    ]


def _is_most_of(part: Signal, whole: Signal, fs: float) -> bool:
    """In what is slow enough to be a breath."""
    known, step = np.array([part, whole])[:, ~np.isnan(part + whole)], round(_BREATH_STEP_S * fs)
    means = known[:, : known.shape[1] // step * step].reshape(2, known.shape[1] // step, step).mean(axis=2)
    if not means.size or np.allclose(means[1], means[1, 0], atol=0):
        return False
    return bool(means[0].std() > _GONE_SHARE * means[1].std())


def bridged(pes: Signal, fs: float, shortest_s: float) -> Signal:
    """With a straight line across each gap. Too little signal is refused."""
    known, needed = np.count_nonzero(~np.isnan(pes)), math.ceil(shortest_s * fs)
    if known < needed:
        raise InputError(
            f"Pes has {known} samples outside gaps, and this method needs {needed} ({shortest_s:g} s at "
            f"{fs:g} Hz): give a longer signal, or use the method 'adaptive'"
        )
    return bridge(pes)
