"""Options that several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from clearpes.errors import InputError
from clearpes.methods import METHODS
from clearpes.methods.dssst import BASELINES

_Command = TypeVar("_Command", bound=Callable[..., Any])

_OTHER_SIGNALS = {
    "paw": "airway pressure",
    "flow": "flow, with inspiration positive",
    "volume": "volume, whose slope stands in for flow",
    "pga": "gastric pressure",
    "edi": "the diaphragm's electrical activity",
}

READING = ("fs", "channel", *_OTHER_SIGNALS, "time", "unit", "invert", "choices", "block")
"""The names under which `reading_options` reach a command, which are those that `clearpes.read` takes."""


def _units(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str] | None:
    parts = (each.rpartition("=") for each in given)
    return {signal.strip().lower() or "pes": unit for signal, _, unit in parts} or None


_READING = (
    click.option(
        "--fs", type=float, metavar="HZ", help="Sampling rate, if the file has none or a wrong one."
    ),
    click.option(
        "--channel",
        "--pes",
        metavar="NAME",
        help="The channel to use as Pes, by name or its number in 'clearpes info'.",
    ),
    *(
        click.option(f"--{signal}", metavar="NAME", help=f"The channel of {words}, or 'none'.")
        for signal, words in _OTHER_SIGNALS.items()
    ),
    click.option("--time", metavar="NAME", help="The column of times."),
    click.option(
        "--unit",
        metavar="[SIGNAL=]UNIT",
        multiple=True,
        callback=_units,
        help="A unit that the file lacks or has wrong: mmHg for Pes, or flow=L/min, time=ms... 'own' says "
        "that --channel is no pressure. Repeatable.",
    ),
    click.option(
        "--invert",
        metavar="SIGNAL",
        multiple=True,
        callback=lambda context, option, given: tuple(each.lower() for each in given) or None,
        help="Turn a signal over: pes, flow... Repeatable.",
    ),
    click.option("--choices", type=Path, metavar="FILE.toml", help="These choices, kept for a whole study."),
    click.option(
        "--block",
        type=click.IntRange(min=1),
        metavar="N",
        help="One LabChart block, or a workbook's sheet, from 1.",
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


def reading_options(command: _Command) -> _Command:
    """Add the options that describe a file. Each is None unless it is given."""
    return _with(_READING, command)


def method_options(command: _Command) -> _Command:
    """Add every method's options, which reach the command under the names that `clearpes.clean` takes."""
    return _with(_METHOD, command)


def _with(options: Sequence[Callable[[_Command], _Command]], command: _Command) -> _Command:
    for option in reversed(options):
        command = option(command)
    return command


def refuse_reading(options: dict[str, Any], cure: str = "give one, or leave it out") -> None:
    """For a command that was given no file, or one that describes itself."""
    if given := [name for name in READING if options[name] is not None]:
        raise InputError(f"--{given[0]} describes a file of signals; {cure}")
