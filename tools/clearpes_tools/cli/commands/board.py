"""`clearpes board`: run a virtual board until it is stopped."""

import contextlib
import time

import click

from clearpes.errors import DeviceError
from clearpes_sim.board import virtual_board
from clearpes_sim.replay import from_simulator

_PATIENT_S = 600.0
_WATCH_S = 0.2


@click.command()
def command() -> None:
    """Run a virtual board, and print its port.

    It is the real firmware, on MicroPython where that is installed, with a simulated patient on its
    sensors. Ctrl-C stops it.
    """
    with virtual_board(from_simulator(_PATIENT_S).counts()) as board, contextlib.suppress(KeyboardInterrupt):
        click.echo(board.port)
        click.echo(f"The firmware runs on {board.summary}. Ctrl-C stops it.", err=True)
        click.echo(f"In another terminal, try: clearpes replay --port {board.port}", err=True)
        while board.failure() is None:
            time.sleep(_WATCH_S)
        raise DeviceError("the virtual board has ended")
