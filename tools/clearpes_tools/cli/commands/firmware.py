"""`clearpes firmware`: UF2 files to drag on to a Pico."""

import functools
import warnings
from pathlib import Path

import click

from clearpes.errors import ClearpesWarning, InputError
from clearpes.output import atomic_write, check_output, make_folder
from clearpes_tools.flash.files import build
from clearpes_tools.flash.image import PICOS, make_uf2, read_micropython


@click.command()
@click.option(
    "--board", type=click.Choice(list(PICOS)), help="[default: all four, or the one that MicroPython is for]"
)
@click.option(
    "--micropython", type=Path, metavar="FILE.uf2", help="Include this MicroPython, for a blank Pico."
)
@click.option(
    "-o",
    "--output",
    type=Path,
    default=".",
    metavar="OUT",
    help="A folder, or for one board a .uf2.  [default: .]",
)
@click.option(
    "--mpy-cross", type=Path, metavar="PATH", help="The cross-compiler.  [default: the installed one]"
)
def command(board: str | None, micropython: Path | None, output: Path, mpy_cross: Path | None) -> None:
    """Build the firmware as a UF2 file to drag on to a Pico.

    Hold BOOTSEL while plugging the Pico in, and copy the file to the drive that appears. It replaces
    every file on the board, the stored calibration too. 'clearpes flash' keeps that.

    \b
    Examples:
      clearpes firmware -o out
      clearpes firmware --micropython RPI_PICO.uf2 -o bedside.uf2
    """
    picos, base = [PICOS[board]] if board else list(PICOS.values()), None
    if micropython:
        pico, base = read_micropython(micropython, PICOS[board] if board else None)
        picos = [pico]
    one_file = output.suffix.lower() == ".uf2"
    if one_file and len(picos) > 1:
        raise InputError(f"{output} can hold one board's firmware. Give --board, or a folder.")
    files_for = functools.cache(functools.partial(build, mpy_cross=mpy_cross))
    images = {
        output if one_file else output / f"clearpes-{pico.name}.uf2": make_uf2(
            pico, files_for(pico.target), base
        )
        for pico in picos
    }
    if not one_file:
        make_folder(output)
    for path in images:
        check_output(path, [micropython] if micropython else [])
    for path, data in images.items():
        with atomic_write(path) as scratch:
            scratch.write_bytes(data)
        click.echo(path)
    message = (
        "a UF2 replaces every file on the board, its stored calibration too; 'clearpes flash' keeps that"
    )
    warnings.warn(message, ClearpesWarning, stacklevel=1)
    if not base:
        oldest = picos[0].target.micropython_version
        click.echo(
            f"The board must have MicroPython {oldest} or later. To include it, give --micropython.", err=True
        )
