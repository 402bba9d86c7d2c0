"""A capture's container: a header, then checksummed chunks that can be found again after damage."""

import mmap
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

SUFFIX = ".cpes"
VERSION = 1
HEADER = struct.Struct("<8sH")

INFO, RUN, DATA, MARK, END = b"INFO", b"RUN ", b"DATA", b"MARK", b"END "
INDEX = struct.Struct("<Q")
DATA_HEAD = struct.Struct("<QH")  # the first row's index, and the fields in a row

_SYNC = b"\xc1\xf5\xc0\xfa"  # none of these bytes occurs in UTF-8, so no text can pass for a chunk
_HEAD = struct.Struct("<4s4sH")
_CHECK = struct.Struct("<I")


class Chunk(NamedTuple):
    kind: bytes
    payload: bytes
    start: int
    stop: int


def encode(kind: bytes, payload: bytes) -> bytes:
    body = _HEAD.pack(_SYNC, kind, len(payload)) + payload
    return body + _CHECK.pack(zlib.crc32(body))


def scan(data: mmap.mmap) -> Iterator[Chunk | None]:
    """The sound chunks in order, and None for each place that only begins like one."""
    at = HEADER.size
    while 0 <= (at := data.find(_SYNC, at)) <= len(data) - _HEAD.size:
        _, kind, length = _HEAD.unpack_from(data, at)
        end = at + _HEAD.size + length
        body = data[at:end]
        if data[end : end + _CHECK.size] == _CHECK.pack(zlib.crc32(body)):
            yield Chunk(kind, body[_HEAD.size :], at, end + _CHECK.size)
            at = end + _CHECK.size
        else:
            yield None
            at += 1
