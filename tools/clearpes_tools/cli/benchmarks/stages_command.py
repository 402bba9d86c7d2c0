"""`clearpes bench stages`."""

from pathlib import Path

import click

from clearpes.output.pictures import check_picture
from clearpes_tools.bench.stages import draw, example_patient


@click.command("stages")
@click.argument("picture", type=Path)
def command(picture: Path) -> None:
    """Draw each stage of `adaptive` at work on one simulated patient.

    PICTURE ends in .png, .svg or .pdf.

    \b
    Example:
      clearpes bench stages stages.png
    """
    check_picture(picture)
    draw(picture, example_patient())
    click.echo(f"wrote {picture}", err=True)
