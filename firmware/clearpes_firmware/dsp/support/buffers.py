"""Integer buffers. A history keeps its newest value at index 0, so an index is an age."""

import sys
from array import array

if sys.implementation.name == "micropython":
    import micropython
else:
    from clearpes_firmware.cpython.viper import micropython, ptr32, uint


def zeros(count: int) -> "ptr32":
    """Allocate a buffer of 32-bit integers. For start-up only."""
    buffer = array("i", range(count))  # a copy of zero bytes would leave a hole as large in the heap
    fill(buffer, count, 0)
    return buffer


@micropython.viper
def fill(buffer: ptr32, count: int, value: int) -> int:
    while count & 3:
        count -= 1
        buffer[count] = value
    while count:
        buffer[0] = value
        buffer[1] = value
        buffer[2] = value
        buffer[3] = value
        buffer = ptr32(uint(buffer) + 16)
        count -= 4
    return 0


@micropython.viper
def push(history: ptr32, count: int, value: int) -> int:
    """Age a history by one step."""
    count -= 1
    while count >= 4:
        count -= 4
        four = ptr32(uint(history) + 4 * count)
        four[4] = four[3]
        four[3] = four[2]
        four[2] = four[1]
        four[1] = four[0]
    while count > 0:
        history[count] = history[count - 1]
        count -= 1
    history[0] = value
    return 0


@micropython.viper
def make_room(history: ptr32, count: int, places: int) -> int:
    """Age a history by several places. The caller fills the first `places`."""
    older = ptr32(uint(history) + 4 * places)
    count -= places
    while count:
        count -= 1
        older[count] = history[count]
    return 0


@micropython.viper
def total(buffer: ptr32, start: int, count: int) -> int:
    buffer = ptr32(uint(buffer) + 4 * start)
    result = 0
    while count:
        result += buffer[0]
        buffer = ptr32(uint(buffer) + 4)
        count -= 1
    return result


@micropython.viper
def peak_at(buffer: ptr32, start: int, count: int) -> int:
    """The index of the first of the largest values."""
    end = start + count
    best, peak = start, buffer[start]
    while start < end:
        if buffer[start] > peak:
            best, peak = start, buffer[start]
        start += 1
    return best
