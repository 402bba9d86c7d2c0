"""`clearpes flash`: put this version's firmware on a Pico."""

import warnings
from pathlib import Path

import click

from clearpes.errors import ClearpesWarning, DeviceError
from clearpes_firmware import __version__
from clearpes_tools.cli.progress import Bar


@click.command()
@click.option("--port", metavar="PORT", help="The Pico's USB serial port.  [default: the only Pico]")
@click.option(
    "--mpy-cross", type=Path, metavar="PATH", help="The cross-compiler.  [default: the installed one]"
)
def command(port: str | None, mpy_cross: Path | None) -> None:
    """Put the firmware on a Pico that has MicroPython.

    The calibration and settings are kept. If it is cut off, the board still has a whole firmware,
    old or new: run it again. For a blank Pico, see 'clearpes firmware'.

    \b
    Examples:
      clearpes flash
      clearpes flash --port COM3
    """
    from clearpes_tools.flash.install import await_firmware, find_pico, flash

    port = port or find_pico()
    with Bar("copying") as progress:
        done = flash(port, mpy_cross, progress)
    target, size_kib = done.target, sum(map(len, done.files.values())) / 1024
    click.echo(f"board       {done.machine} on {port}, MicroPython {target.micropython_version}")
    click.echo(f"compiled    {target.architecture}, .mpy {target.mpy_version}")
    click.echo(f"copied      {len(done.files)} files, {size_kib:.0f} KiB, each verified by SHA-256")
    click.echo(f"settings    {'kept' if done.had_settings else 'none yet'}")
    version = await_firmware(port)
    if version == __version__:
        click.echo(f"running     firmware {version}")
    elif version is None and done.had_settings and not done.was_running:
        message = f"the firmware doesn't answer on {port}, which is right only if it is set to use its UART"
        warnings.warn(message, ClearpesWarning, stacklevel=1)
    else:
        raise DeviceError(
            f"firmware {__version__} was copied, but doesn't answer on {port}. Look for it with "
            f"'clearpes ports', or see why with 'mpremote connect {port} exec \"import main\"'."
        )
