"""Opening recordings. A format is a module with `NAME`, `matches` and `load`, listed in `_FORMATS`."""

import math
import os
from pathlib import Path
from typing import Protocol

from clearpes.errors import InputError
from clearpes.formats import asl5000, delimited, fluxmed
from clearpes.formats.roles import assemble
from clearpes.formats.source import Source
from clearpes.formats.units import CMH2O_PER, known_unit
from clearpes.recording import Channel, Recording


class _Format(Protocol):
    NAME: str

    def matches(self, source: Source) -> bool: ...

    def load(self, source: Source) -> list[Channel]: ...


# The first match wins, and `delimited` takes any text.
_FORMATS: tuple[_Format, ...] = (fluxmed, asl5000, delimited)


def read(
    path: str | os.PathLike[str],
    fs: float | None = None,
    channel: str | int | None = None,
    unit: str | None = None,
) -> Recording:
    """Open a CSV or TSV table, a FluxMed export or an ASL 5000 text file, whatever its name.

    `fs` is the sampling rate in Hz, for a file that has none or a wrong one. `channel` picks Pes by name,
    or by number from 1. `unit` is that channel's, for a file that has none or a wrong one.

    Raises InputError for a file that can't be read, and warns with ClearpesWarning of anything assumed.
    """
    if fs is not None and not (math.isfinite(fs) and fs > 0):
        raise InputError(f"the sampling rate must be a positive number of Hz, not {fs:g}")
    pes_unit = None if unit is None else known_unit(unit)
    if unit is not None and pes_unit not in CMH2O_PER:
        raise InputError(f"{unit!r} is not a known unit of pressure; use one of {', '.join(CMH2O_PER)}")
    source = Source(Path(path), None if fs is None else float(fs))
    try:
        found = _find_format(source)
        return assemble(source, found.NAME, found.load(source), channel, pes_unit)
    except OSError as error:
        raise source.error(f"{error.strerror or error}; check the path and its permissions") from error


def _find_format(source: Source) -> _Format:
    if not source.path.exists():
        raise source.error("no such file; check the path")
    if not source.path.is_file():
        kind = "a folder" if source.path.is_dir() else "a pipe or a device"
        raise source.error(f"this is {kind}; name a recording's file")
    if not source.head:
        raise source.error("the file is empty; export the recording again")
    for candidate in _FORMATS:
        if candidate.matches(source):
            return candidate
    raise source.error("not a format that clearpes reads; export it as CSV or tab-separated text")
