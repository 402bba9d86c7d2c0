"""Removes what ticks are too slow to hold: the top harmonics of a fast heart, and sensor noise.

No more is taken than three times its usual size, so a cough or a sharp edge passes.
"""

import sys

from clearpes_firmware.dsp.output.upsampler import upsample
from clearpes_firmware.dsp.support.arithmetic import follow_floors
from clearpes_firmware.dsp.support.buffers import zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

_LIMIT_SIZES = const(3)
_LARGEST = const(1 << 16)
_OLD_TICKS = const(100)
_TICK_SAMPLES = const(8)


@micropython.viper
def _add_noise(cuts: ptr32, smooth: ptr32, samples: ptr32, start: int, limit: int) -> int:
    """Add what `smooth` lacks of the samples, as levels up to `limit`. Returns its mean size."""
    samples = ptr32(uint(samples) + 4 * start)
    size = 0
    for i in range(_TICK_SAMPLES):
        noise = (samples[i] << 4) - smooth[i]
        noise = noise if noise < _LARGEST else _LARGEST
        noise = noise if noise > -_LARGEST else -_LARGEST
        size += noise if noise > 0 else 0 - noise
        noise = noise if noise < limit else limit
        cuts[i] = cuts[i] + (noise if noise > 0 - limit else 0 - limit)
    return size // _TICK_SAMPLES


class NoiseFilter:
    def __init__(self) -> None:
        self.smooth: ptr32 = zeros(_TICK_SAMPLES)
        self.size: ptr32 = zeros(1)  # the latest tick's mean, as a level
        self.floor: ptr32 = zeros(1)  # of that, Q8
        self.age: int = 0

    def reset(self) -> None:
        self.floor[0] = 16 << 8
        self.age = 0

    def remove(self, samples: ptr32, start: int, levels: ptr32, age: int, share: int, cuts: ptr32) -> None:
        """Add to `cuts` the noise in the samples that begin at the tick of this age."""
        upsample(levels, age, self.smooth)
        limit = ((self.floor[0] >> 8) * _LIMIT_SIZES * share) >> 8
        self.size[0] = _add_noise(cuts, self.smooth, samples, start, limit)
        if share:
            follow_floors(self.floor, self.size, 1, self.age)
            if self.age < _OLD_TICKS:
                self.age += 1
