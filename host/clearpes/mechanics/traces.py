"""The signals of one recording, made ready for finding and measuring breaths."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clearpes.mechanics.shapes import Mask, bridge, smooth, usual_range, usual_size
from clearpes.result import Signal

PES_SMOOTHING_S = 0.06
_OUTLINE_SMOOTHING_S = 0.2


@dataclass
class Flow:
    """In L/s, with inspiration positive, no offset, and 0 in a gap."""

    values: Signal
    smoothed: Signal
    volume: Signal
    """The running integral, in L."""
    lost: Mask
    noise: Signal
    """The RMS of the noise left in `smoothed`, for each second."""
    inspirations: list[tuple[int, int]]
    offset_l_s: float
    """The median of what was taken off."""
    tidal_volume_l: float


class Traces:
    """`pes` and `outline` have their gaps bridged, and `flags` says where those were."""

    def __init__(self, pes: Signal, fs: float, flags: NDArray[np.uint8], paw: Signal | None) -> None:
        self.fs = fs
        self.flags = flags
        self.paw = paw
        self.flow: Flow | None = None
        whole = bridge(pes)
        self.pes = smooth(whole, fs, PES_SMOOTHING_S)
        self.outline = smooth(whole, fs, _OUTLINE_SMOOTHING_S)
        """Smooth enough to count turns in, but too smooth to measure."""
        self.ripple = usual_size(self.pes - self.outline, fs)
        """For each second, the RMS of what is too quick for a breath: noise, and any heart left in."""
        self.usual_swing = usual_range(self.outline, fs)

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.fs))

    def second(self, sample: int) -> int:
        return int(sample / self.fs)
