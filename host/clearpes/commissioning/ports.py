"""Finds boards among the serial ports."""

from collections.abc import Sequence
from dataclasses import dataclass

from serial.tools import list_ports

from clearpes.errors import ClearpesError, InputError
from clearpes.link import Board, Description
from clearpes_firmware.protocol import messages

# By USB vendor and product: MicroPython on a Pico, and Linux's serial gadget.
_LIKELY = {(0x2E8A, 0x0005), (0x0525, 0xA4A7)}
_PATIENCE_S = 1.0
_NOT_ASKED = "not asked. Name it to ask."


@dataclass(frozen=True)
class Found:
    port: str
    device: str
    """As the operating system names it."""
    description: Description | None
    why_not: str | None


def find_ports(named: Sequence[str] = ()) -> list[Found]:
    """Every serial port, or those that are named.

    Unless it is named, a port is spoken to only if its USB identity is a board's: at a bedside the
    others may lead to a ventilator.
    """
    ports = {port.device: port for port in sorted(list_ports.comports())}
    found = []
    for name in named or ports:
        port = ports.get(name)
        device = port.description if port and port.description != "n/a" else ""
        if not named and port and (port.vid, port.pid) not in _LIKELY:
            found.append(Found(name, device, None, _NOT_ASKED))
            continue
        try:
            with Board(name, _PATIENCE_S) as board:
                found.append(Found(name, device, board.description, None))
        except ClearpesError as error:
            found.append(Found(name, device, None, str(error)))
    return found


def only_board() -> str:
    """The port of the one board that is plugged in."""
    asked = [found for found in find_ports() if found.why_not != _NOT_ASKED]
    ports = [found.port for found in asked if found.description]
    if asked and not ports:  # such as no permission, or the monitor has it open
        raise InputError(asked[0].why_not)
    if not ports:
        raise InputError("no board was found. Plug one in, or give --port; 'clearpes ports' lists them.")
    if len(ports) > 1:
        raise InputError(f"there are boards on {' and '.join(ports)}. Choose one with --port.")
    return ports[0]


def leave_to_repl(board: Board) -> None:
    """End a Pico's firmware until its next reset, with its watchdog off. Then close the Board."""
    if "repl" not in board.description.capabilities:
        raise InputError(f"the board on {board.port} isn't a Pico, and has no REPL.")
    board.ask(messages.LEAVE)
