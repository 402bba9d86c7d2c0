"""Finds the paper's notch: the largest peak from 0.8 to 4 Hz, in a DFT that forgets over 10 s.

Bin k is at k * 25 / 1024 Hz. The input stops at 2^18 and the sine is Q12, so a product fits. A bin is the
mean of those products in Q8 levels, so it is within 2^26, and its size within 2^27.
"""

import sys

from clearpes_firmware.dsp.support.arithmetic import SINE, clamp
from clearpes_firmware.dsp.support.buffers import fill, peak_at
from clearpes_firmware.dsp.support.scratch import borrow

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

_TURN = const(1024)  # ticks in a cycle of bin 1
_RATE_PER_TURN = const(15000)  # tenths of a beat a minute, at one beat a tick
_SLOWEST_BREATH = const(3)  # bins: 4.4 a minute
_SLOWEST_HEART = const(33)  # 0.8 Hz
_BINS = const(165)  # to 4 Hz
_LARGEST = const((1 << 18) - 1)
_MEMORY_SHIFT = const(8)
_SMOOTHING_SHIFT = const(7)
_SMALLEST_HEART = const(1 << 12)  # as a size: a peak of 0.02 cmH2O


@micropython.viper
def _listen(bins: ptr32, sizes: ptr32, sine: ptr32, value: int, clock: int) -> int:
    for k in range(_SLOWEST_BREATH, _BINS):
        angle = (k * clock + 4) >> 3
        real = bins[2 * k]
        imaginary = bins[2 * k + 1]
        real += (((value * sine[(angle + 32) & 127]) >> 4) - real) >> _MEMORY_SHIFT
        imaginary += (((value * sine[angle & 127]) >> 4) - imaginary) >> _MEMORY_SHIFT
        bins[2 * k] = real
        bins[2 * k + 1] = imaginary
        if real < 0:
            real = -real
        if imaginary < 0:
            imaginary = -imaginary
        # The larger and 3/8 of the smaller: within 7% of the modulus.
        size = real + ((3 * imaginary) >> 3) if real > imaginary else imaginary + ((3 * real) >> 3)
        sizes[k] += (size - sizes[k]) >> _SMOOTHING_SHIFT
    return 0


class Spectrum:
    def __init__(self, scratch: "list[ptr32]") -> None:
        self.bins: ptr32 = borrow(scratch, 2 * _BINS)
        self.sizes: ptr32 = borrow(scratch, _BINS)
        self.clock: int = 0
        self.lowest: int = 0  # the bins that are searched
        self.highest: int = 0
        self.peak: int = 0

    def reset(self) -> None:
        fill(self.bins, 2 * _BINS, 0)
        fill(self.sizes, _BINS, 0)
        self.clock = 0
        self.lowest, self.highest = _SLOWEST_HEART, _BINS - 1
        self.peak = self.highest  # where a notch does no harm

    def search_near(self, rate: int) -> None:
        """Look only within a tenth of this rate."""
        self.peak = rate * _TURN // _RATE_PER_TURN
        self.lowest, self.highest = self.peak - self.peak // 10, min(self.peak + self.peak // 10, _BINS - 1)

    def tick(self, value: int) -> None:
        """`value` is a level less its mean."""
        sizes = self.sizes
        self.clock = (self.clock + 1) % _TURN
        _listen(self.bins, sizes, SINE, clamp(value, -_LARGEST, _LARGEST), self.clock)
        lowest = self.lowest
        while lowest < self.highest and sizes[lowest] < sizes[lowest - 1]:
            lowest += 1  # the skirt of a peak below the band is not a peak
        best = peak_at(sizes, lowest, self.highest - lowest + 1)
        # Two peaks of a size must not throw the notch to and fro.
        clear = sizes[best] - (sizes[best] >> 3) > sizes[self.peak]
        if clear or abs(best - self.peak) <= 1 or self.peak < lowest:
            self.peak = best

    def rate(self) -> int:
        return (self.peak * _RATE_PER_TURN + _TURN // 2) // _TURN

    def is_heart(self) -> bool:
        """Whether the peak is neither the breath nor one of its harmonics, as far as sizes can tell."""
        sizes, peak = self.sizes, self.peak
        size = sizes[peak]
        breath = peak_at(sizes, _SLOWEST_BREATH, peak - peak // 5 - _SLOWEST_BREATH)
        if size < _SMALLEST_HEART or size > 3 * sizes[breath]:
            return False  # with nothing much below it, the peak is the breath
        # Harmonics fall off: the one before is larger or, if that is on a null, an earlier one is far larger.
        before = self._largest(peak - breath - 2, min(peak - breath + 3, peak - 2))
        return size > before and 2 * size > self._largest(peak // 2 - 2, peak)

    def _largest(self, start: int, stop: int) -> int:
        return self.sizes[peak_at(self.sizes, start, stop - start)]
