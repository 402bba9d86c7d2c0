"""How well a template explains the bands around one tick, late enough to see both sides of it.

What is left in a band has a floor: noise, and the ways in which beats differ. Anything over the
floor is the breath moving, and the tick counts for that much less. This keeps the breath out of the template.
"""

import sys

from clearpes_firmware.dsp.frontend.bands import BAND_LAGS, BANDS
from clearpes_firmware.dsp.support.arithmetic import ONE, follow_floors, log2
from clearpes_firmware.dsp.support.buffers import fill, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

FIT_AGE = const(12)  # in a path's phases
FIT_REACH = const(4)

_TICKS = const(2 * FIT_REACH + 1)
_NOISE = const(3)  # as a level: what rounding to counts leaves in a band
_EXPLAINED = const(40)  # as a ratio
_QUIET = const(700)  # Q8 floors, under which a tick has full weight; fitted: 320 to 700
# Q8. A part of the beat that the template lacks looks like the breath. With no weight it would stay so.
_LEAST_WEIGHT = const(24)  # fitted: 8 to 48
_LEAST_RATIO = const(4)
_MOST_RATIO = const(1000)  # three of them multiply to under 2^30
_LARGEST_ERROR = const(1 << 16)

_ONE = const(256)
_BANDS = const(3)
_STATES = const(128)


@micropython.viper
def _measure(
    tables: ptr32,
    phases: ptr32,
    bands: ptr32,
    lags: ptr32,
    expected: ptr32,
    errors: ptr32,
    residuals: ptr32,
    ratios: ptr32,
) -> int:
    """Sums of nine sizes are under 2^23.4, which leaves room for a Q5 ratio."""
    for band in range(_BANDS):
        values = ptr32(uint(bands) + 4 * (_BANDS * (FIT_AGE - FIT_REACH + 1 - lags[band]) + band))
        expected[band] = tables[phases[FIT_AGE]]
        errors[band] = values[_BANDS * FIT_REACH] - expected[band]
        seen = _TICKS * _NOISE
        missed = _TICKS * _NOISE
        for age in range(FIT_AGE - FIT_REACH, FIT_AGE + FIT_REACH + 1):
            value = values[0]
            seen += value if value > 0 else 0 - value
            value -= tables[phases[age]]
            missed += value if value > 0 else 0 - value
            values = ptr32(uint(values) + 4 * _BANDS)
        residuals[band] = missed // _TICKS
        ratio = ((seen << 5) + (missed >> 1)) // missed
        ratio = ratio if ratio < _MOST_RATIO else _MOST_RATIO
        ratios[band] = ratio if ratio > _LEAST_RATIO else _LEAST_RATIO
        tables = ptr32(uint(tables) + 4 * _STATES)
    return 0


@micropython.viper
def _weigh(
    weights: ptr32, weighted: ptr32, errors: ptr32, residuals: ptr32, floors: ptr32, stillness: int
) -> int:
    """Weights are Q8, and at most ONE. A floor times _QUIET is under 2^29.7."""
    for band in range(_BANDS):
        quietness = (floors[band] >> 8) * _QUIET // residuals[band]
        quietness = quietness if quietness < _ONE else _ONE
        weight = (quietness * quietness * stillness) >> 16
        if weight < _LEAST_WEIGHT:
            weight = _LEAST_WEIGHT
        weights[band] = weight
        error = (weight * errors[band] + 128) >> 8
        error = error if error < _LARGEST_ERROR else _LARGEST_ERROR
        weighted[band] = error if error > -_LARGEST_ERROR else -_LARGEST_ERROR
    return 0


class Fit:
    """Each buffer has a value for each band. Levels stay under 2^20.2."""

    def __init__(self) -> None:
        self.expected: ptr32 = zeros(BANDS)  # the template at the tick
        self.errors: ptr32 = zeros(BANDS)  # what it left there
        self.residuals: ptr32 = zeros(BANDS)  # the mean size of the errors around it
        self.ratios: ptr32 = zeros(BANDS)  # Q5: the band's size before subtraction over its size after
        self.floors: ptr32 = zeros(BANDS)  # of the residuals, Q8
        self.weights: ptr32 = zeros(BANDS)
        self.weighted_errors: ptr32 = zeros(BANDS)

    def reset(self, floors: ptr32) -> None:
        for band in range(BANDS):
            self.floors[band] = floors[band]
        fill(self.ratios, BANDS, 32)

    def measure(self, bands: ptr32, tables: ptr32, phases: ptr32) -> None:
        _measure(tables, phases, bands, BAND_LAGS, self.expected, self.errors, self.residuals, self.ratios)

    def weigh(self, age: int, stillness: int) -> None:
        follow_floors(self.floors, self.residuals, _BANDS, age)
        _weigh(self.weights, self.weighted_errors, self.errors, self.residuals, self.floors, stillness)

    def is_ectopic(self, sizes: ptr32) -> bool:
        """Whether this looks like a beat of another shape: unexplained, yet too small for a breath."""
        unexplained = self.ratios[0] < _EXPLAINED and self.ratios[1] < _EXPLAINED
        return unexplained and self.residuals[1] > self.floors[1] >> 7 and self.residuals[2] < 2 * sizes[2]

    def score(self) -> int:
        """Q8: how many times subtraction halves the bands, on average. Zero for a template of nothing."""
        return (log2(self.ratios[0] * self.ratios[1] * self.ratios[2]) - 15 * ONE) // BANDS
