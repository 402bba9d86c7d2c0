"""`clearpes record`: write a board's signal to a capture."""

import contextlib
import math
import os
import queue
import sys
import threading
from dataclasses import replace
from pathlib import Path

import click

from clearpes.capture import CaptureWriter, open_stream
from clearpes.capture.writer import check_new, unused_name
from clearpes.commissioning.ports import only_board
from clearpes.errors import DeviceError, InputError
from clearpes.link import Stream
from clearpes_tools.cli import boards, live

_LAST_CALL_S = 2  # past the end of --duration, for a board that is lost


@click.command()
@click.option(
    "-o", "--output", type=Path, metavar="OUT.cpes", help="A new file.  [default: the date and time]"
)
@boards.port_option
@live.demo_option
@click.option("--duration", type=float, metavar="SECONDS", help="Stop here.  [default: at Ctrl-C]")
@live.method_option
def command(
    output: Path | None, port: str | None, demo: bool, duration: float | None, method: str | None
) -> None:
    """Record a board until Ctrl-C.

    A lost board is waited for, and leaves a gap. A line typed in the terminal becomes a mark. No file is
    ever overwritten.

    \b
    Examples:
      clearpes record -o bed4.cpes
      clearpes record --demo --duration 30 -o demo.cpes
    """
    if demo and port:
        raise InputError("give --port or --demo, not both")
    if duration is not None and not 0 < duration < math.inf:
        raise InputError(f"the duration must be more than 0 s, not {duration:g}")
    if output:
        check_new(output)
        if output.suffix.lower() in (".csv", ".edf"):
            raise InputError(
                f"cannot write {output}: end a capture's name with .cpes, then use clearpes export"
            )
    with contextlib.ExitStack() as stack:
        port = live.start_virtual_board(stack) if demo else port or only_board()
        stream = stack.enter_context(open_stream(port, method))
        stop = stack.enter_context(live.stop_request())
        writer = stack.enter_context(CaptureWriter(output or unused_name(Path()), stream))
        rate_hz = stream.description.rate_hz
        _record(stream, writer, stop, sys.maxsize if duration is None else math.ceil(duration * rate_hz))
    click.echo(
        f"{writer.path}: {writer.samples / rate_hz:.1f} s at {rate_hz} Hz, {writer.lost_samples} samples "
        f"lost, {stream.restarts} restarts"
    )
    if duration is not None and not stop.is_set() and writer.samples < duration * rate_hz:
        raise DeviceError(f"the board on {port} was lost before the end. Check its cable and power.")


def _record(stream: Stream, writer: CaptureWriter, stop: threading.Event, samples: int) -> None:
    typed: queue.SimpleQueue[str] = queue.SimpleQueue()
    hint = " Type a line to leave a mark." if _listen_for_marks(typed) else ""
    _say(f"Recording to {writer.path}. Ctrl-C ends it.{hint}")
    rate_hz, connected = stream.description.rate_hz, True
    for block in stream:
        writer.add(replace(block, rows=block.rows[: max(samples - block.index, 0)]))
        now = stream.next_index + int(stream.silent_s * rate_hz)
        while not typed.empty():
            writer.mark(typed.get(), now)
            _say(f"Marked at {now / rate_hz:.1f} s.")
        if stop.is_set() or stream.next_index >= samples or now - _LAST_CALL_S * rate_hz >= samples:
            stream.close()
        elif stream.connected != connected:
            connected = not connected
            news = "The board is back" if connected else "Lost the board, and waiting for it,"
            _say(f"{news} at {now / rate_hz:.1f} s.")


def _say(text: str) -> None:
    with contextlib.suppress(OSError):  # a terminal that has gone must not end the recording
        click.echo(text, err=True)


def _listen_for_marks(typed: queue.SimpleQueue[str]) -> bool:
    """Only at a terminal, and in the foreground: a background job that reads is stopped."""
    try:
        terminal = sys.stdin.fileno()
        if not os.isatty(terminal) or (sys.platform != "win32" and os.tcgetpgrp(terminal) != os.getpgrp()):
            return False
    except (OSError, ValueError, AttributeError):
        return False

    def listen() -> None:
        # Not sys.stdin, whose lock Python needs when it exits.
        with contextlib.suppress(OSError):
            while line := os.read(terminal, 4096):
                typed.put(line.decode(os.device_encoding(terminal) or "utf-8", "replace"))

    threading.Thread(target=listen, name="marks", daemon=True).start()
    return True
