"""`clearpes board`: run a virtual board until it is stopped."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np

import clearpes
from clearpes.commissioning import change_settings
from clearpes.errors import DeviceError, InputError
from clearpes.link import Board
from clearpes_firmware.stored.settings import SENSOR_NAMES
from clearpes_sim.board import VirtualBoard, virtual_board
from clearpes_sim.pico import stand_in_pico, to_levels
from clearpes_sim.replay import Stimulus, from_recording, from_simulator
from clearpes_tools.chip.boot import running_chip
from clearpes_tools.cli.boards import chip_options, chosen_uf2
from clearpes_tools.cli.live import stop_request
from clearpes_tools.cli.options import reading_options, refuse_reading
from clearpes_tools.cli.patient import scenario_option

_PATIENT_S = 600.0
_WATCH_S = 0.2
_USUAL_SENSOR = "honeywell-i2c"


@click.command()
@click.argument("file", type=Path, required=False)
@click.option(
    "--pico",
    type=click.Choice(SENSOR_NAMES[1:]),
    help=f"Run a Pico's own driver on a stand-in for this Pes sensor.  [with --chip: {_USUAL_SENSOR}]",
)
@chip_options
@scenario_option
@click.option(
    "--hold", type=click.FloatRange(-300, 300), metavar="CMH2O", help="A steady Pes, with no patient."
)
@reading_options
def command(
    file: Path | None,
    pico: str | None,
    chip: bool,
    micropython: Path | None,
    hold: float | None,
    scenario: str | None,
    **reading: Any,
) -> None:
    """Run a virtual board, and print its port.

    It is the real firmware, on MicroPython where that is installed. Its sensors loop over FILE, or over a
    simulated patient. Ctrl-C stops it.

    \b
    Examples:
      clearpes board
      clearpes board --pico honeywell-i2c --hold 1.5
      clearpes board icu.txt --chip --pico ads1115
    """
    uf2 = chosen_uf2(chip, micropython)
    signals = _signals(file, hold, scenario, reading)
    running: contextlib.AbstractContextManager[VirtualBoard]
    if uf2:
        running = _chip(pico or _USUAL_SENSOR, signals, uf2)
    else:
        running = _pico(pico, signals) if pico else virtual_board(signals.counts())
    with running as board, stop_request() as stop:
        click.echo(board.port)
        click.echo(f"The firmware runs on {board.summary}. Ctrl-C stops it.", err=True)
        click.echo(f"In another terminal, try: clearpes replay --port {board.port}", err=True)
        while not stop.wait(_WATCH_S):
            if board.failure() is not None:
                raise DeviceError("the virtual board has ended")


def _signals(
    file: Path | None, hold: float | None, scenario: str | None, reading: dict[str, Any]
) -> Stimulus:
    if scenario and (file or hold is not None):
        raise InputError("--scenario takes the place of a recording or --hold; give one of them")
    if file:
        if hold is not None:
            raise InputError("--hold takes the place of a recording; give one of them")
        return from_recording(clearpes.read(file, **reading))
    refuse_reading(reading)
    if hold is None:
        return from_simulator(_PATIENT_S, scenario=scenario)
    if np.isnan(hold):
        raise click.BadParameter("nan is not a pressure.", param_hint="--hold")
    return Stimulus("a steady pressure", np.full(1, hold))


def _levels(signals: Stimulus) -> "np.ndarray":
    """In a recording's gap the sensor's output is at ground, which the board takes for a broken wire."""
    return np.where(np.isnan(signals.pes), 0, to_levels(np.nan_to_num(signals.pes)))


@contextlib.contextmanager
def _pico(sensor: str, signals: Stimulus) -> Iterator[VirtualBoard]:
    with stand_in_pico([(sensor, 0)], _levels(signals)) as pico:
        with Board(pico.port) as board:
            change_settings(board, {"pes_sensor": sensor})
        yield pico


@contextlib.contextmanager
def _chip(sensor: str, signals: Stimulus, uf2: bytes) -> Iterator[VirtualBoard]:
    click.echo("Starting the chip, and setting its sensor...", err=True)
    levels = _levels(signals)
    with running_chip([(sensor, 0)], levels, uf2) as pico:
        click.echo(f"After 'clearpes settings line=uart', its port is {pico.uart_port}.", err=True)
        pico.feed(levels)  # from the start again
        yield pico
