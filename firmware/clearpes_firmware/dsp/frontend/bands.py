"""The band-pass: three octaves in which the heart is looked for, peaking near 12, 5 and 2.3 Hz.

Each band is what one more [1 2 1] / 4 smoothing removes, with its taps 1, 2 and then 4 ticks apart.
The filters are short, so a breath's edge spoils a band for only a moment, and they pass no level or slope.
The top band shows the pulse through a breath. The bottom one shows it through sensor noise.
A band's value is at most the range of the levels over two: under 2^19.2.
"""

import sys
from array import array

from clearpes_firmware.dsp.support.buffers import fill, make_room, push, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

BANDS = const(3)
BAND_LAGS = array("i", (1, 3, 7))  # ticks from a band's newest value back to the level at its centre
# The slowest band changes little from tick to tick, and holds most breath.
TOP_WEIGHT = const(8)
MIDDLE_WEIGHT = const(6)
BOTTOM_WEIGHT = const(3)
BAND_WEIGHTS = array("i", (TOP_WEIGHT, MIDDLE_WEIGHT, BOTTOM_WEIGHT))
BAND_SPAN = const(15)  # levels that the slowest band is made from
_AGES_KEPT = const(20)


@micropython.viper
def _split(history: ptr32, band: int, values: ptr32) -> int:
    """Write the band's newest value, and return the smoothed level that it leaves."""
    centre = history[1 << band]
    smooth = (history[0] + 2 * centre + history[2 << band] + 2) >> 2
    values[band] = centre - smooth
    return smooth


class FilterBank:
    def __init__(self) -> None:
        self.values: ptr32 = zeros(BANDS * _AGES_KEPT)  # at BANDS * age + band
        self.smoothed_once: ptr32 = zeros(5)
        self.smoothed_twice: ptr32 = zeros(9)

    def reset(self) -> None:
        fill(self.values, BANDS * _AGES_KEPT, 0)
        fill(self.smoothed_once, 5, 0)
        fill(self.smoothed_twice, 9, 0)

    def tick(self, levels: ptr32) -> None:
        values = self.values
        make_room(values, BANDS * _AGES_KEPT, BANDS)
        push(self.smoothed_once, 5, _split(levels, 0, values))
        push(self.smoothed_twice, 9, _split(self.smoothed_once, 1, values))
        _split(self.smoothed_twice, 2, values)
