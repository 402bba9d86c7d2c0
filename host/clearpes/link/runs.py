"""Joins a board's runs into one numbered series.

Within a run the board counts samples, so a gap is exact. A reset loses that count, and only this
computer's clock can say how long the board was away.
"""

import sys
import time
from collections import deque
from dataclasses import replace

import numpy as np

from clearpes.link.replies import Block

_SETTLING_BLOCKS = 10  # 0.2 s
_REMEMBERED_BLOCKS = 1500  # 30 s, in which two crystals part by less than a sample
_PACE_BLOCKS = 25  # 0.5 s
_SLOW_PACE = 0.9  # only an emulated board stays under it


def now_s() -> float:
    """A steady clock that, unlike `time.monotonic` on Linux and macOS, runs while a laptop sleeps."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    elif sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    else:
        return time.monotonic()


class Runs:
    """Each block's arrival, less its place in the run, says when the run began. The line can only make
    that late, so the earliest is best, and its least delay is the same before a reset and after.
    """

    def __init__(self, rate_hz: int) -> None:
        self.pace = 1.0
        """The board's seconds in one of this computer's. It is 1 unless the board is plainly slower."""
        self._rate_hz = rate_hz
        self._start = self._end = 0
        self._arrivals: deque[tuple[int, float]] = deque(maxlen=_REMEMBERED_BLOCKS)  # samples so far, when
        self._added = 0
        self._zero_s: float | None = None  # when sample 0 was, while a new run is being placed
        self._held: list[Block] = []

    def note_start(self, at_s: float) -> None:
        """The board has acknowledged the start of the run."""
        self._arrivals.append((0, at_s))

    def add(self, block: Block, at_s: float) -> list[Block]:
        """Takes a block numbered within its run. Returns those whose place in the series is now known."""
        self._arrivals.append((block.index + len(block.rows), at_s))
        self._added += 1
        if self._added % _PACE_BLOCKS == 0 and len(self._arrivals) >= 4 * _PACE_BLOCKS:
            self._measure_pace()
        self._held.append(block)
        return self.release() if self._zero_s is None or len(self._held) >= _SETTLING_BLOCKS else []

    def release(self) -> list[Block]:
        """Place the blocks that are held, by what is known so far."""
        if not self._held:
            return []
        if self._zero_s is not None:
            # At least one sample is missing, so that nobody takes two runs for one unbroken signal.
            elapsed_s = self._began_s() - self._zero_s
            self._start = max(self._end + 1, round(elapsed_s * self._rate_hz * self.pace))
            self._zero_s = None
        blocks = [replace(held, index=self._start + held.index, run_start=self._start) for held in self._held]
        self._held = []
        self._end = blocks[-1].index + len(blocks[-1].rows)
        return blocks

    def end_run(self) -> list[Block]:
        blocks = self.release()
        if self._zero_s is None and self._arrivals:
            self._zero_s = self._began_s() - self._start / (self._rate_hz * self.pace)
        self._arrivals.clear()
        return blocks

    def _began_s(self) -> float:
        """A slow board's pace is uneven, so only its latest blocks say where it has got to."""
        arrivals = list(self._arrivals)[-_SETTLING_BLOCKS:] if self.pace < 1 else self._arrivals
        return min(at_s - samples / (self._rate_hz * self.pace) for samples, at_s in arrivals)

    def _measure_pace(self) -> None:
        """By the median, so that a stalled line or a laptop's sleep doesn't pass for a slow board."""
        arrivals = np.array(self._arrivals)
        samples, taken_s = (arrivals[_PACE_BLOCKS:] - arrivals[:-_PACE_BLOCKS]).T
        slowness = float(np.median(taken_s * self._rate_hz / np.maximum(samples, 1)))
        self.pace = 1 / slowness if slowness * _SLOW_PACE > 1 else 1.0
