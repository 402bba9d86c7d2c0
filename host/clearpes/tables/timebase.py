"""From a column of times, rounded or with rows missing, to a rate and an even grid."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clearpes.result import Signal
from clearpes.tables.bursts import burst_ends, slots_of

_JUMP_STEPS = 1.5  # a step this many times the usual one has lost rows in it
_MOST_FITTED = 50_000
_FEWEST_REGULAR_JUMPS = 5
_ROUNDING_STEPS = 0.55  # rounding moves a time by half a step at most
_MOST_LOST = 0.03
_ON_THE_GRID = 0.2  # of a step
_LONGEST_BRIDGED_S = 0.25  # no breath fits in it
_MOST_DRIFT_BURSTS = 1.5
_DAY_S = 86_400


@dataclass(frozen=True, eq=False)
class Timebase:
    fs: float
    samples: int
    slots: NDArray[np.int64] | None = None
    """Where rows are missing: each row's place on the grid."""
    uneven_s: Signal | None = None
    """Where the rows keep to no grid: each row's time from the first."""
    longest_step_s: float = math.inf
    """Uneven rows further apart than this have a gap between them."""
    in_bursts: bool = False
    """Whether the rows were stamped as they arrived, several at once."""

    def place(self, values: Signal) -> Signal:
        """A column on the even grid, with NaN where the file has no row."""
        if self.uneven_s is not None:
            grid_s = np.arange(self.samples) / self.fs
            placed: Signal = np.interp(grid_s, self.uneven_s, values)
            for row in np.flatnonzero(np.diff(self.uneven_s) > self.longest_step_s):
                start = np.searchsorted(grid_s, self.uneven_s[row], "right")
                placed[start : np.searchsorted(grid_s, self.uneven_s[row + 1])] = np.nan
            return placed
        if self.slots is None:
            return values
        placed = np.full(self.samples, np.nan)
        placed[self.slots] = values
        return placed


def unwrap_clock(times_s: Signal) -> Signal:
    """Times of day that run on past midnight, or past the hour where a spreadsheet showed only mm:ss."""
    period_s = 3600 if times_s.max() < 3600 else _DAY_S
    wraps = np.diff(times_s, prepend=times_s[0]) < -0.9 * period_s
    return np.asarray(times_s + period_s * np.cumsum(wraps))


def fit_timebase(times_s: Signal) -> Timebase:
    """The simplest account of `times_s`, which never falls, and rises at least once."""
    times_s = times_s - times_s[0]
    steps_s = np.diff(times_s)
    if np.ptp(steps_s) < _ON_THE_GRID * steps_s[0]:
        if even := _on_a_grid(times_s, steps_s.max(), steps_s.max()):
            return even
    ends = burst_ends(times_s)
    # Rows that share a time may only be under a clock that ticks slower than they come.
    if ends is not None and 2 * np.count_nonzero(steps_s) > len(steps_s) + len(ends):
        return _from_bursts(times_s, ends)
    usual_s = _usual_step(steps_s)
    even = _on_a_grid(times_s, usual_s, usual_s)
    if ends is not None and (even is None or even.slots is not None):
        # A long wait has lost no rows if the next burst makes up for it.
        late = _from_bursts(times_s, ends)
        return late if even is None or (late.in_bursts and late.slots is None) else even
    # With many rows lost, the usual step is itself a jump.
    least_s = float(np.median(steps_s))
    if even is None and steps_s.min() > least_s / 2:
        even = _on_a_grid(times_s, least_s, _ON_THE_GRID * least_s)
    return even or _uneven(times_s, usual_s)


