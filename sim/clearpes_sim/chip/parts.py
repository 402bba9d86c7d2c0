"""Where `clearpes chip` leaves the emulator, the boot ROM and MicroPython."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from clearpes.errors import InputError

FOLDER_VARIABLE = "CLEARPES_CHIP"


@dataclass(frozen=True)
class Parts:
    folder: Path

    @property
    def emulator(self) -> Path:
        return self.folder / "node_modules"

    @property
    def boot_rom(self) -> Path:
        return self.folder / "boot-rom.bin"

    @property
    def micropython(self) -> Path:
        return self.folder / "micropython.uf2"

    @property
    def symbols(self) -> Path:
        """The addresses that a profile needs. Only a MicroPython that was built here has them."""
        return self.folder / "symbols.json"

    @property
    def complete(self) -> bool:
        return all(path.exists() for path in (self.emulator / "rp2040js", self.boot_rom, self.micropython))

    def check(self) -> None:
        if os.name != "posix":
            raise InputError("the emulated chip needs pseudo-terminals. Use Linux, macOS or WSL.")
        if not self.complete:
            raise InputError(
                f"the emulated chip isn't in {self.folder}. Run 'make chip', or 'clearpes chip'."
            )
        if not shutil.which("node"):
            raise InputError("the emulated chip needs Node.js. Install it, and put 'node' on the PATH.")


def find_parts() -> Parts:
    """In the folder that CLEARPES_CHIP names, or else a checkout's build folder, or else the user's cache."""
    if named := os.environ.get(FOLDER_VARIABLE):
        return Parts(Path(named).resolve())
    checkout = Path(__file__).resolve().parents[3]
    if (checkout / "sim" / "clearpes_sim").is_dir():
        return Parts(checkout / "build" / "chip")
    return Parts(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "clearpes", "chip"))
