"""Removes what ticks are too slow to hold: the top harmonics of a fast heart, and sensor noise.

No more is taken than three times its usual size, so a cough or a sharp edge passes.
"""

import sys

from clearpes_firmware.dsp.arithmetic import clamp, follow_floor
from clearpes_firmware.dsp.buffers import total_size, zeros
from clearpes_firmware.dsp.decimator import TICK_SAMPLES
from clearpes_firmware.dsp.upsampler import upsample

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.viper import const, ptr32

_LIMIT_SIZES = const(3)
_LARGEST = const(1 << 16)


class Hiss:
    def __init__(self) -> None:
        self.values: ptr32 = zeros(TICK_SAMPLES)
        self.floor: int = 0  # of its mean size, in Q8 levels
        self.age: int = 0

    def reset(self) -> None:
        self.floor = 16 << 8
        self.age = 0

    def remove(self, samples: ptr32, start: int, levels: ptr32, age: int, share: int, cuts: ptr32) -> None:
        """Add to `cuts` the hiss in the samples that begin at the tick of this age."""
        values = self.values
        upsample(levels, age, values)
        limit = ((self.floor >> 8) * _LIMIT_SIZES * share) >> 8
        for i in range(TICK_SAMPLES):
            values[i] = clamp((samples[start + i] << 4) - values[i], -_LARGEST, _LARGEST)
            cuts[i] += clamp(values[i], -limit, limit)
        if share:
            self.floor = follow_floor(
                self.floor, total_size(values, 0, TICK_SAMPLES, 1) // TICK_SAMPLES, self.age
            )
            self.age = min(self.age + 1, 100)
