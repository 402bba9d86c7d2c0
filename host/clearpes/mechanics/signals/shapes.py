"""Smoothing, sizes and turning points, for any of the signals. Indices are samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from clearpes.result import Signal
from clearpes.signals.stretches import Mask

NOISE_SMOOTHING_S = 0.05

_SLOWEST_BREATH_S = 15
_NEIGHBOURS = 15
_PICKS_A_SECOND = 20
_RMS_PER_MEDIAN = 1.48  # of Gaussian noise
_LONGEST_FALL_S = 5.0
_KNEE_SLOPE_SHARE = 0.1  # of the slope of the fall's middle half
_KNEE_REACH = 2.0  # times the length of that middle half, before it
_LEAST_KNEE_REACH_S = 0.3
_LONGEST_CREEP = 3  # times the length of the fall's second half. A slower start is drift
_REST_S, _ROUNDED_S = 0.4, 0.15
_FOOT_SHARES, _FOOT_SPREADS = (0.03, 0.12), 2.0


@dataclass
class Span:
    """Where a breath is."""

    kind: str
    onset: int
    peak: int
    """The nadir of an effort, or the top of a passive breath."""
    end: int
    """Of inspiratory flow. With none, of the effort."""
    inflow: int | None = None
    """The start of inspiratory flow, for a breath that was found from it."""
    release: int = 0
    """The start of expiration, after any pause."""
    rest: int | None = None
    """The onset of an earlier breath whose effort this one continues."""
    stacked: bool = False
    notes: tuple[str, ...] = ()
    left_out: str = ""

    def with_peak_in(self, pes: Signal) -> "Span":
        """The same breath in another trace of the same pressure."""
        during = pes[self.onset : max(self.end, self.peak) + 1]
        return replace(
            self, peak=self.onset + int(during.argmax() if self.kind == "passive" else during.argmin())
        )


def smooth(values: Signal, fs: float, seconds: float) -> Signal:
    """A centred mean."""
    from scipy.ndimage import uniform_filter1d

    return np.asarray(uniform_filter1d(values, 2 * int(seconds * fs / 2) + 1, mode="nearest"))


def correlation(one: Signal, other: Signal) -> float:
    """0 if either is flat."""
    one, other = one - one.mean(), other - other.mean()
    size = float(np.sqrt((one @ one) * (other @ other)))
    return float(one @ other) / size if size > 1e-12 else 0.0


def first(mask: Mask, otherwise: int) -> int:
    return int(mask.argmax()) if mask.any() else otherwise


def last(mask: Mask, otherwise: int) -> int:
    return len(mask) - 1 - int(mask[::-1].argmax()) if mask.any() else otherwise


def among_neighbours(values: Sequence[float] | Signal, percentile: float, count: int = _NEIGHBOURS) -> Signal:
    """For each of a run of breaths, that percentile of those around it."""
    from scipy.ndimage import percentile_filter

    if not len(values):
        return np.zeros(0)
    size = min(count, len(values) | 1)
    return np.asarray(percentile_filter(np.array(values, float), percentile, size, mode="reflect"))


def second_starts(samples: int, fs: float) -> NDArray[np.intp]:
    """Sizes are kept for each second: that of the sample `i` is at `int(i / fs)`."""
    return np.asarray(np.ceil(np.arange(int((samples - 1) / fs) + 1) * fs).clip(max=samples - 1), np.intp)


def usual_range(values: Signal, fs: float) -> Signal:
    """For each second, how far breaths near it reach. It follows a lasting change, but no sigh or pause."""
    from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

    starts = second_starts(len(values), fs)
    tops = maximum_filter1d(np.maximum.reduceat(values, starts), _SLOWEST_BREATH_S)
    bottoms = minimum_filter1d(np.minimum.reduceat(values, starts), _SLOWEST_BREATH_S)
    # The windows spread a large breath over its small neighbours, and this takes that back.
    ranges = minimum_filter1d(tops - bottoms, _SLOWEST_BREATH_S)
    return np.asarray(median_filter(ranges, min(61, len(ranges) | 1), mode="reflect"))


def usual_size(values: Signal, fs: float) -> Signal:
    """For each second, the RMS near it, judged by the median so that the corners of breaths don't count."""
    from scipy.ndimage import median_filter

    starts = second_starts(len(values), fs)
    picks = starts[:, None] + (np.arange(_PICKS_A_SECOND) * fs / _PICKS_A_SECOND).astype(int)
    sizes = _RMS_PER_MEDIAN * np.median(np.abs(values.take(picks, mode="clip")), axis=1)
    return np.asarray(median_filter(sizes, min(15, len(sizes) | 1), mode="reflect"))


