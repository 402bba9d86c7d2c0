"""Proposes heart rates, from the autocorrelation of the bands over the last 8 s.

Each band is first scaled by its quiet level, and turned down where it is louder than that. So the
moments between breaths decide, however large the breaths. Scaled values are Q7 within +-4, which
keeps a correlation under 3 * 2^18 * 205 < 2^28. A rate is a `step`: Q16 of a beat in each tick.
"""

import sys

from clearpes_firmware.dsp.arithmetic import clamp, follow_floor
from clearpes_firmware.dsp.bands import BANDS
from clearpes_firmware.dsp.buffers import fill, make_room, peak_at, total_size, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.viper import const, micropython, ptr32

PROPOSALS = const(4)

_USUAL_STEP = const(3400)  # 78 a minute: always the last proposal, since irregular beats leave no peak
_LAGS = const(86)  # ticks: two beats at the slowest rate
_ENVELOPE_TICKS = const(9)
_PERIODS = const(114)  # tried, each 1/64 longer than the last: from 214 to 37 beats a minute
_SHORTEST_PERIOD = const(7 * 256)  # Q8 ticks
_PEAK_WIDTH = const(10)  # periods on each side that belong to the same peak
_USED = const(-(1 << 29))


@micropython.viper
def _correlate(scaled: ptr32, correlation: ptr32) -> int:
    at = 0
    for lag in range(_LAGS):
        old = correlation[lag]
        new = scaled[0] * scaled[at] + scaled[1] * scaled[at + 1] + scaled[2] * scaled[at + 2]
        correlation[lag] = old - (old >> 8) - (old >> 10) + new
        at += 3
    return 0


@micropython.viper
def _between_lags(correlation: ptr32, lag: int) -> int:
    """The correlation over 1024 at a Q8 lag, by a cubic through four neighbours."""
    a = correlation[(lag >> 8) - 1] >> 10
    b = correlation[lag >> 8] >> 10
    c = correlation[(lag >> 8) + 1] >> 10
    d = correlation[(lag >> 8) + 2] >> 10
    part = lag & 255
    result = ((3 * (b - c) + d - a) * part) >> 8
    result = ((result + 2 * a - 5 * b + 4 * c - d) * part) >> 8
    return b + (((result + c - a) * part) >> 9)


class RateFinder:
    def __init__(self) -> None:
        self.floors: ptr32 = zeros(BANDS)
        self.scaled: ptr32 = zeros(BANDS * _LAGS)
        self.correlation: ptr32 = zeros(_LAGS)
        self.scores: ptr32 = zeros(_PERIODS)
        self.periods: ptr32 = zeros(_PERIODS)
        self.steps: ptr32 = zeros(PROPOSALS)  # best first
        self.steps[PROPOSALS - 1] = _USUAL_STEP
        self.age: int = 0
        period = _SHORTEST_PERIOD
        for i in range(_PERIODS):
            self.periods[i] = period
            period += (period + 32) >> 6

    def reset(self) -> None:
        fill(self.scaled, BANDS * _LAGS, 0)
        fill(self.correlation, _LAGS, 0)
        self.age = 0

    def tick(self, bands: ptr32, calm: bool) -> None:
        make_room(self.scaled, BANDS * _LAGS, BANDS)
        for band in range(BANDS):
            self.scaled[band] = self._scale(bands, band) if calm else 0
        if calm:
            _correlate(self.scaled, self.correlation)
            self.age = min(self.age + 1, 1000)

    def _scale(self, bands: ptr32, band: int) -> int:
        envelope = total_size(bands, band, _ENVELOPE_TICKS, BANDS) // _ENVELOPE_TICKS + 2
        floor = follow_floor(self.floors[band], envelope, self.age) if self.age else envelope << 8
        self.floors[band] = floor
        quiet = floor // 197  # 1.3 floors
        loud = max(envelope, quiet)
        value = (bands[BANDS * (_ENVELOPE_TICKS // 2) + band] << 7) // loud
        return clamp((value * ((quiet << 8) // loud)) >> 8, -511, 511)

    def propose(self) -> None:
        """Fill `steps`. A period scores by one and two beats, less what a faster rate would explain."""
        correlation = self.correlation
        for i in range(_PERIODS):
            period = self.periods[i]
            faster = _between_lags(correlation, period >> 1)
            if period > 3 * _SHORTEST_PERIOD:
                faster = max(faster, _between_lags(correlation, period // 3))
            score = (
                _between_lags(correlation, period) + _between_lags(correlation, 2 * period) // 2 - faster // 5
            )
            self.scores[i] = score * (256 - (period >> 8))  # between equals, the faster
        for rank in range(PROPOSALS - 1):
            best = peak_at(self.scores, 0, _PERIODS)
            self.steps[rank] = (1 << 24) // self.periods[best]
            for i in range(max(best - _PEAK_WIDTH, 0), min(best + _PEAK_WIDTH + 1, _PERIODS)):
                self.scores[i] = _USED
