"""Saves a Matplotlib figure."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from clearpes.errors import InputError
from clearpes.output.files import atomic_write, check_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")


def check_picture(path: str | os.PathLike[str]) -> None:
    check_output(path)
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot draw {path}: end its name with one of {', '.join(_SUFFIXES)}")


def save(figure: "Figure", path: str | os.PathLike[str]) -> None:
    check_picture(path)
    with atomic_write(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower())
