"""UF2 files, as a Pico's boot ROM takes them. The format is at https://github.com/microsoft/uf2."""

import struct
from dataclasses import dataclass
from pathlib import Path

from clearpes.errors import InputError

PAGE_BYTES = 256
SECTOR_BYTES = 4096
FLASH_START = 0x10000000

# Two marks, flags, address, size, the block's number, how many there are, family, data, a last mark.
_BLOCK = struct.Struct("<8I476sI")
_MARKS = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_NOT_FOR_FLASH = 0x1
_HAS_FAMILY = 0x2000
_ABSOLUTE_FAMILY = 0xE48BFF57
_LARGEST_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Uf2:
    family: int
    pages: dict[int, bytes]
    """By address."""
    lead: bytes = b""
    """The block that works round erratum RP2350-E10. It is numbered apart, and must stay as it is."""

    def encode(self) -> bytes:
        """The RP2040 erases a sector for each 16 blocks, by their numbers, so every sector is sent whole."""
        sectors = sorted({address - address % SECTOR_BYTES for address in self.pages})
        addresses = [at for sector in sectors for at in range(sector, sector + SECTOR_BYTES, PAGE_BYTES)]
        blocks = [self.lead]
        for number, address in enumerate(addresses):
            header = _HAS_FAMILY, address, PAGE_BYTES, number, len(addresses), self.family
            page = self.pages.get(address, b"\xff" * PAGE_BYTES)
            blocks.append(_BLOCK.pack(*_MARKS[:2], *header, page, _MARKS[2]))
        return b"".join(blocks)


def read_uf2(path: Path) -> Uf2:
    def refusal(problem: str) -> InputError:
        return InputError(f"{path} {problem}. Download your Pico's .uf2 from micropython.org.")

    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES)
    except OSError as error:
        raise refusal(f"can't be read: {error.strerror}") from error
    if not data.startswith(struct.pack("<2I", *_MARKS[:2])):
        raise refusal("is not a UF2 file")
    if len(data) % _BLOCK.size:
        raise refusal("is cut short")
    lead, pages, families, totals, numbers = b"", {}, set(), set(), set()
    for place, block in enumerate(_BLOCK.iter_unpack(data)):
        first, second, flags, address, size, number, total, family, payload, last = block
        if (first, second, last) != _MARKS:
            raise refusal("is damaged")
        if place == 0 and family == _ABSOLUTE_FAMILY:
            lead = data[: _BLOCK.size]
            continue
        families.add(family if flags & _HAS_FAMILY else 0)
        totals.add(total)
        numbers.add(number)
        if not flags & _NOT_FOR_FLASH:
            if size != PAGE_BYTES or address % PAGE_BYTES or address < FLASH_START:
                raise refusal("is not for a Pico's flash")
            pages[address] = payload[:PAGE_BYTES]
    if len(families) > 1:
        raise refusal("is for several kinds of chip")
    if totals != {len(numbers)} or not pages:
        raise refusal("is cut short")
    return Uf2(families.pop(), pages, lead)
