"""Integer stand-ins for the few functions that the stages share.

The tables are literal because a Pico's floats are single precision: computed, they would differ by build.
"""

import sys
from array import array

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

ONE = const(256)  # shares, weights and gains are Q8

# fmt: off
_QUARTER = (
    0, 201, 401, 601, 799, 995, 1189, 1380, 1567, 1751, 1931, 2106, 2276, 2440, 2598, 2751, 2896,
    3035, 3166, 3290, 3406, 3513, 3612, 3703, 3784, 3857, 3920, 3973, 4017, 4052, 4076, 4091, 4096,
)
# fmt: on
# One cycle in 128 steps, Q12.
SINE = array("i", [(1 if i < 64 else -1) * _QUARTER[min(i % 64, 64 - i % 64)] for i in range(128)])


@micropython.viper
def clamp(value: int, low: int, high: int) -> int:
    if value < low:
        return low
    if value > high:
        return high
    return value


@micropython.viper
def at_phase(table: ptr32, start: int, phase: int) -> int:
    """Interpolate a cycle of 128 values, each under 2^21. A phase is Q16 of a cycle, and wraps."""
    before = table[start + ((phase >> 9) & 127)]
    after = table[start + (((phase >> 9) + 1) & 127)]
    return before + (((after - before) * (phase & 511) + 256) >> 9)


@micropython.viper
def log2(value: int) -> int:
    """Q8, of a positive integer. Each squaring of the Q14 mantissa gives one more bit."""
    result = 14
    while value >= 32768:
        value >>= 1
        result += 1
    while value < 16384:
        value <<= 1
        result -= 1
    for _ in range(8):
        value = (value * value) >> 14
        bit = value >> 15
        value >>= bit
        result = 2 * result + bit
    return result


@micropython.viper
def follow_floors(floors: ptr32, values: ptr32, count: int, age: int) -> int:
    """Take each floor one step toward the level that its value is under 30% of the time.

    Steps are shares of the floor: large at first, and 1 to 3% from an `age` of 92 steps. A floor
    is in units of value / 256, stays over 2 values, and fits 30 bits for values under 2^21.
    """
    patience = 4 + (age >> 1) if age < 92 else 50
    while count:
        count -= 1
        floor = floors[count]
        fall = 7 if floor > 768 else 0
        floors[count] = floor + floor // (5 * patience) * (3 if values[count] > floor >> 8 else 0 - fall)
    return 0
