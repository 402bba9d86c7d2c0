"""From ticks back to samples, by a windowed sinc over 12 ticks.

It works on differences from the nearest tick, so a steady level comes back exact. Those are under
2^19 once in quarters of a count, and the Q11 taps of a sample add to 3800 in size: the sum fits.
"""

import sys
from array import array

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

UPSAMPLER_REACH = const(6)  # ticks on each side

# Half of sinc(t) * kaiser(97, 6), by eighths of a tick from the centre.
# fmt: off
_TAPS = array("i", (
    2048, 1993, 1835, 1589, 1279, 935, 589, 269, 0, -201, -327, -379, -365, -302, -208, -101,
    0, 82, 138, 162, 159, 133, 92, 45, 0, -36, -60, -70, -67, -55, -38, -18,
    0, 14, 22, 25, 24, 19, 12, 6, 0, -4, -6, -6, -5, -4, -2, -1, 0,
))
# fmt: on


@micropython.viper
def _interpolate(samples: ptr32, taps: ptr32, history: ptr32, age: int) -> int:
    nearest = history[age]
    for i in range(8):
        samples[i] = 256
    for ticks in range(UPSAMPLER_REACH):
        before = (history[age + ticks] - nearest) >> 2
        after = (history[age - 1 - ticks] - nearest) >> 2
        for i in range(8):
            samples[i] = taps[i] * before + samples[i] + taps[8 - i] * after
        taps = ptr32(uint(taps) + 4 * 8)
    for i in range(8):
        samples[i] = (samples[i] >> 9) + nearest
    return 0


def upsample(history: ptr32, age: int, samples: ptr32) -> None:
    """The 8 samples that begin at the tick of this age, which is at least UPSAMPLER_REACH."""
    _interpolate(samples, _TAPS, history, age)
