"""The stretches to measure, with a short gap for each that is excluded, and the way back to the recording.

What is excluded is cut out, not merely hidden, so that no fit, level or threshold can learn from it.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from clearpes.mechanics.records.breath import Breath, OccludedEffort, Occlusion
from clearpes.mechanics.records.events import Effort, Hold, Inflation
from clearpes.mechanics.records.times import Stretch

_Timed = TypeVar("_Timed", Breath, Effort, Inflation, Hold, Occlusion, OccludedEffort)

_GAP_S = 2.0  # far too long to be bridged
_TIMES = "start_s", "peak_s", "nadir_s", "end_s", "total_peep_hold_s"


class Splice:
    """With nothing excluded, every method returns what it was given."""

    def __init__(self, excluded: Sequence[Stretch], samples: int, fs: float) -> None:
        self.is_whole, self._samples, self._fs, self._gap = not excluded, samples, fs, round(_GAP_S * fs)
        edges = [0, *(round(time_s * fs) for each in excluded for time_s in each), samples]
        self._kept = [
            slice(*ends) for ends in zip(edges[::2], edges[1::2], strict=True) if ends[0] < ends[1]
        ] or [slice(0, samples)]
        lead, tail = self._gap * (self._kept[0].start > 0), self._gap * (self._kept[-1].stop < samples)
        lengths = (own.stop - own.start + self._gap for own in self._kept)
        *self._places, end = accumulate(lengths, initial=lead)
        self.samples = end - self._gap + tail

    def _pieces(self) -> list[tuple[slice, slice]]:
        """Where each is in the recording, and in the splice."""
        return [
            (own, slice(place, place + own.stop - own.start))
            for own, place in zip(self._kept, self._places, strict=True)
        ]

    def cut(self, values: NDArray[Any], between: float = np.nan) -> NDArray[Any]:
        if self.is_whole:
            return values
        spliced = np.full(self.samples, between, values.dtype)
        for own, place in self._pieces():
            spliced[place] = values[own]
        return spliced

    def spread(self, spliced: NDArray[Any], excluded: float = np.nan) -> NDArray[Any]:
        if self.is_whole:
            return spliced
        values = np.full(self._samples, excluded, spliced.dtype)
        for own, place in self._pieces():
            values[own] = spliced[place]
        return values

    def clock(self, time_s: float) -> float:
        """The recording's time. One in a gap goes to the nearer edge of what was excluded."""
        if self.is_whole or np.isnan(time_s):
            return time_s
        index = max(bisect_right(self._places, time_s * self._fs + self._gap / 2) - 1, 0)
        own, place = self._kept[index], self._places[index]
        return min(max(time_s * self._fs - place + own.start, own.start), own.stop) / self._fs

    def back(self, results: Sequence[_Timed]) -> tuple[_Timed, ...]:
        """With the recording's times."""
        if self.is_whole:
            return tuple(results)
        return tuple(replace(each, **self._own_times(each)) for each in results)

    def _own_times(self, result: object) -> dict[str, Any]:
        if isinstance(result, Occlusion):
            return {"efforts": self.back(result.efforts)}
        return {name: self.clock(getattr(result, name)) for name in _TIMES if hasattr(result, name)}