def usual_noise(values: Signal, fs: float) -> Signal:
    """For each second, the RMS of the noise that a mean over `NOISE_SMOOTHING_S` leaves."""
    # White noise keeps about as much in the smoothed signal as the next octave of smoothing takes out.
    return usual_size(smooth(values, fs, NOISE_SMOOTHING_S) - smooth(values, fs, 3 * NOISE_SMOOTHING_S), fs)


def troughs(values: Signal, fs: float, least_depth: Signal, offset: int = 0) -> list[int]:
    """Those with walls of `least_depth` on both sides. `values` begins at the sample `offset`."""
    from scipy.signal import find_peaks

    found, about = find_peaks(-values, prominence=0, wlen=round(8 * _SLOWEST_BREATH_S * fs))
    deep = found[about["prominences"] >= least_depth[((found + offset) / fs).astype(int)]].tolist()
    kept: list[int] = []
    for at in deep:  # equal minima in one trough each get its whole depth
        if not kept or values[kept[-1] : at].max() - values[at] >= least_depth[int((at + offset) / fs)] / 2:
            kept.append(at)
    return [at + offset for at in kept]


def knee(values: Signal, fs: float, earliest: int, nadir: int) -> int:
    """Where the fall to `nadir` begins: the signal's slope passes a tenth of that of the fall."""
    earliest = max(earliest, nadir - round(_LONGEST_FALL_S * fs))
    # A slow decay can come before the fall, so start from its lower part and work outwards.
    top = values[earliest : nadir + 1].max()
    heights = values[earliest : nadir + 1] - values[nadir]
    depth, at = 0.65 * (top - values[nadir]), 0
    for _ in range(2):
        upper, lower = last(heights >= 0.75 * depth, 0), last(heights >= 0.25 * depth, 0)
        middle = max(lower - upper, 1)
        begin = max(0, upper - round(max(_KNEE_REACH * middle, _LEAST_KNEE_REACH_S * fs)))
        tilt = _KNEE_SLOPE_SHARE * depth / 2 / middle
        stretch = heights[begin : lower + 1]
        at = begin + int((stretch + tilt * np.arange(len(stretch))).argmax())
        depth = heights[at]
    return earliest + at


def foot(values: Signal, fs: float, earliest: int, nadir: int) -> int:
    """Where the fall to `nadir` leaves the level before it.

    Drift or a little heart can draw a knee far back, so the fall's own flank is followed up to that level.
    """
    start = knee(values, fs, earliest, nadir)
    heights = values[start : nadir + 1] - values[nadir]
    half, most = last(heights >= heights[0] / 2, 0), first(heights <= heights[0] / 10, 0)
    earliest = max(earliest, start + half - _LONGEST_CREEP * max(most - half, 0) - round(_REST_S * fs))
    start = knee(values, fs, earliest, nadir) if earliest > start else start
    heights = values[start : nadir + 1] - values[nadir]
    rest, at = heights[0], 0
    for _ in range(2):
        upper, lower = last(heights >= 0.8 * rest, 0), last(heights >= 0.5 * rest, 0)
        at = start + upper - round(2 * (lower - upper) / 3)
        before = values[max(earliest, at - round(_REST_S * fs)) : max(earliest, at) + 1] - values[nadir]
        rest = min(float(np.median(before)), heights.max())
    since, until = max(earliest, at - round(_ROUNDED_S * fs)), start + upper
    spread = _FOOT_SPREADS * float(np.median(np.abs(before - rest)))
    level = rest - min(max(spread, _FOOT_SHARES[0] * rest), _FOOT_SHARES[1] * rest)
    return since + last(values[since : until + 1] - values[nadir] >= level, max(at - since, 0))


def levelling(values: Signal, fs: float, nadir: int, latest: int) -> int:
    """Where the rise from `nadir` ends: the knee, seen from the other side."""
    after = values[nadir : min(latest, nadir + round(_LONGEST_FALL_S * fs)) + 1]
    return nadir + len(after) - 1 - knee(after[::-1], fs, 0, len(after) - 1)


def recovery(values: Signal, onset: int, nadir: int, latest: int, share: float) -> int:
    """Where this share of a fall has been made up, or as much of it as ever is."""
    after = values[nadir : max(latest, nadir + 1)]
    level = values[nadir] + share * (min(values[onset], after.max()) - values[nadir])
    return nadir + first(after >= level, 0)
