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
