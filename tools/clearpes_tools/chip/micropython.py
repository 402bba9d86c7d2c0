"""Builds MicroPython's RPI_PICO image from Debian's sources."""

import shutil
from pathlib import Path

from clearpes.errors import InputError
from clearpes_tools.chip.debian import Archive
from clearpes_tools.chip.programs import require, run
from clearpes_tools.flash.files import installed_compiler
from clearpes_tools.flash.image import PICOS
from clearpes_tools.flash.uf2 import FLASH_START, PAGE_BYTES, Uf2

# Those that are known to build with the stable suite's pico-sdk, best first. 1.26 has hard timers.
RELEASES = ("1.26", "1.25")

_STABLE, _TESTING = "trixie", "forky"
_PROFILED = "fun_bc_call", "fun_viper_call", "mp_obj_fun_get_name", "qstr_str"
_TOOLS = {
    "apt-get": "apt",
    "arm-none-eabi-gcc": "gcc-arm-none-eabi libnewlib-arm-none-eabi libstdc++-arm-none-eabi-newlib",
    "cmake": "cmake",
    "ninja": "ninja-build",
    "bzip2": "bzip2",
    "xz": "xz-utils",
}


def build_micropython(work: Path, release: str | None = None) -> tuple[bytes, dict[str, int]]:
    """Returns the UF2, and the symbols for a profile. The source and the ELF stay in `work`."""
    require(_TOOLS, ", or give a MicroPython UF2 for the Pico")
    shutil.rmtree(work, ignore_errors=True)
    archive = Archive(work / "apt", (_STABLE, _TESTING))
    offered = archive.source_versions("micropython")
    wanted = (release,) if release else RELEASES
    version = next((each for known in wanted for each in offered if each.startswith(f"{known}.")), None)
    if version is None:
        raise InputError(
            f"Debian has MicroPython {' and '.join(offered)}, not {' or '.join(wanted)}. "
            "Give a MicroPython UF2 for the Pico."
        )
    source = work / "source"
    archive.unpack_source(f"micropython={version}", source)
    archive.unpack_source(f"mbedtls/{_STABLE}", source / "lib" / "mbedtls")
    for library in "pico-sdk", "tinyusb":
        archive.unpack_tree(f"{library}-source", f"usr/src/{library}", source / "lib" / library)
    shutil.rmtree(work / "apt")

    # Debian leaves out micropython-lib. The firmware uses none of it, and what is frozen takes no heap.
    (source / "lib" / "micropython-lib" / "README.md").touch()
    manifest = work / "manifest.py"
    manifest.write_text('freeze("$(PORT_DIR)/modules")\n', encoding="utf-8")
    options = "MICROPY_BOARD=RPI_PICO", "PICO_NO_PICOTOOL=1", f"MICROPY_FROZEN_MANIFEST={manifest}"
    # Or MicroPython would take its version from the tags of a repository around it.
    environment = {"MICROPY_MPYCROSS": installed_compiler(), "GIT_CEILING_DIRECTORIES": str(work)}
    port = source / "ports" / "rp2"
    run(work, "cmake", "-GNinja", "-S", port, "-B", "objects", *(f"-D{o}" for o in options), **environment)
    run(work, "cmake", "--build", "objects", **environment)

    image = (work / "objects" / "firmware.bin").read_bytes()
    pages = {
        FLASH_START + at: image[at : at + PAGE_BYTES].ljust(PAGE_BYTES, b"\xff")
        for at in range(0, len(image), PAGE_BYTES)
    }
    return Uf2(PICOS["pico"].family, pages).encode(), _symbols(work)


def _symbols(work: Path) -> dict[str, int]:
    rows = [row.split() for row in run(work, "arm-none-eabi-nm", "objects/firmware.elf").splitlines()]
    return {row[-1]: int(row[0], 16) for row in rows if row[-1] in _PROFILED}
