"""Ties a compiled core to the source that it was made from. Never imported on MicroPython."""

import hashlib
from pathlib import Path
from types import ModuleType


def fingerprint(package: ModuleType) -> str:
    """A hash of the package's source, whatever its line endings."""
    folder = Path(package.__path__[0])
    names = sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*.py"))
    sources = [(name, (folder / name).read_text(encoding="utf-8")) for name in names]
    return hashlib.sha256(ascii(sources).encode()).hexdigest()
