"""Options that several commands share."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from clearpes.errors import InputError
from clearpes.methods import METHODS
from clearpes.methods.dssst import BASELINES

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

# Each is None unless it is given, so that the method's own default applies.
_METHOD = (
    click.option("--notch-hz", type=float, metavar="HZ", help="ssa, ssa-offline, filter: fix the notch."),
    click.option(
        "--as-published",
        is_flag=True,
        default=None,
        help="ssa-offline, filter: add the paper's high-pass, which removes the level.",
    ),
    click.option("--trials", type=int, metavar="N", help="eemd: the size of the ensemble.  [default: 100]"),
    click.option(
        "--noise",
        type=float,
        metavar="SD",
        help="eemd: added noise, in standard deviations; 0 is plain EMD.  [default: 0.2]",
    ),
    click.option(
        "--threshold-hz",
        type=float,
        metavar="HZ",
        help="eemd: the breath starts at the first mode that peaks below this.  [default: 0.75]",
    ),
    click.option(
        "--first-mode", type=int, metavar="N", help="eemd: or at this mode, as --plot numbers them."
    ),
    click.option(
        "--clip-spasms/--no-clip-spasms", default=None, help="eemd: clip spasms first.  [default: clip]"
    ),
    click.option("--seed", type=int, metavar="N", help="eemd: other noise.  [default: 0]"),
    click.option("--window-s", type=float, metavar="S", help="dssst: the window's length.  [default: 62.5]"),
    click.option(
        "--baseline",
        type=click.Choice(BASELINES),
        help="dssst: run the paper's method as printed, or a baseline.",
    ),
)

method_option = click.option(
    "--method", type=click.Choice(METHODS), default="adaptive", show_default=True, help="How to clean."
)
ecw_option = click.option(
    "--ecw", type=float, metavar="CMH2O/L", help="Chest-wall elastance.  [default: measured, or else assumed]"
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
    return _with(_READING, command)


def method_options(command: _Command) -> _Command:
    """Add every method's options, which reach the command under the names that `clearpes.clean` takes."""
    return _with(_METHOD, command)


def _with(options: Sequence[Callable[[_Command], _Command]], command: _Command) -> _Command:
    for option in reversed(options):
        command = option(command)
    return command


def refuse_without_file(reading: dict[str, Any]) -> None:
    """For a command whose file may be left out."""
    if any(value is not None for value in reading.values()):
        raise InputError("--fs, --channel, --unit and --block describe a file; give one, or leave them out")
