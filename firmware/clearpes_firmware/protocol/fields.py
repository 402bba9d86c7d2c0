"""Little-endian numbers in a frame, read and written without allocating."""

import sys
from array import array

from clearpes_firmware.dsp.signals import RESULT_FIELDS
from clearpes_firmware.protocol.messages import FLOW, INPUT_FIELDS, PAW, RAW

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr8, ptr32, uint

ROW_FIELDS = INPUT_FIELDS + RESULT_FIELDS

_TOP_BYTE_LIMIT = const(32)  # keeps a 32-bit field within +-2^29
TOO_LARGE = const(-0x20000001)  # below every valid field, so a range check refuses it


def get_u16(frame: bytearray, at: int) -> int:
    return frame[at] | (frame[at + 1] << 8)


@micropython.viper
def put_u16(frame: ptr8, at: int, value: int) -> int:
    frame[at] = value & 0xFF
    frame[at + 1] = (value >> 8) & 0xFF
    return 0


def get_i32(frame: bytearray, at: int) -> int:
    """Returns TOO_LARGE rather than build a long integer."""
    top = (frame[at + 3] ^ 0x80) - 0x80
    if not -_TOP_BYTE_LIMIT <= top < _TOP_BYTE_LIMIT:
        return TOO_LARGE
    return (top << 24) | (frame[at + 2] << 16) | get_u16(frame, at)


@micropython.viper
def put_i32(frame: ptr8, at: int, value: int) -> int:
    for i in range(4):
        frame[at + i] = (value >> (8 * i)) & 0xFF
    return 0


@micropython.viper
def copy(source: ptr8, start: int, target: ptr8, at: int, count: int) -> int:
    while count:
        target[at] = source[start]
        at += 1
        start += 1
        count -= 1
    return 0


@micropython.viper
def _get_column(frame: ptr8, at: int, row_bytes: int, values: ptr32, count: int) -> int:
    for i in range(count):
        values[i] = ((frame[at] | (frame[at + 1] << 8)) ^ 0x8000) - 0x8000
        at += row_bytes
    return 0


@micropython.viper
def _put_columns(frame: ptr8, at: int, row_bytes: int, values: ptr32, count: int, columns: int) -> int:
    while count:
        end = at + 2 * columns
        while at < end:
            frame[at] = values[0] & 0xFF
            frame[at + 1] = (values[0] >> 8) & 0xFF
            values = ptr32(uint(values) + 4)
            at += 2
        at += row_bytes - 2 * columns
        count -= 1
    return 0


def get_samples(frame: bytearray, at: int, row_bytes: int, block: "Samples", count: int) -> None:
    _get_column(frame, at + 2 * RAW, row_bytes, block.pes, count)
    _get_column(frame, at + 2 * PAW, row_bytes, block.paw, count)
    _get_column(frame, at + 2 * FLOW, row_bytes, block.flow, count)


def put_results(frame: bytearray, at: int, block: "Samples", results: "ptr32", count: int) -> int:
    """Returns the number of bytes written."""
    row_bytes = 2 * ROW_FIELDS
    _put_columns(frame, at + 2 * RAW, row_bytes, block.pes, count, 1)
    _put_columns(frame, at + 2 * PAW, row_bytes, block.paw, count, 1)
    _put_columns(frame, at + 2 * FLOW, row_bytes, block.flow, count, 1)
    _put_columns(frame, at + 2 * INPUT_FIELDS, row_bytes, results, count, RESULT_FIELDS)
    return count * row_bytes


class Samples:
    """Room for a block of the three inputs, in counts."""

    def __init__(self, count: int) -> None:
        self.pes = array("i", [0] * count)
        self.paw = array("i", [0] * count)
        self.flow = array("i", [0] * count)
