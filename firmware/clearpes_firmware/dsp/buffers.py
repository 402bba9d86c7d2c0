"""Integer buffers. A history keeps its newest value at index 0, so an index is an age."""

import sys
from array import array

if sys.implementation.name == "micropython":
    import micropython
else:
    from clearpes_firmware.viper import micropython, ptr32


def zeros(count: int) -> "ptr32":
    """Allocate a buffer of 32-bit integers. For start-up only."""
    return array("i", bytearray(4 * count))


@micropython.viper
def fill(buffer: ptr32, count: int, value: int) -> int:
    for i in range(count):
        buffer[i] = value
    return 0


@micropython.viper
def push(history: ptr32, count: int, value: int) -> int:
    """Age a history by one step."""
    age = count - 1
    while age > 0:
        history[age] = history[age - 1]
        age -= 1
    history[0] = value
    return 0


@micropython.viper
def make_room(history: ptr32, count: int, places: int) -> int:
    """Age a history by several places. The caller fills the first `places`."""
    age = count - 1
    while age >= places:
        history[age] = history[age - places]
        age -= 1
    return 0


@micropython.viper
def total(buffer: ptr32, start: int, count: int) -> int:
    result = 0
    for i in range(start, start + count):
        result += buffer[i]
    return result


@micropython.viper
def total_size(buffer: ptr32, start: int, count: int, stride: int) -> int:
    """The sum of `count` absolute values, `stride` apart."""
    result = 0
    while count > 0:
        value = buffer[start]
        result += value if value > 0 else 0 - value
        start += stride
        count -= 1
    return result


@micropython.viper
def peak_at(buffer: ptr32, start: int, count: int) -> int:
    """The index of the first of the largest values."""
    best = start
    for i in range(start, start + count):
        if buffer[i] > buffer[best]:
            best = i
    return best
