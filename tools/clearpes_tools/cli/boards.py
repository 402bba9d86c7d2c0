"""What the commands that set up a board share."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from clearpes.commissioning import Calibration
from clearpes.commissioning.ports import only_board
from clearpes.commissioning.settings import Confirm
from clearpes.errors import InputError
from clearpes.link import Board

port_option = click.option(
    "--port", metavar="PORT", help="The board's serial port.  [default: the only board plugged in]"
)
yes_option = click.option("--yes", "-y", is_flag=True, help="Replace the stored values without asking.")
micropython_option = click.option(
    "--micropython",
    type=Path,
    metavar="FILE.uf2",
    help="A Pico's, for the chip.  [default: that of 'make chip']",
)


def chip_options(command: Callable[..., Any]) -> Callable[..., Any]:
    chip = click.option("--chip", is_flag=True, help="Boot the firmware's UF2 on an emulated RP2040.")
    return chip(micropython_option(command))


def chosen_uf2(chip: bool, micropython: Path | None) -> bytes | None:
    if not chip:
        if micropython:
            raise InputError("--micropython is for the emulated chip; give --chip too")
        return None
    from clearpes_tools.chip.boot import chip_uf2

    return chip_uf2(micropython)


def open_board(port: str | None) -> Board:
    return Board(port or only_board())


def ask(question: str, cure: str) -> str:
    """Prompts on standard error, and tells the end of the input from Ctrl-C."""
    click.echo(question, nl=False, err=True)
    if not (answer := sys.stdin.readline()):
        click.echo(err=True)
        raise InputError(f"there is nobody to answer, so nothing was changed. {cure}.")
    return answer.strip().lower()


def confirmation(yes: bool) -> Confirm:
    def confirm(changes: str) -> bool:
        click.echo(changes, err=True)
        return yes or ask("Store this on the board? [y/N] ", "Give --yes") in ("y", "yes")

    return confirm


def declined() -> int:
    click.echo("Nothing was changed.", err=True)
    return 1


def show_calibration(inputs: Mapping[str, Calibration]) -> None:
    for name, each in inputs.items():
        click.echo(f"{name}: zero {each.zero:g} {each.unit}, gain {each.gain:.4f}")
