"""`clearpes monitor`: the live page."""

import contextlib
import sys
import threading
import warnings
import webbrowser
from pathlib import Path
from typing import Any

import click
import numpy as np

import clearpes
from clearpes.capture import open_stream
from clearpes.commissioning.ports import only_board
from clearpes.errors import ClearpesWarning, InputError
from clearpes.mechanics.finding import check_ecw
from clearpes.monitor.bedside import Bedside, Subject
from clearpes.signals.counts import Counts
from clearpes_firmware.dsp.signals import MISSING, RATE_HZ
from clearpes_sim.replay import from_recording
from clearpes_tools.cli import boards, live
from clearpes_tools.cli.options import READING, ecw_option, reading_options, refuse_reading
from clearpes_tools.cli.patient import scenario_option

_PAUSE_S = 2  # before a file plays again, so that its two ends don't make a breath


@click.command()
@click.argument("file", type=Path, required=False)
@boards.port_option
@live.demo_option
@scenario_option
@live.method_option
@click.option("--folder", type=Path, default=".", metavar="DIR", help="Where Record saves.  [default: here]")
@click.option("--record", is_flag=True, help="Record from the start.")
@ecw_option
@click.option("--host", default="127.0.0.1", metavar="ADDRESS", help="Listen here.  [default: 127.0.0.1]")
@click.option(
    "--http-port", type=click.IntRange(0, 65535), metavar="N", help="[default: 8750, or any that is free]"
)
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
@reading_options
def command(file: Path | None, port: str | None, demo: bool, folder: Path, host: str, **options: Any) -> None:
    """Watch a board, a file or a simulated patient in the browser. Ctrl-C ends it.

    \b
    Examples:
      clearpes monitor --demo
      clearpes monitor --port /dev/ttyACM0 --folder captures
      clearpes monitor icu.txt
    """
    from clearpes.monitor import server

    reading = {name: options[name] for name in READING}
    if sum(map(bool, (file, port, demo))) > 1:
        raise InputError("give only one of FILE, --port and --demo")
    if options["scenario"] and not demo:
        raise InputError("--scenario chooses the simulated patient; give --demo with it")
    if not file:
        refuse_reading(reading)
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder} to record in; create it first")
    check_ecw(options["ecw"])
    if not host.strip():
        raise InputError("--host is empty; give an address, or leave it out")
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(server.listen(host, options["http_port"]))
        if file:
            rows, subject = _playback(clearpes.read(file, **reading))
            port = live.start_virtual_board(stack, rows)
        elif demo:
            port, subject = live.start_virtual_board(stack, scenario=options["scenario"]), Subject("demo", "")
        else:
            port = port or only_board()
            subject = Subject("board", port)
        stream = stack.enter_context(open_stream(port, options["method"]))
        bedside = Bedside(stream, subject, folder.resolve(), options["ecw"])
        stop = stack.enter_context(live.stop_request())
        if options["record"]:
            click.echo(bedside.start_recording(), err=True)
        address = stack.enter_context(server.serving(bedside, listener, host))
        click.echo(address)
        click.echo("Open that address in a browser. Ctrl-C ends the monitor.", err=True)
        if not server.is_private(listener):
            message = f"anyone who can reach {host} can watch, record and zero; use a network that you trust"
            warnings.warn(message, ClearpesWarning, stacklevel=1)
        if not options["no_browser"] and sys.stdout.isatty():
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        if saved := bedside.run(stop):
            click.echo(saved, err=True)


def _playback(recording: clearpes.Recording) -> tuple[Counts, Subject]:
    stimulus = from_recording(recording)
    rows = np.pad(stimulus.counts(), ((0, _PAUSE_S * RATE_HZ), (0, 0)), constant_values=MISSING)
    inputs = [name for name in ("pes", "paw", "flow") if getattr(stimulus, name) is not None]
    length_s = len(stimulus.pes) / RATE_HZ
    marks = [mark for mark in recording.marks if 0 <= mark.time_s < length_s]
    marks.append(clearpes.Mark(length_s, "end of file"))
    return rows, Subject("file", stimulus.name, inputs, len(rows) / RATE_HZ, marks)
