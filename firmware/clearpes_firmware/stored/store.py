"""Settings that survive a power cut: two files, each a whole copy, written one after the other.

A copy is one frame of the serial protocol. Its type is the format's version, and its payload the values.
"""

import sys

from clearpes_firmware.protocol.fields import get_i32, put_i32
from clearpes_firmware.protocol.frames import MAX_FRAME_BYTES, PAYLOAD, TYPE, Decoder, Encoder

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from typing import Any

    from clearpes_firmware.cpython.viper import const, ptr32

FILES = ("settings.a", "settings.b")
_FORMAT = const(1)


def open_copy(path: str) -> "Any":
    """The files stay open, because opening one allocates."""
    open(path, "ab").close()
    return open(path, "r+b")


class NoStore:
    """For a board whose files can't be opened."""

    def load(self, values: "ptr32") -> None:
        pass

    def save(self, values: "ptr32") -> bool:
        return False


class TwinStore:
    """The first copy counts if it is sound. The files' `flush` must reach the medium."""

    def __init__(self, first: "Any", second: "Any") -> None:
        self._first = first
        self._second = second
        self._bytes = bytearray(MAX_FRAME_BYTES)
        self._decoder = Decoder()
        self._encoder = Encoder()

    def load(self, values: "ptr32") -> None:
        if self._read(self._first) or self._read(self._second):
            for key in range(min(len(values), self._decoder.payload_bytes // 4)):
                values[key] = get_i32(self._decoder.frame, PAYLOAD + 4 * key)

    def save(self, values: "ptr32") -> bool:
        for key in range(len(values)):
            put_i32(self._encoder.frame, PAYLOAD + 4 * key, values[key])
        size = self._encoder.seal(_FORMAT, 0, 4 * len(values))
        # The copy that counts is touched only once the other is safe.
        counting, spare = self._first, self._second
        if not self._read(counting):
            counting, spare = spare, counting
        if self._write(spare, size) and self._read(spare) and self._holds(values):
            self._write(counting, size)
        return (self._read(self._first) or self._read(self._second)) and self._holds(values)

    def _write(self, file: "Any", size: int) -> bool:
        try:
            file.seek(0)
            file.write(self._encoder.frame, size)
            file.flush()
        except OSError:
            return False
        return True

    def _read(self, file: "Any") -> bool:
        """Returns whether the decoder now has a sound copy."""
        try:
            file.seek(0)
            size = file.readinto(self._bytes)
        except OSError:
            return False
        decoder = self._decoder
        self._bytes[0] = 0
        decoder.feed(self._bytes, 0, 1)  # ends whatever a torn copy left in it
        decoder.feed(self._bytes, 1, max(size, 1))
        return decoder.ready and decoder.frame[TYPE] == _FORMAT

    def _holds(self, values: "ptr32") -> bool:
        for key in range(len(values)):
            if get_i32(self._decoder.frame, PAYLOAD + 4 * key) != values[key]:
                return False
        return self._decoder.payload_bytes == 4 * len(values)
