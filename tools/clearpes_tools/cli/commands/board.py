"""`clearpes board`: run a virtual board until it is stopped."""

import contextlib
import time
from collections.abc import Iterator

import click
import numpy as np

from clearpes.commissioning import change_settings
from clearpes.errors import DeviceError
from clearpes.link import Board
from clearpes_firmware.settings import SENSOR_NAMES
from clearpes_sim.board import VirtualBoard, virtual_board
from clearpes_sim.pico import stand_in_pico, to_levels
from clearpes_sim.replay import Stimulus, from_simulator

_PATIENT_S = 600.0
_WATCH_S = 0.2


@click.command()
@click.option(
    "--pico",
    type=click.Choice(SENSOR_NAMES[1:]),
    help="Run a Pico's own port and driver, on a stand-in for this Pes sensor.",
)
@click.option(
    "--hold", type=click.FloatRange(-300, 300), metavar="CMH2O", help="A steady Pes, with no patient."
)
def command(pico: str | None, hold: float | None) -> None:
    """Run a virtual board, and print its port.

    It is the real firmware, on MicroPython where that is installed, with a simulated patient on its
    sensors. Ctrl-C stops it.

    \b
    Examples:
      clearpes board
      clearpes board --pico honeywell-i2c --hold 1.5
    """
    if hold is not None and np.isnan(hold):
        raise click.BadParameter("nan is not a pressure.", param_hint="--hold")
    signals = from_simulator(_PATIENT_S) if hold is None else Stimulus("a steady pressure", np.full(1, hold))
    running = _pico(pico, signals) if pico else virtual_board(signals.counts())
    with running as board, contextlib.suppress(KeyboardInterrupt):
        click.echo(board.port)
        click.echo(f"The firmware runs on {board.summary}. Ctrl-C stops it.", err=True)
        click.echo(f"In another terminal, try: clearpes replay --port {board.port}", err=True)
        while board.failure() is None:
            time.sleep(_WATCH_S)
        raise DeviceError("the virtual board has ended")


@contextlib.contextmanager
def _pico(sensor: str, signals: Stimulus) -> Iterator[VirtualBoard]:
    with stand_in_pico([(sensor, 0)], to_levels(signals.pes)) as pico:
        with Board(pico.port) as board:
            change_settings(board, {"pes_sensor": sensor})
        yield pico
