"""Ties a compiled core to the source that it was made from. Never imported on MicroPython."""

import hashlib
from pathlib import Path
from types import ModuleType


def fingerprint(package: ModuleType) -> str:
    """A hash of the package's source, whatever its line endings."""
    files = sorted(Path(package.__path__[0]).glob("*.py"))
    sources = [(file.name, file.read_text(encoding="utf-8")) for file in files]
    return hashlib.sha256(ascii(sources).encode()).hexdigest()
