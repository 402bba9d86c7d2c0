"""How well a template explains the bands around one tick, late enough to see both sides of it.

What is left in a band has a floor: noise, and the ways in which beats differ. Anything over the
floor is the breath moving, and the tick counts for that much less. This keeps the breath out of the template.
"""

import sys

from clearpes_firmware.dsp.arithmetic import ONE, clamp, follow_floor, log2
from clearpes_firmware.dsp.bands import BAND_LAGS, BANDS
from clearpes_firmware.dsp.buffers import fill, total_size, zeros
from clearpes_firmware.dsp.phase import STATES

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.viper import const, micropython, ptr32

FIT_AGE = const(12)  # in a path's phases
FIT_REACH = const(4)

_TICKS = const(2 * FIT_REACH + 1)
_NOISE = const(3)  # as a level: what rounding to counts leaves in a band
_EXPLAINED = const(40)  # as a ratio
_QUIET = const(448)  # Q8 floors, under which a tick has full weight


@micropython.viper
def _total_miss(bands: ptr32, at: int, tables: ptr32, start: int, phases: ptr32) -> int:
    result = 0
    for age in range(FIT_AGE - FIT_REACH, FIT_AGE + FIT_REACH + 1):
        miss = bands[at] - tables[start + phases[age]]
        result += miss if miss > 0 else 0 - miss
        at += 3
    return result


class Fit:
    """Each buffer has a value for each band. Levels stay under 2^20.2."""

    def __init__(self) -> None:
        self.expected: ptr32 = zeros(BANDS)  # the template at the tick
        self.errors: ptr32 = zeros(BANDS)  # what it left there
        self.misses: ptr32 = zeros(BANDS)  # the mean size of the errors around it
        self.ratios: ptr32 = zeros(BANDS)  # Q5: the band's size before subtraction over its size after
        self.floors: ptr32 = zeros(BANDS)  # of the misses, Q8
        self.weights: ptr32 = zeros(BANDS)
        self.weighted_errors: ptr32 = zeros(BANDS)

    def reset(self, floors: ptr32) -> None:
        for band in range(BANDS):
            self.floors[band] = floors[band]
        fill(self.ratios, BANDS, 32)

    def measure(self, bands: ptr32, tables: ptr32, phases: ptr32) -> None:
        for band in range(BANDS):
            centre = BANDS * (FIT_AGE + 1 - BAND_LAGS[band]) + band
            first = centre - BANDS * FIT_REACH
            missed = _total_miss(bands, first, tables, band * STATES, phases) + _TICKS * _NOISE
            seen = total_size(bands, first, _TICKS, BANDS) + _TICKS * _NOISE
            self.expected[band] = tables[band * STATES + phases[FIT_AGE]]
            self.errors[band] = bands[centre] - self.expected[band]
            self.misses[band] = missed // _TICKS
            self.ratios[band] = clamp(((seen << 5) + (missed >> 1)) // missed, 4, 1000)

    def weigh(self, age: int, stillness: int, resting: bool) -> None:
        for band in range(BANDS):
            self.floors[band] = follow_floor(self.floors[band], self.misses[band], age)
            quietness = min((self.floors[band] >> 8) * _QUIET // self.misses[band], ONE)
            weight = ONE if resting else (quietness * quietness * stillness) >> 16
            self.weights[band] = weight
            self.weighted_errors[band] = clamp((weight * self.errors[band] + 128) >> 8, -65536, 65536)

    def is_odd(self, sizes: ptr32) -> bool:
        """Whether this looks like a beat of another shape: unexplained, yet too small for a breath."""
        unexplained = self.ratios[0] < _EXPLAINED and self.ratios[1] < _EXPLAINED
        return unexplained and self.misses[1] > self.floors[1] >> 7 and self.misses[2] < 2 * sizes[2]

    def score(self) -> int:
        """Q8: how many times subtraction halves the bands, on average. Zero for a template of nothing."""
        return (log2(self.ratios[0] * self.ratios[1] * self.ratios[2]) - 15 * ONE) // BANDS
