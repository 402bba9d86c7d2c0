"""What `record` and `monitor` share."""

import contextlib
import signal
import threading
from collections.abc import Iterator

import click

from clearpes.signals.counts import Counts
from clearpes_sim.board import virtual_board
from clearpes_sim.replay import from_simulator

_PATIENT_S = 600.0

demo_option = click.option("--demo", is_flag=True, help="A simulated patient on a virtual board.")
method_option = click.option(
    "--method", metavar="NAME", help="For this run only.  [default: the board's setting]"
)


def start_virtual_board(
    stack: contextlib.ExitStack, sensors: Counts | None = None, scenario: str | None = None
) -> str:
    """Returns its port. With no rows for its sensors, it has a simulated patient."""
    rows = from_simulator(_PATIENT_S, scenario=scenario).counts() if sensors is None else sensors
    return stack.enter_context(virtual_board(rows)).port


@contextlib.contextmanager
def stop_request() -> Iterator[threading.Event]:
    """Ctrl-C, `kill` or a closed terminal sets the event, so that no write is cut short."""
    stop = threading.Event()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # under nohup
        numbers.remove(signal.SIGHUP)
    usual = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