def _on_a_grid(times_s: Signal, usual_s: float, most_scatter_s: float) -> Timebase | None:
    steps_s = np.diff(times_s)
    jumps = steps_s > _JUMP_STEPS * usual_s
    slots = np.arange(len(times_s))
    # At 95 Hz, times rounded to 0.01 s skip a step like clockwork, though no row is lost.
    if jumps.sum() >= _FEWEST_REGULAR_JUMPS:
        # But 100 Hz with every 100th row lost is likelier than 99 Hz.
        if jumps.mean() > _MOST_LOST and _fit_line(slots, times_s)[1] <= _ROUNDING_STEPS * usual_s:
            jumps[:] = False
    if jumps.any():
        step_s = steps_s[~jumps].mean()
        lost = np.where(jumps, np.rint(np.minimum(steps_s / step_s, 1e12)) - 1, 0)
        slots[1:] += np.cumsum(lost.astype(np.int64))

    # A clock that ticks slower than the rows come is right only on the rows where it ticks.
    ticks = np.count_nonzero(steps_s)
    exact = np.flatnonzero(steps_s) + 1 if 2 <= ticks < len(steps_s) / 2 else slice(None)
    step_s, scatter_s = _fit_line(slots[exact], times_s[exact])
    if scatter_s > most_scatter_s:
        return None
    fs = _roundest(1 / step_s, scatter_s / times_s[-1])
    return Timebase(fs, int(slots[-1]) + 1, slots if jumps.any() else None)


def _from_bursts(times_s: Signal, ends: NDArray[np.intp]) -> Timebase:
    slots = slots_of(times_s, ends)
    step_s, offset_s = np.polyfit(slots[ends], times_s[ends], 1)
    # A burst may be late but never early, so only the promptest tell whether the rate is steady.
    late_s = times_s[ends] - (offset_s + step_s * slots[ends])
    promptest_s = [part.min() for part in np.array_split(late_s, min(len(ends) // 4, 50))]
    between_s = float(np.median(np.diff(times_s[ends])))
    if np.ptp(promptest_s) <= _MOST_DRIFT_BURSTS * between_s:
        fs = _roundest(1 / step_s, float(np.std(late_s)) / times_s[-1])
        lost = slots[-1] >= len(slots)
        return Timebase(fs, int(slots[-1]) + 1, slots if lost else None, in_bursts=True)
    spread_s = np.interp(slots, [0, *slots[ends]], [times_s[ends[0]] - step_s * ends[0], *times_s[ends]])
    return _uneven(spread_s - spread_s[0], _usual_step(np.diff(spread_s)))


def _uneven(times_s: Signal, usual_s: float) -> Timebase:
    steps_s = np.diff(times_s)
    # Times that are far apart are not in seconds yet, or are no waveform's.
    longest_s = max(3 * usual_s, min(_LONGEST_BRIDGED_S, 12 * usual_s))
    fs = float(f"{1 / steps_s[steps_s <= longest_s].mean():.3g}")
    return Timebase(fs, int(times_s[-1] * fs) + 1, uneven_s=times_s, longest_step_s=longest_s)


def _fit_line(slots: NDArray[np.int64], times_s: Signal) -> tuple[float, float]:
    """The step of a straight line through the times, and how far the worst of them is from it."""
    stride = 1 + len(slots) // _MOST_FITTED
    step_s, offset_s = np.polyfit(slots[::stride], times_s[::stride], 1)
    return float(step_s), float(np.abs(times_s - (offset_s + step_s * slots)).max())


def _usual_step(steps_s: Signal) -> float:
    usual_s = float(np.quantile(steps_s[steps_s > 0], 0.9, method="lower"))
    # Times with a fixed count of digits grow coarser as they grow: they repeat, and then catch up at once.
    catching_up = steps_s[1:][(steps_s[:-1] == 0) & (steps_s[1:] > 0)]
    return max(usual_s, float(np.median(catching_up[-9:]))) if len(catching_up) > 2 else usual_s


def _roundest(fs: float, tolerance: float) -> float:
    """The rate with the fewest digits that the times allow: 512, not 511.9998."""
    for digits in range(1, 10):
        rounded = float(f"{fs:.{digits}g}")
        if abs(rounded - fs) <= fs * max(tolerance, 1e-9):
            break
    return rounded
