"""`clearpes calibrate`: two points against a water column."""

import click

from clearpes.commissioning import calibrate, read_calibration, steady_levels
from clearpes.commissioning.calibration import STEADY_S, check_pressures, wired
from clearpes_tools.cli import boards


@click.command()
@click.argument("name", default="pes", type=click.Choice(("pes", "paw"), case_sensitive=False))
@click.option("--first", default=0.0, metavar="CMH2O", show_default=True, help="The first pressure.")
@click.option("--second", default=20.0, metavar="CMH2O", show_default=True, help="The second pressure.")
@boards.port_option
@boards.yes_option
def command(name: str, first: float, second: float, port: str | None, yes: bool) -> int:
    """Set a sensor's zero and gain against a water column.

    The sensor is Pes's unless paw is named. It waits for Enter before each of the two pressures, and
    refuses a signal that is moving or failing.

    \b
    Examples:
      clearpes calibrate
      clearpes calibrate paw --second 30
    """
    check_pressures(first, second)
    with boards.open_board(port) as board:
        wired(board, [name])
        points = []
        for pressure in first, second:
            step = f"Apply {pressure:g} cmH2O to {name}" if pressure else f"Open {name} to the air"
            boards.ask(f"{step}, then press Enter. ", "Run it in a terminal")
            click.echo(f"Measuring for {STEADY_S} s.", err=True)
            points.append((pressure, steady_levels(board, [name])[name]))
        if not calibrate(board, name, points[0], points[1], boards.confirmation(yes)):
            return boards.declined()
        boards.show_calibration(read_calibration(board))
    return 0
