"""A walk over a MATLAB file's tags before scipy reads it, since a wrong one can crash scipy."""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from clearpes.reading.limits import check_claim, check_samples, check_unpacked
from clearpes.reading.source import Source

# Version 4: a header of five int32 (type, rows, columns, complex, length of the name), the name, the data.
_HEADER_4_BYTES = 20
_ITEM_4_BYTES = (8, 4, 4, 2, 2, 1)  # by the type's tens
_LONGEST_NAME = 64

# Version 5: elements, each a tag (type, size) and data. A matrix holds flags, shape, name, then its parts.
_HEADER_5_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _LAST_NUMERIC, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 15, 16, 17
_COMPLEX_FLAG = 0x800
_DEEPEST = 32
_PIECE_BYTES = 1 << 14  # inflates to 16 MiB at most
_SUBSYSTEM_AT, _SUBSYSTEM_HEADER_BYTES = 116, 8


class Listed(NamedTuple):
    """A variable."""

    name: str
    class_name: str | None = None
    """Only for one that scipy can't open."""
    has_objects: bool = False


def is_version_4(head: bytes) -> bool:
    return _header_4(head) is not None


def _header_4(head: bytes) -> tuple[str, int, int] | None:
    """A variable's name, its count of numbers, and its whole size in bytes."""
    if len(head) <= _HEADER_4_BYTES:
        return None
    for order, machine in ("<", 0), (">", 1000):
        kind, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", head)
        precision, form = divmod(kind - machine, 10)
        if 0 <= precision < len(_ITEM_4_BYTES) and form <= 2 and imaginary <= 1 and length <= _LONGEST_NAME:
            name = head[_HEADER_4_BYTES : _HEADER_4_BYTES + length]
            if name.endswith(b"\0") and (text := name.strip(b"\0").decode("latin-1")).isidentifier():
                count = rows * columns * (1 + imaginary)
                size = _HEADER_4_BYTES + length + count * _ITEM_4_BYTES[precision]
                return text, count or max(rows, columns), size
    return None


def check_version_4(source: Source) -> list[str]:
    """The names of the variables."""
    names = []
    at = samples = 0
    with source.open() as file:
        while (head := file.read(_HEADER_4_BYTES + _LONGEST_NAME)).strip(b"\0"):
            header = _header_4(head)
            if header is None:
                raise source.damaged(f"there is no MATLAB variable at byte {at}")
            name, count, size = header
            check_claim(source, size, source.size - at)
            samples += count
            check_samples(source, samples)
            names.append(name)
            at = file.seek(at + size)
    return names


def check_version_5(source: Source, order: str) -> list[Listed]:
    """The variables. The contents of their objects lie in one with no name, as a file within the file."""
    with source.open() as file:
        places = []
        unpacked_bytes = 0
        at = file.seek(_HEADER_5_BYTES)
        while (tag := file.read(8)).strip(b"\0"):
            kind, size = struct.unpack(f"{order}2I", tag)
            check_claim(source, size, source.size - at - 8)
            if kind == _COMPRESSED:
                for piece in _inflate(file, size):
                    unpacked_bytes += len(piece)
                    check_unpacked(source, unpacked_bytes)
            places.append((at, kind, size))
            at = file.seek(at + 8 + size)

        listed = []
        objects_are_sound = False
        for at, kind, size in places:
            file.seek(at + 8 if kind == _COMPRESSED else at)
            whole = b"".join(_inflate(file, size)) if kind == _COMPRESSED else file.read(8 + size)
            ((kind, matrix),) = _elements(memoryview(whole), order)
            _require(kind == _MATRIX)
            variable = _check_matrix(matrix, order, 0)
            if variable.name:
                listed.append(variable)
            elif at == struct.unpack_from(f"{order}Q", source.head, _SUBSYSTEM_AT)[0]:
                objects_are_sound = _is_sound_subsystem(matrix, order)
    return [each._replace(has_objects=each.has_objects and objects_are_sound) for each in listed]


def _is_sound_subsystem(matrix: memoryview, order: str) -> bool:
    try:
        *_, (_, stream) = _elements(matrix, order)
        _require(bytes(stream[2:4]) == (b"IM" if order == "<" else b"MI"))
        kind, objects = next(_elements(stream[_SUBSYSTEM_HEADER_BYTES:], order))
        _check_matrix(objects, order, 0)
    except (ValueError, IndexError, StopIteration, struct.error):
        return False
    return kind == _MATRIX


def _inflate(file: BinaryIO, size: int) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for start in range(0, size, _PIECE_BYTES):
        yield inflater.decompress(file.read(min(_PIECE_BYTES, size - start)))


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("a variable's parts don't match its header")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}2I", data, at)
        start, step = at + 8, 8 + size + -size % 8
        if kind >> 16:  # up to four bytes can share eight with their tag
            kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
            _require(size <= 4)
        _require(start + size <= len(data) and (kind == _MATRIX or kind in _PLAIN_TYPES))
        yield kind, data[start : start + size]
        at += step


def _check_matrix(data: memoryview, order: str, depth: int) -> Listed:
    if not data:
        return Listed("")
    _require(depth < _DEEPEST)
    plain, children, has_objects = [], 0, False
    for kind, part in _elements(data, order):
        if kind == _MATRIX:
            has_objects |= _check_matrix(part, order, depth + 1).has_objects
            children += 1
        else:
            _require(not children)
            plain.append(part)
    flags = struct.unpack(f"{order}2I", plain[0])[0]
    kind, imaginary = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
    if kind in (_FUNCTION, _OPAQUE):
        _require(children == 1)
        if kind == _FUNCTION:
            return Listed(_text(plain[2]), "function")
        return Listed(_text(plain[1]), _text(plain[-1]), has_objects=True)
    count = math.prod(struct.unpack(f"{order}{len(plain[1]) // 4}I", plain[1]))
    if kind == _CELL:
        _require((len(plain), children) == (3, count))
    elif kind in (_STRUCT, _OBJECT):
        fields = len(plain[-1]) // max(1, struct.unpack(f"{order}I", plain[-2])[0])
        _require((len(plain), children) == (5 + (kind == _OBJECT), count * fields) and count <= len(data))
    elif kind == _SPARSE:
        _require((len(plain), children) == (6 + imaginary, 0))
    else:
        parts = 4 + (imaginary and kind != _CHAR)
        _require(_CHAR <= kind <= _LAST_NUMERIC and (len(plain), children) == (parts, 0))
        _require(count <= len(data) and len(plain[1]) >= 8)
    return Listed(_text(plain[2]), {_OBJECT: "object", _SPARSE: "sparse matrix"}.get(kind), has_objects)


def _text(data: memoryview) -> str:
    return bytes(data).decode("latin-1")
