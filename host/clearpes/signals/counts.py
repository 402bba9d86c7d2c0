"""Between a laptop's signals (cmH2O, any rate, NaN gaps) and the board's (integer counts at 200 Hz)."""

import numpy as np
from numpy.typing import NDArray

from clearpes.result import Signal
from clearpes_firmware.dsp.signals import COUNTS_PER_CMH2O, FULL_SCALE, MISSING

Counts = NDArray[np.int32]


def to_counts(values: Signal, counts_per_unit: float = COUNTS_PER_CMH2O) -> Counts:
    """Round to the board's scale. Values beyond it saturate, and NaN becomes MISSING."""
    scaled = np.clip(np.rint(values * counts_per_unit), -FULL_SCALE, FULL_SCALE)
    return np.where(np.isnan(values), MISSING, scaled).astype(np.int32)


def from_counts(counts: Counts, counts_per_unit: float = COUNTS_PER_CMH2O) -> Signal:
    return np.where(counts == MISSING, np.nan, counts / counts_per_unit)
