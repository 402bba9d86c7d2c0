"""Finding the recordings in a folder, and judging how much memory one will take, without reading them."""

import os
from pathlib import Path

from clearpes.errors import InputError
from clearpes.formats import delimited, find_format, physionet
from clearpes.reading.source import Source

# A file with one of these suffixes is tried even if nothing recognises it, so that a bad one is reported.
_SUFFIXES = frozenset(
    ".cpes .csv .tsv .txt .dat .asc .xlsx .xls .adicht .acq .edf .bdf .mat .npz .wav".split()
)
# Bytes of memory to read and clean a byte of file. A sample is about 30 bytes as text, and 8 or fewer packed.
_TEXT_COST, _BINARY_COST = 5, 25


def find_recordings(folder: Path, but_not: Path) -> tuple[list[Path], list[Path]]:
    """The recordings in a folder and below it, in order, and the other files. `but_not` isn't entered."""

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot list {error.filename}: {error.strerror}; check its permissions") from error

    recordings: list[Path] = []
    others: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(
            name for name in folders if name[0] != "." and Path(parent, name).resolve() != but_not.resolve()
        )
        for path in (Path(parent, name) for name in sorted(names) if not name.startswith((".", "~$"))):
            try:
                if physionet.header_of(path):
                    continue  # it is read by way of its header
                known = path.is_file() and find_format(Source(path)) not in (None, delimited)
            except OSError:
                known = False
            (recordings if known or path.suffix.lower() in _SUFFIXES else others).append(path)
    return recordings, others


def memory_needed(path: Path) -> int:
    """A rough count of bytes. 0 for a file that can't be opened."""
    source = Source(path)
    try:
        if not path.is_file():
            return 0
        if source.suffix == ".hea":
            parts = (part for part in path.parent.iterdir() if part.name.startswith(path.stem))
            return _BINARY_COST * sum(part.stat().st_size for part in parts)
        return source.size * (_TEXT_COST if source.encoding else _BINARY_COST)
    except OSError:
        return 0
