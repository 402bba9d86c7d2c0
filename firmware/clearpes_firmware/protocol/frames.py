"""Frames: 0x00, COBS(type, sequence, payload, CRC-32), 0x00.

Stuffing leaves no zero inside a frame, so a receiver is back in step at the next zero whatever came
before it. A frame is always shorter than one COBS block, which lets both directions work in place.
"""

import sys
from array import array

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr8, ptr32

# Places in a frame's buffer. They are the same on the wire, where stuffing has replaced the zeros.
_CODE = const(1)
TYPE = const(2)
SEQUENCE = const(3)
PAYLOAD = const(4)

_CRC_BYTES = const(4)
MAX_PAYLOAD_BYTES = const(240)
OVERHEAD_BYTES = const(PAYLOAD + _CRC_BYTES + 1)
MAX_FRAME_BYTES = const(MAX_PAYLOAD_BYTES + OVERHEAD_BYTES)

# zlib's CRC-32 in 16-bit halves: a whole one would be a long integer on a 32-bit board, and allocate.
_POLYNOMIAL_HIGH = const(0xEDB8)
_POLYNOMIAL_LOW = const(0x8320)
_RESIDUE_HIGH = const(0xDEBB)  # what is left in the register after any bytes and their own CRC
_RESIDUE_LOW = const(0x20E3)


def _crc_table() -> "ptr32":
    table = array("i", range(256))
    for byte in range(256):
        high, low = 0, byte
        for _ in range(8):
            carry = low & 1
            low = ((low >> 1) | ((high & 1) << 15)) ^ (carry * _POLYNOMIAL_LOW)
            high = (high >> 1) ^ (carry * _POLYNOMIAL_HIGH)
        table[byte] = ((high ^ 0x8000) - 0x8000) << 16 | low  # signed, as a buffer's values are
    return table


_TABLE = _crc_table()


@micropython.viper
def _crc(frame: ptr8, end: int, table: ptr32, append: int) -> int:
    """Run the CRC up to `end`. Either append it there, or return 1 if the bytes ended in their own."""
    high = 0xFFFF
    low = 0xFFFF
    at = TYPE
    while at < end:
        row = (frame[at] ^ low) & 0xFF
        low = ((high << 8 | low >> 8) ^ table[row]) & 0xFFFF
        high = (table[row] >> 16 & 0xFFFF) ^ high >> 8
        at += 1
    if append:
        frame[end] = (low & 0xFF) ^ 0xFF
        frame[end + 1] = (low >> 8) ^ 0xFF
        frame[end + 2] = (high & 0xFF) ^ 0xFF
        frame[end + 3] = (high >> 8) ^ 0xFF
    if high == _RESIDUE_HIGH and low == _RESIDUE_LOW:
        return 1
    return 0


@micropython.viper
def _stuff(frame: ptr8, end: int) -> int:
    """Replace each zero by the distance to the next one, the last being the delimiter at `end`."""
    frame[end] = 0
    previous = _CODE
    at = _CODE
    while previous < end:
        at += 1
        while frame[at]:
            at += 1
        frame[previous] = at - previous
        previous = at
    return 0


@micropython.viper
def _unstuff(frame: ptr8, end: int) -> int:
    """Put the zeros back. Returns 1 if the distances lead exactly to `end`."""
    at = _CODE
    while at < end:
        distance = frame[at]
        frame[at] = 0
        at += distance
    if at == end:
        return 1
    return 0


@micropython.viper
def _collect(data: ptr8, start: int, end: int, frame: ptr8, filled: int) -> int:
    """Copy up to the next zero, keeping what fits. Returns where it stopped in `data`."""
    while start < end:
        byte = data[start]
        if byte == 0:
            break
        if filled < MAX_FRAME_BYTES:
            frame[filled] = byte
            filled += 1
        start += 1
    return start


class Encoder:
    """Write a payload into `frame` from PAYLOAD on, then `seal` it."""

    def __init__(self) -> None:
        self.frame = bytearray(MAX_FRAME_BYTES)

    def seal(self, kind: int, sequence: int, payload_bytes: int) -> int:
        """Returns how many bytes of `frame` to send."""
        frame = self.frame
        frame[TYPE] = kind
        frame[SEQUENCE] = sequence
        end = PAYLOAD + payload_bytes
        _crc(frame, end, _TABLE, 1)
        _stuff(frame, end + _CRC_BYTES)
        return payload_bytes + OVERHEAD_BYTES


class Decoder:
    """Finds the sound frames in any bytes, however they are split."""

    def __init__(self) -> None:
        self.frame = bytearray(MAX_FRAME_BYTES)
        self.ready = False  # `frame` holds a sound frame, until the next call of `feed`
        self.damaged = False  # the last call of `feed` threw a frame away
        self.payload_bytes = 0
        self._filled = _CODE

    def feed(self, data: bytearray, start: int, end: int) -> int:
        """Take bytes up to the first delimiter. Returns the `start` for the next call."""
        self.ready = self.damaged = False
        stop = _collect(data, start, end, self.frame, self._filled)
        filled = min(self._filled + stop - start, MAX_FRAME_BYTES)
        if stop == end:
            self._filled = filled
            return end
        self._filled = _CODE
        if filled > _CODE:
            self.payload_bytes = filled - PAYLOAD - _CRC_BYTES
            self.ready = (
                0 <= self.payload_bytes <= MAX_PAYLOAD_BYTES
                and _unstuff(self.frame, filled) == 1
                and _crc(self.frame, filled, _TABLE, 0) == 1
            )
            self.damaged = not self.ready
        return stop + 1
