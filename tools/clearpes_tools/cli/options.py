"""Options that several commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., Any])

_READING = (
    click.option(
        "--fs", type=float, metavar="HZ", help="Sampling rate, if the file has none or a wrong one."
    ),
    click.option(
        "--channel",
        metavar="NAME",
        help="The channel to use as Pes, by name or its number in 'clearpes info'.",
    ),
    click.option(
        "--unit",
        metavar="UNIT",
        help="That channel's unit, if the file has none or a wrong one: cmH2O, mmHg, kPa..., or 'own' if it "
        "is no pressure.",
    ),
)

block_option = click.option(
    "--block",
    type=click.IntRange(min=1),
    metavar="N",
    help="One LabChart block, or a workbook's sheet, from 1.",
)
"""Reaches the command as `block`, which `clearpes.read` also takes."""


def reading_options(command: _Command) -> _Command:
    """Add --fs, --channel and --unit, which reach the command under the names that `clearpes.read` takes."""
    for option in reversed(_READING):
        command = option(command)
    return command
