"""Warnings that wait until a step has succeeded, or until a library's own are no longer silenced."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import replace

from clearpes.errors import ClearpesWarning
from clearpes.reading.source import Source


@contextlib.contextmanager
def held_back(source: Source, for_good: bool = False) -> Iterator[Source]:
    """Yield a stand-in. What it announces is announced once at the end, or never if the block fails."""
    stand_in = replace(source, cautions=[])
    with warnings.catch_warnings(action="ignore", category=ClearpesWarning):
        yield stand_in
    for caution in () if for_good else dict.fromkeys(stand_in.cautions):
        source.announce(caution)
