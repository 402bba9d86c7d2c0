"""From 200 samples a second to 25 ticks, the rate at which everything is tracked.

A tick's `level` is in sixteenths of a count, the unit of every later stage. Taps are Q14 and their
sizes add to 1.125, so the sum stays under 2^30 and a level under 2^19.2.
"""

import sys
from array import array

from clearpes_firmware.dsp.support.buffers import fill, make_room, push, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

TICK_SAMPLES = const(8)
TICK_HZ = const(25)
CMH2O = const(1600)  # as a level
LEVELS_KEPT = const(72)  # the slowest beat, and the 20 ticks over which its mean is watched
NEWEST_LEVEL_AGE = const(16)  # in samples, seen from the first sample of the next tick

_CENTRE = const(15)
_WINDOW = const(2 * _CENTRE + 1)
# Half of scipy.signal.firwin(31, 11.5, fs=200, window=("kaiser", 4)), from the centre out.
_TAPS = array("i", (1872, 1814, 1658, 1421, 1132, 826, 536, 286, 95, -32, -100, -120, -108, -80, -49, -23))
_BRIDGED_SAMPLES = const(16)  # a gap this short is covered by the last good sample
_FULL_SCALE = const(32767)
_MISSING = const(-32768)


@micropython.viper
def _admit(window: ptr32, samples: ptr32, start: int, gap: ptr32) -> int:
    """Put a tick's samples at the head of the window. Returns 1 if the tick is broken."""
    broken = 0
    missing_samples = gap[0]
    age = TICK_SAMPLES
    while age:
        age -= 1
        sample = samples[start]
        start += 1
        if missing_samples > _BRIDGED_SAMPLES or sample == _FULL_SCALE or sample == 0 - _FULL_SCALE:
            broken = 1
        if sample == _MISSING:
            missing_samples += int(missing_samples <= _BRIDGED_SAMPLES)
            sample = window[age + 1]
        else:
            missing_samples = 0
        window[age] = sample
    gap[0] = missing_samples
    return broken


@micropython.viper
def _low_pass(window: ptr32, taps: ptr32) -> int:
    result = window[_CENTRE] * taps[0]
    for i in range(1, _CENTRE + 1):
        result += (window[_CENTRE - i] + window[_CENTRE + i]) * taps[i]
    return (result + 512) >> 10


class Decimator:
    def __init__(self) -> None:
        self.window: ptr32 = zeros(_WINDOW)
        self.levels: ptr32 = zeros(LEVELS_KEPT)
        self.gap: ptr32 = zeros(1)  # samples missing in a row, counted until they are too many to bridge
        self.broken: bool = False  # this tick held a saturated sample, or part of a long gap

    def reset(self) -> None:
        fill(self.window, _WINDOW, 0)
        fill(self.levels, LEVELS_KEPT, 0)
        self.gap[0] = _BRIDGED_SAMPLES + 1

    def tick(self, samples: ptr32, start: int) -> None:
        """Take TICK_SAMPLES samples, oldest first."""
        window = self.window
        make_room(window, _WINDOW, TICK_SAMPLES)
        self.broken = _admit(window, samples, start, self.gap) != 0
        push(self.levels, LEVELS_KEPT, _low_pass(window, _TAPS))
