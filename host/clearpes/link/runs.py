"""Joins a board's runs into one numbered series.

Within a run the board counts samples, so a gap is exact. A reset loses that count, and only this
computer's clock can say how long the board was away.
"""

import sys
import time
from collections import deque
from dataclasses import replace

from clearpes.link.replies import Block

_SETTLING_BLOCKS = 10  # 0.2 s
_REMEMBERED_BLOCKS = 1500  # 30 s, in which two crystals part by less than a sample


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
        self._rate_hz = rate_hz
        self._start = self._end = 0
        self._began_s: deque[float] = deque(maxlen=_REMEMBERED_BLOCKS)
        self._zero_s: float | None = None  # when sample 0 was, while a new run is being placed
        self._held: list[Block] = []

    def note_start(self, at_s: float) -> None:
        """The board has acknowledged the start of the run."""
        self._began_s.append(at_s)

    def add(self, block: Block, at_s: float) -> list[Block]:
        """Takes a block numbered within its run. Returns those whose place in the series is now known."""
        self._began_s.append(at_s - (block.index + len(block.rows)) / self._rate_hz)
        self._held.append(block)
        return self.release() if self._zero_s is None or len(self._held) >= _SETTLING_BLOCKS else []

    def release(self) -> list[Block]:
        """Place the blocks that are held, by what is known so far."""
        if not self._held:
            return []
        if self._zero_s is not None:
            # At least one sample is missing, so that nobody takes two runs for one unbroken signal.
            self._start = max(self._end + 1, round((min(self._began_s) - self._zero_s) * self._rate_hz))
            self._zero_s = None
        blocks = [replace(held, index=self._start + held.index, run_start=self._start) for held in self._held]
        self._held = []
        self._end = blocks[-1].index + len(blocks[-1].rows)
        return blocks

    def end_run(self) -> list[Block]:
        blocks = self.release()
        if self._zero_s is None and self._began_s:
            self._zero_s = min(self._began_s) - self._start / self._rate_hz
        self._began_s.clear()
        return blocks
