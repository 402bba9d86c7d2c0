"""Proposes heart rates, from the autocorrelation of the bands over the last 8 s.

Each band is first scaled by its quiet level, and turned down where it is louder than that. So the
moments between breaths decide, however large the breaths. Scaled values are Q7 within +-4, which
keeps a correlation under 3 * 2^18 * 205 < 2^28. A rate is a `step`: Q16 of a beat in each tick.
"""

import sys
from array import array

from clearpes_firmware.dsp.frontend.bands import BANDS
from clearpes_firmware.dsp.support.arithmetic import follow_floors
from clearpes_firmware.dsp.support.buffers import fill, peak_at, push, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

PROPOSALS = const(4)

_USUAL_STEP = const(3400)  # 78 a minute: always the last proposal, since irregular beats leave no peak
_LAGS = const(96)  # ticks: two beats at the slowest rate
_ENVELOPE_TICKS = const(9)
_PERIODS = const(122)  # tried, each 1/64 longer than the last: from 214 to 33 beats a minute
_SHORTEST_PERIOD = const(7 * 256)  # Q8 ticks
_PEAK_WIDTH = const(10)  # periods on each side that belong to the same peak
_USED = const(-(1 << 29))
_LARGEST_SCALED = const(511)
_OLD_TICKS = const(1000)
_BANDS = const(3)

# The lags that a period is scored by, in Q16 of it, and the slot of each. A period is under 2^14, so the
# product fits and the third is exact.
_SHARES = array("i", (21846, 1 << 15, 1 << 16, 1 << 17))
_THIRD = const(0)
_HALF = const(1)
_WHOLE = const(2)
_DOUBLE = const(3)
_MULTIPLES = const(4)


@micropython.viper
def _find_envelopes(envelopes: ptr32, bands: ptr32) -> int:
    """Each band's mean size, as a level that is never 0."""
    for band in range(_BANDS):
        size = 0
        for age in range(_ENVELOPE_TICKS):
            value = bands[_BANDS * age + band]
            size += value if value > 0 else 0 - value
        envelopes[band] = size // _ENVELOPE_TICKS + 2
    return 0


@micropython.viper
def _scale(scaled: ptr32, bands: ptr32, envelopes: ptr32, floors: ptr32) -> int:
    """Write each band's newest scaled value, from the middle of its envelope's ticks."""
    for band in range(_BANDS):
        quiet = floors[band] // 197  # 1.3 floors
        loud = envelopes[band] if envelopes[band] > quiet else quiet
        value = (bands[_BANDS * (_ENVELOPE_TICKS // 2) + band] << 7) // loud
        value = (value * ((quiet << 8) // loud)) >> 8
        value = value if value < _LARGEST_SCALED else _LARGEST_SCALED
        scaled[band * _LAGS] = value if value > -_LARGEST_SCALED else -_LARGEST_SCALED
    return 0


@micropython.viper
def _correlate(scaled: ptr32, correlation: ptr32) -> int:
    top = scaled[0]
    middle = scaled[_LAGS]
    bottom = scaled[2 * _LAGS]
    left = _LAGS
    while left:
        old = correlation[0]
        new = scaled[0] * top + scaled[_LAGS] * middle + scaled[2 * _LAGS] * bottom
        correlation[0] = old - (old >> 8) - (old >> 10) + new
        scaled = ptr32(uint(scaled) + 4)
        correlation = ptr32(uint(correlation) + 4)
        left -= 1
    return 0


@micropython.viper
def _score(found: ptr32, correlation: ptr32, scores: ptr32, shares: ptr32) -> int:
    """A period scores by one and two beats, less what a faster rate would explain.

    The correlation at a Q8 lag is a cubic through four neighbours. Each is taken over 1024, so under 2^18.
    """
    period = _SHORTEST_PERIOD
    for i in range(_PERIODS):
        multiple = _MULTIPLES
        while multiple:
            multiple -= 1
            lag = (period * shares[multiple]) >> 16
            near = ptr32(uint(correlation) + 4 * ((lag >> 8) - 1))
            a = near[0] >> 10
            b = near[1] >> 10
            c = near[2] >> 10
            d = near[3] >> 10
            part = lag & 255
            curve = ((3 * (b - c) + d - a) * part) >> 8
            curve = ((curve + 2 * a - 5 * b + 4 * c - d) * part) >> 8
            found[multiple] = b + (((curve + c - a) * part) >> 9)
        # A rate that no heart has is only this one's harmonic, and takes nothing from it.
        faster = found[_HALF]
        if faster > 0 and period <= 2 * _SHORTEST_PERIOD:
            faster = 0
        if period > 3 * _SHORTEST_PERIOD:
            faster = faster if faster > found[_THIRD] else found[_THIRD]
        elif faster < 0 and found[_THIRD] > found[_WHOLE] >> 1:  # it may be three halves of a beat: no bonus
            faster = 0
        score = found[_WHOLE] + (found[_DOUBLE] >> 1) - faster // 5
        scores[i] = score * (256 - (period >> 8))  # between equals, the faster
        period += (period + 32) >> 6
    return 0


@micropython.viper
def _use_peak(scores: ptr32, best: int) -> int:
    """Strike out a peak, and return its period."""
    for i in range(best - _PEAK_WIDTH, best + _PEAK_WIDTH + 1):
        if i >= 0 and i < _PERIODS:
            scores[i] = _USED
    period = _SHORTEST_PERIOD
    for _ in range(best):
        period += (period + 32) >> 6
    return period


class RateFinder:
    def __init__(self, scratch: "ptr32") -> None:
        """`scratch` has room for a score for each period, and is free for others between calls."""
        self.floors: ptr32 = zeros(BANDS)
        self.envelopes: ptr32 = zeros(BANDS)
        self.scaled: ptr32 = zeros(BANDS * _LAGS)  # at _LAGS * band + age
        self.found: ptr32 = zeros(_MULTIPLES)
        self.correlation: ptr32 = zeros(_LAGS)
        self.scores: ptr32 = scratch
        self.steps: ptr32 = zeros(PROPOSALS)  # best first
        self.steps[PROPOSALS - 1] = _USUAL_STEP
        self.age: int = 0

    def reset(self) -> None:
        fill(self.scaled, BANDS * _LAGS, 0)
        fill(self.correlation, _LAGS, 0)
        self.age = 0

    def tick(self, bands: ptr32, calm: bool) -> None:
        scaled, floors, envelopes = self.scaled, self.floors, self.envelopes
        push(
            scaled, _BANDS * _LAGS, 0
        )  # which leaves each band's oldest value in the next one's newest place
        if not calm:
            scaled[_LAGS] = scaled[2 * _LAGS] = 0
            return
        _find_envelopes(envelopes, bands)
        if self.age:
            follow_floors(floors, envelopes, _BANDS, self.age)
        else:
            for band in range(_BANDS):
                floors[band] = envelopes[band] << 8
        _scale(scaled, bands, envelopes, floors)
        _correlate(scaled, self.correlation)
        if self.age < _OLD_TICKS:
            self.age += 1

    def propose(self) -> None:
        """Fill `steps`."""
        _score(self.found, self.correlation, self.scores, _SHARES)
        for rank in range(PROPOSALS - 1):
            best = peak_at(self.scores, 0, _PERIODS)
            self.steps[rank] = (1 << 24) // _use_peak(self.scores, best)
