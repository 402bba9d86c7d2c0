"""`clearpes chip`: set up the emulated RP2040."""

import functools
from pathlib import Path

import click

from clearpes.errors import InputError
from clearpes_sim.chip import find_parts
from clearpes_tools.chip.micropython import RELEASES
from clearpes_tools.chip.setup import set_up


@click.command()
@click.option("--micropython", type=Path, metavar="FILE.uf2", help="Use this release for the Pico.")
@click.option("--build", type=click.Choice(RELEASES), help="Build this release, in place of what is there.")
def command(micropython: Path | None, build: str | None) -> None:
    """Set up the emulated RP2040 that --chip and 'bench chip' use.

    It fetches the emulator, and builds MicroPython from Debian's sources unless it is given a UF2.
    It prints the folder, which CLEARPES_CHIP can name.

    \b
    Examples:
      clearpes chip
      clearpes chip --micropython RPI_PICO.uf2
    """
    if micropython and build:
        raise InputError("--micropython and --build each choose the MicroPython. Give one of them.")
    parts = find_parts()
    set_up(parts, micropython, build, functools.partial(click.echo, err=True))
    click.echo(parts.folder)
