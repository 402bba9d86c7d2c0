"""`clearpes zero`: make inputs that are open to the air read 0."""

import click

from clearpes.commissioning import read_calibration, zero
from clearpes.commissioning.calibration import STEADY_S, wired
from clearpes.errors import InputError
from clearpes_firmware.stored.settings import INPUT_NAMES
from clearpes_tools.cli import boards


@click.command()
@click.argument("inputs", nargs=-1, type=click.Choice(INPUT_NAMES, case_sensitive=False))
@boards.port_option
@boards.yes_option
def command(inputs: tuple[str, ...], port: str | None, yes: bool) -> int:
    """Zero a board's sensors: all of them, or those named.

    First open them to the air. A signal that is moving or failing is refused.

    \b
    Examples:
      clearpes zero
      clearpes zero pes --port COM3 --yes
    """
    with boards.open_board(port) as board:
        if not wired(board, inputs):
            raise InputError("the board has no sensor to zero. Choose one with 'clearpes settings'.")
        click.echo(f"Measuring for {STEADY_S} s. The sensors must be open to the air.", err=True)
        if not zero(board, inputs, boards.confirmation(yes)):
            return boards.declined()
        boards.show_calibration(read_calibration(board))
    return 0
