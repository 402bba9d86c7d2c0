"""`clearpes ports`: find boards."""

import json

import click

from clearpes.commissioning import find_ports
from clearpes.commissioning.ports import Found
from clearpes.errors import DeviceError


@click.command()
@click.argument("ports", nargs=-1, metavar="[PORT]...")
@click.option("--json", "as_json", is_flag=True, help="Print the list as JSON.")
def command(ports: tuple[str, ...], as_json: bool) -> None:
    """List the serial ports, and the boards on them.

    Only Picos and Raspberry Pi USB gadgets are spoken to. To ask any other port, such as a UART
    adapter or a virtual board, name it. Exits with 1 if no board answers.

    \b
    Examples:
      clearpes ports
      clearpes ports /dev/ttyUSB0 --json
    """
    found = find_ports(ports)
    if as_json:
        click.echo(json.dumps([_entry(each) for each in found], indent=2))
    else:
        for each in found:
            click.echo("  ".join(filter(None, (each.port, each.device, _words(each)))))
    if not any(each.description for each in found):
        raise DeviceError("no board was found. Check its cable, and that it has been flashed.")


def _entry(found: Found) -> dict[str, object]:
    board = found.description and dict(found.description.entries)
    return {"port": found.port, "device": found.device, "board": board, "why_not": found.why_not}


def _words(found: Found) -> str | None:
    if (board := found.description) is None:
        return found.why_not
    sensors = ", ".join(f"{name} {kind}" for name, kind in sorted(board.sensors.items())) or "no sensors"
    state = f"{sensors}, because it didn't start: {board.error}" if board.error else sensors
    return f"{board.board} board, firmware {board.firmware}: {state}"
