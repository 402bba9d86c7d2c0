"""A Pico's whole file system as a UF2, alone or with MicroPython."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from clearpes.errors import ClearpesWarning, InputError
from clearpes_tools.flash.files import Target
from clearpes_tools.flash.uf2 import PAGE_BYTES, SECTOR_BYTES, Uf2, read_uf2

_RP2040, _RP2350_ARM = 0xE48BFF56, 0xE48BFF59
_CHIPS = {_RP2040: "an RP2040", _RP2350_ARM: "an RP2350's Arm cores", 0xE48BFF5A: "an RP2350's RISC-V cores"}
_MPY_VERSION, _OLDEST_RELEASE = "6.3", (1, 23)
_LITTLEFS_2_0 = 0x00020000  # every MicroPython mounts it, and one that can't mount an image erases it


@dataclass(frozen=True)
class Pico:
    """The file system is where MicroPython's standard build for the board has it."""

    name: str
    family: int
    architecture: str
    files_address: int
    files_sectors: int

    @property
    def target(self) -> Target:
        return Target(self.architecture, _MPY_VERSION, "{}.{}".format(*_OLDEST_RELEASE))


PICOS = {
    pico.name: pico
    for pico in (
        Pico("pico", _RP2040, "armv6m", 0x100A0000, 352),
        Pico("pico-w", _RP2040, "armv6m", 0x1012C000, 212),
        Pico("pico2", _RP2350_ARM, "armv7emsp", 0x10100000, 768),
        Pico("pico2-w", _RP2350_ARM, "armv7emsp", 0x10180000, 640),
    )
}


def read_micropython(path: Path, pico: Pico | None) -> tuple[Pico, Uf2]:
    """Check that the file suits the board. With no board given, it is the one that the file names."""
    uf2 = read_uf2(path)
    text = b"".join(page for _, page in sorted(uf2.pages.items()))
    # A W has the same family as its plain twin, and its file system elsewhere.
    named = re.search(rb"Raspberry Pi Pico ?(2?) ?(W?) with RP2", text)
    own = PICOS[f"pico{named[1].decode()}{'-w' if named[2] else ''}"] if named else None
    pico = pico or own
    if pico is None:
        raise InputError(f"{path} doesn't say which Pico it is for. Give --board.")
    cure = f"Download the {pico.name}'s from micropython.org"
    if uf2.family != pico.family:
        chip = _CHIPS.get(uf2.family, f"another chip (family {uf2.family:#x})")
        raise InputError(f"{path} is for {chip}, not for {_CHIPS[pico.family]}. {cure}.")
    if own and own != pico:
        raise InputError(f"{path} is for a {own.name}, not a {pico.name}. {cure}.")
    if max(uf2.pages) >= pico.files_address:
        raise InputError(f"{path} reaches into a {pico.name}'s file system. {cure}.")
    release = re.search(rb"MicroPython v(\d+)\.(\d+)", text)
    if release and (int(release[1]), int(release[2])) < _OLDEST_RELEASE:
        raise InputError(
            f"{path} is {release[0].decode()}, older than {pico.target.micropython_version}. {cure}."
        )
    if not (own and release):
        message = f"{path} isn't a standard MicroPython for a {pico.name}, so it may not find the firmware"
        warnings.warn(message, ClearpesWarning, stacklevel=1)
    return pico, uf2


def make_uf2(pico: Pico, files: Mapping[str, bytes], micropython: Uf2 | None = None) -> bytes:
    """Empty sectors are included: littlefs could take an old one for the newer half of a folder."""
    image = _file_system(pico, files)
    pages = {pico.files_address + at: image[at : at + PAGE_BYTES] for at in range(0, len(image), PAGE_BYTES)}
    base = micropython or Uf2(pico.family, {})
    return Uf2(pico.family, base.pages | pages, base.lead).encode()


def _file_system(pico: Pico, files: Mapping[str, bytes]) -> bytes:
    from littlefs import LittleFS, UserContext

    flash = UserContext(pico.files_sectors * SECTOR_BYTES)
    system = LittleFS(
        flash,
        block_size=SECTOR_BYTES,
        block_count=pico.files_sectors,
        prog_size=PAGE_BYTES,
        disk_version=_LITTLEFS_2_0,
    )
    for name, data in files.items():
        if "/" in name:
            system.makedirs(str(PurePosixPath(name).parent), exist_ok=True)
        with system.open(name, "wb") as file:
            file.write(data)
    system.unmount()
    return bytes(flash.buffer)
