"""Rows that were stamped when they arrived, several at once, and not when they were sampled."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from clearpes.result import Signal

_IN_A_BURST = 0.25  # of the mean step
_LEAST_SHARE = 0.4  # bursts of two rows have half of their steps inside them, and random steps 0.22
# Stamps a millisecond apart are not much closer than the samples of a fast signal.
_IN_A_SLOW_BURST, _LEAST_SLOW_SHARE = 0.55, 0.75
_MOST_ROWS, _LONGEST_WAIT_S = 256, 2.5  # past both, they are stretches with pauses between them
_FEWEST_BURSTS = 8
_COMPARED = 8
"""Bursts on each side of a pause. A link that only stalled has caught up within these."""
_LOST = 0.6  # of the time between bursts


def burst_ends(times_s: Signal) -> NDArray[np.intp] | None:
    """The last row of each burst, which waited least for its stamp. None if the rows come one by one."""
    steps_s = np.diff(times_s)
    usual = steps_s <= np.quantile(steps_s, 1 - min(0.01, 3 / len(steps_s)), method="lower")
    mean_s = steps_s[usual].mean()
    are_bunched = (steps_s < _IN_A_BURST * mean_s).mean() >= _LEAST_SHARE or (
        (steps_s < _IN_A_SLOW_BURST * mean_s).mean() >= _LEAST_SLOW_SHARE
    )
    ends = np.flatnonzero(np.append(steps_s > mean_s, True))
    if not are_bunched or len(ends) < _FEWEST_BURSTS:
        return None
    are_long = np.diff(ends).mean() > _MOST_ROWS and np.diff(times_s[ends]).mean() > _LONGEST_WAIT_S
    return None if are_long else ends


def slots_of(times_s: Signal, ends: NDArray[np.intp]) -> NDArray[np.int64]:
    """Each row's place among the samples taken. Rows were lost where the delay grows and stays grown."""
    arrivals_s = times_s[ends]
    apart = min(_COMPARED, len(ends) // 4)
    step_s = np.median((arrivals_s[apart:] - arrivals_s[:-apart]) / (ends[apart:] - ends[:-apart]))
    delays_s = arrivals_s - ends * step_s
    least_s = sliding_window_view(np.pad(delays_s, _COMPARED - 1, "edge"), _COMPARED).min(axis=1)
    ahead_s, behind_s = least_s[_COMPARED - 1 :], least_s[: len(ends) - 1]
    growth_s = (ahead_s[1:] - np.maximum(ahead_s[:-1], behind_s))[:-2]  # the last can't be seen to catch up
    lost = np.zeros(len(times_s), np.int64)
    grown = np.flatnonzero(growth_s > _LOST * np.median(np.diff(arrivals_s)))
    lost[ends[grown] + 1] = np.rint(np.minimum(growth_s[grown] / step_s, 1e12))
    return np.arange(len(times_s)) + np.cumsum(lost)
