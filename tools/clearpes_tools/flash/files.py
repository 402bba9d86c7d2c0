"""The files that a Pico runs, cross-compiled from the installed package."""

import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import clearpes_firmware
from clearpes.errors import DeviceError, InputError
from clearpes_sim.micropython import copy_source
from clearpes_sim.staging.constants import fold_constants
from clearpes_sim.staging.names import share_local_names

PACKAGE = clearpes_firmware.__name__
MAIN = "main.py"

_NOT_FOR_A_PICO = (
    "cpython/",
    "hal/interface.py",
    "ports/virtual.py",
    "ports/pi.py",
    "ports/pi_buses.py",
)
# By their numbers in MicroPython's py/persistentcode.h.
_ARCHITECTURES = {
    2: "x64",
    4: "armv6m",
    5: "armv7m",
    6: "armv7em",
    7: "armv7emsp",
    8: "armv7emdp",
    11: "rv32imc",
}
_FIRST_RELEASES = {"6.3": "1.23"}


@dataclass(frozen=True)
class Target:
    architecture: str
    mpy_version: str
    micropython_version: str

    @classmethod
    def from_board(cls, mpy: int, micropython_version: str) -> Self:
        """`mpy` is `sys.implementation._mpy`: 8 bits of version, 2 of sub-version, 4 of architecture."""
        architecture = _ARCHITECTURES.get(mpy >> 10 & 0xF)
        if architecture is None:
            raise DeviceError(
                f"the board's MicroPython {micropython_version} can't load the core's machine code. "
                "Install the latest standard build from micropython.org."
            )
        return cls(architecture, f"{mpy & 0xFF}.{mpy >> 8 & 3}", micropython_version)


def build(target: Target, mpy_cross: Path | None = None) -> dict[str, bytes]:
    """Each file by its path on the board."""
    compiler = str(mpy_cross or installed_compiler())
    _check_version(compiler, target)
    package = Path(clearpes_firmware.__file__).parent
    files = {}
    with tempfile.TemporaryDirectory(prefix="clearpes-mpy-") as folder:
        output, copy = Path(folder, "module.mpy"), Path(folder, PACKAGE)
        copy_source(package, Path(folder))
        # These save heap and time. With its constants written in, the way back needs no file of the core.
        fold_constants(Path(folder))
        share_local_names(Path(folder))
        for source in sorted(copy.rglob("*.py")):
            name = source.relative_to(copy).as_posix()
            if name != MAIN and not name.startswith(_NOT_FOR_A_PICO):
                # -s keeps this computer's folders out of the board's tracebacks and its heap.
                # Line numbers and folders take 2.5 kB of it, so only the drivers keep theirs.
                options = ("-s", name) if name.startswith("sensors/") else ("-O3", "-s", source.name)
                _run(compiler, f"-march={target.architecture}", *options, "-o", str(output), str(source))
                files[f"{PACKAGE}/{name.removesuffix('.py')}.mpy"] = output.read_bytes()
    return {**files, MAIN: (package / MAIN).read_bytes()}


def installed_compiler() -> str:
    try:
        import mpy_cross  # type: ignore[import-untyped]
    except (ImportError, SystemExit) as error:
        raise InputError(
            "there is no mpy-cross. Run 'pip install mpy-cross', or give --mpy-cross."
        ) from error
    mpy_cross.fix_perms()
    return str(mpy_cross.mpy_cross)


def _check_version(compiler: str, target: Target) -> None:
    emitted = re.search(r"emitting mpy v(\d+)(\.\d+)?", _run(compiler, "--version"))
    if not emitted:
        raise InputError(f"{compiler} is not mpy-cross. Leave out --mpy-cross to use the installed one.")
    version = emitted[1] + (emitted[2] or ".0")
    if version == target.mpy_version:
        return
    release = ".".join(target.micropython_version.split(".")[:2])
    cure = f"Give --mpy-cross the mpy-cross of MicroPython {release}"
    if version in _FIRST_RELEASES and float(target.mpy_version) < float(version):
        cure = f"Put MicroPython {_FIRST_RELEASES[version]} or later on the board"
    raise DeviceError(
        f"MicroPython {target.micropython_version} loads .mpy {target.mpy_version}, and this mpy-cross "
        f"writes {version}. {cure}."
    )


def _run(compiler: str, *arguments: str) -> str:
    try:
        done = subprocess.run(
            [compiler, *arguments], stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise InputError(
            f"can't run {compiler}: {error.strerror}. Give --mpy-cross one that runs."
        ) from error
    if done.returncode:
        complaint = " ".join(done.stderr.split())[-300:]
        raise InputError(f"{compiler} failed: {complaint or done.returncode}. Use mpy-cross 1.29.")
    return done.stdout
