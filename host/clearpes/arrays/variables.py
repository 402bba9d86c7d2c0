"""What a .mat or .npz file holds, as a flat list of named arrays. A struct's field is `struct.field`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from clearpes.naming.units import printable

Variables = dict[str, NDArray[Any]]

_MOST_NAMED = 12


@dataclass
class Workspace:
    variables: Variables = field(default_factory=dict)
    """In the file's order. Dates and durations are NumPy's."""
    units: dict[str, str] = field(default_factory=dict)
    """Those that a table gives for its variables."""
    tables: set[str] = field(default_factory=set)
    """The structs whose fields are a table's columns, so that their order means something."""
    unread: dict[str, str] = field(default_factory=dict)
    """The variables that can't be read, and what each is."""


def texts(array: NDArray[Any]) -> list[str]:
    return [
        (each.decode(errors="replace") if isinstance(each, bytes) else str(each)).strip(" \0")
        for each in array.ravel()
    ]


def leaf_of(name: str) -> str:
    return name.rpartition(".")[2]


def owner_of(name: str) -> str:
    """The struct or table that holds a variable. That of the file itself is empty."""
    return name.rpartition(".")[0]


def outwards(owner: str) -> list[str]:
    """A struct, and each that holds it, out to the file."""
    return [owner, *outwards(owner_of(owner))] if owner else [""]


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\s-]+", "_", name).lower()


def listing(names: Iterable[str]) -> str:
    """On one line, with a long numbered run as its first and its last."""
    runs: dict[str, list[str]] = {}
    for name in dict.fromkeys(map(printable, names)):
        runs.setdefault(re.sub(r"\d+", "0", name), []).append(name)
    shown = [", ".join(run) if len(run) <= 3 else f"{run[0]} to {run[-1]}" for run in runs.values()]
    more = sum(map(len, list(runs.values())[_MOST_NAMED:]))
    return ", ".join(shown[:_MOST_NAMED]) + (f" and {more} more" if more else "")
