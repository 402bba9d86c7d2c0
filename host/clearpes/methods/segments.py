"""A long record in overlapping pieces, so that a method's memory doesn't grow with its length."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from clearpes.result import Signal

Progress: TypeAlias = Callable[[float], None]
"""Is told the share of the work that is done, from 0 to 1."""

_FADE_S = 1.0  # each side of a join


class Segment(NamedTuple):
    own: slice
    """The samples that this segment answers for."""
    seen: slice
    """Those and a margin each side, which takes the method's end effects."""

    def blend(self, total: Signal, part: Signal, fs: float) -> None:
        """Add `part`, which spans `seen`, to `total`. Across a join the two weights sum to 1."""
        at = np.arange(self.seen.start, self.seen.stop)
        weight = np.ones(len(at))
        if self.own.start > 0:
            weight *= np.clip(0.5 + (at - self.own.start) / (2 * _FADE_S * fs), 0, 1)
        if self.own.stop < len(total):
            weight *= np.clip(0.5 + (self.own.stop - at) / (2 * _FADE_S * fs), 0, 1)
        total[self.seen] += weight * part


def split(count: int, fs: float, longest_s: float, margin_s: float) -> list[Segment]:
    """As few as will do, and all of one length, so that the last is no stub."""
    pieces = -(-count // round(longest_s * fs))
    margin = round(margin_s * fs)
    return [
        Segment(slice(start, stop), slice(max(start - margin, 0), min(stop + margin, count)))
        for start, stop in pairwise(count * piece // pieces for piece in range(pieces + 1))
    ]


def part_of(progress: Progress, index: int, parts: int) -> Progress:
    """The progress of one of several equal parts of the work."""
    return lambda share: progress((index + share) / parts)


def unwatched(share: float) -> None:
    """The progress of a run that nobody watches."""
