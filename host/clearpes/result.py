"""What every cleaning method returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float64]


@dataclass(frozen=True)
class Cleaned:
    """Arrays as long as the input and aligned with it. Pressures are in cmH2O, and NaN in a gap."""

    fs: float
    pes: Signal
    """The best estimate of the breathing pressure."""
    live: Signal
    """The estimate that a board gives at once. A method with no live trace repeats `pes` here."""
    cgo: Signal
    """What was removed: the input minus `pes`."""
    heart_rate: Signal
    """Beats a minute, NaN where it isn't known."""
    flags: NDArray[np.uint8]
    """Bits of `clearpes.Flag`."""
