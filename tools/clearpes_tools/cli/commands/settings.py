"""`clearpes settings`: show or change what a board has stored."""

import json
import warnings

import click

from clearpes.commissioning import change_settings, leave_to_repl, read_settings
from clearpes.commissioning.settings import Value
from clearpes.errors import ClearpesWarning, InputError
from clearpes_tools.cli import boards


@click.command()
@click.argument("changes", nargs=-1, metavar="[NAME=VALUE]...")
@boards.port_option
@boards.yes_option
@click.option("--json", "as_json", is_flag=True, help="Print the settings as JSON.")
@click.option("--repl", is_flag=True, help="Leave a Pico at MicroPython's REPL, until its next reset.")
def command(changes: tuple[str, ...], port: str | None, yes: bool, as_json: bool, repl: bool) -> int:
    """Show or change a board's sensors, line and method.

    Pressures are in cmH2O and flows in L/s. A change to an input's wiring discards its calibration.

    \b
    Examples:
      clearpes settings pes_sensor=honeywell-i2c pes_low=-70.31 pes_high=70.31
      clearpes settings paw_sensor=ads1115 paw_channel=1
    """
    if repl and (changes or as_json):
        raise InputError("--repl ends the firmware, so give it by itself.")
    wanted: dict[str, Value] = {}
    for change in changes:
        name, equals, value = change.partition("=")
        if not equals or name in wanted:
            raise InputError(f"can't use '{change}'. Give each setting once, as NAME=VALUE.")
        wanted[name] = value
    with boards.open_board(port) as board:
        if repl:
            leave_to_repl(board)
            click.echo(f"The board on {board.port} is at its REPL.", err=True)
            return 0
        values = read_settings(board)
        if wanted and not change_settings(board, wanted, boards.confirmation(yes)):
            return boards.declined()
        if (line := str(wanted.get("line", "")).lower()) and line != values["line"]:
            click.echo(f"The board has moved to its {line} line.", err=True)
            return 0
        values = read_settings(board)
    if failure := board.failure():
        warnings.warn(failure, ClearpesWarning, stacklevel=1)
    if values["pes_sensor"] == "none" and {values["paw_sensor"], values["flow_sensor"]} != {"none"}:
        warnings.warn("nothing is sampled until pes_sensor is set too", ClearpesWarning, stacklevel=1)
    click.echo(json.dumps(values, indent=2) if as_json else "\n".join(f"{k}={v}" for k, v in values.items()))
    return 0
