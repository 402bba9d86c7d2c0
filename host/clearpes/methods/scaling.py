"""The core's steps and thresholds are in cmH2O, so a signal in another unit is scaled to a breath's size."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from clearpes.result import Cleaned, Signal

_USUAL_SWING_CMH2O = 10.0
_LIKELY_SWINGS_CMH2O = (1.0, 60.0)  # what `adaptive` is tested for
_LARGEST_LEVEL_CMH2O = 100.0


def clean_scaled(clean: Callable[[Signal], Cleaned], values: Signal) -> Cleaned:
    level, swing = _level_and_swing(values)
    size = swing / _USUAL_SWING_CMH2O or 1.0
    out = clean((values - level) / size)
    return replace(out, pes=out.pes * size + level, live=out.live * size + level, cgo=out.cgo * size)


def is_pressure_sized(values: Signal) -> bool:
    """Whether it could be Pes in cmH2O."""
    level, swing = _level_and_swing(values)
    return _LIKELY_SWINGS_CMH2O[0] <= swing <= _LIKELY_SWINGS_CMH2O[1] and abs(level) <= _LARGEST_LEVEL_CMH2O


def _level_and_swing(values: Signal) -> tuple[float, float]:
    known = values[~np.isnan(values)]
    if not len(known):
        return 0.0, 0.0
    low, middle, high = np.quantile(known, [0.05, 0.5, 0.95], overwrite_input=True)
    return float(middle), float(high - low)
