"""`clearpes replay`: hardware in the loop."""

import contextlib
import functools
import json
import time
import warnings
from pathlib import Path
from typing import Any

import click

import clearpes
from clearpes.errors import ClearpesError, ClearpesWarning, DeviceError, InputError
from clearpes.link import Board
from clearpes.output import check_csv_name, check_output, write_cleaned
from clearpes.output.pictures import check_picture
from clearpes_sim.board import virtual_board
from clearpes_sim.faults import Fault, faulty_board, faulty_cable
from clearpes_sim.replay import Replay, Stimulus, from_recording, from_simulator, replay
from clearpes_tools.chip.boot import running_chip
from clearpes_tools.cli.boards import chip_options, chosen_uf2
from clearpes_tools.cli.options import READING, reading_options, refuse_reading
from clearpes_tools.cli.patient import scenario_option
from clearpes_tools.cli.progress import Bar
from clearpes_tools.replay.junit import write_junit
from clearpes_tools.replay.summary import as_text, failures, summarise

_ANSWERS = "the board answers to the end"
_CHIP_PATIENCE_S = 20.0  # it is slower than a real one to come back from a reset


@click.command()
@click.argument("file", type=Path, required=False)
@click.option("--port", metavar="PORT", help="A board's serial port.  [default: start a virtual board]")
@chip_options
@scenario_option
@click.option("-o", "--output", type=Path, metavar="OUT.csv", help="Write the board's results.")
@click.option("--plot", type=Path, metavar="OUT.png", help="Draw them: .png, .svg or .pdf.")
@click.option("--junit", type=Path, metavar="OUT.xml", help="Write the checks as JUnit XML.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@click.option("--real-time", is_flag=True, help="Send at the sampling rate, not as fast as the board takes.")
@click.option("--duration", type=float, metavar="SECONDS", help="Stop here.  [default: all; simulated 90]")
@click.option("--method", metavar="NAME", help="For this run only.  [default: the board's setting]")
@reading_options
@click.option(
    "--heart-size",
    type=float,
    metavar="F",
    help="Add a heart whose peak is F times the swing.  [default: 0.3 if simulated or ASL 5000]",
)
@click.option("--heart-rate", type=float, metavar="BPM", help="The added heart's rate.  [default: 75]")
@click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="KIND[:KEY=VALUE,...]",
    help="Spoil the line: flip, lose or extra (keys rate, to, at, for), or stall, reset or unplug (at, for). "
    "May be repeated.",
)
@click.option("--seed", default=0, metavar="N", help="Another simulated patient, added heart and line noise.")
def command(file: Path | None, **options: Any) -> None:
    """Send a recording through a board, and check every result.

    With no FILE the patient is simulated. Exits with 1 if a result is lost or differs from this
    computer's run of the same core.

    \b
    Examples:
      clearpes replay --plot demo.png
      clearpes replay icu.txt --port /dev/ttyACM0 --real-time -o cleaned.csv
      clearpes replay icu.txt --chip
      clearpes replay --fault flip:rate=0.001 --fault unplug:at=40,for=2
    """
    output, plot, junit = options["output"], options["plot"], options["junit"]
    _check_outputs(file, [path for path in (output, plot, junit) if path], plot)
    if output:
        check_csv_name(output)
    if options["chip"] and options["port"]:
        raise InputError("--chip and --port each choose the board; give one of them")
    uf2 = chosen_uf2(options["chip"], options["micropython"])
    faults = [Fault.parse(text) for text in options["faults"]]
    stimulus = _load(file, options)
    began_at = time.monotonic()
    try:
        result = _run(stimulus, faults, uf2, options)
    except ClearpesError as error:
        if junit:  # or a CI server would show the last run's pass
            write_junit(junit, stimulus.name, {_ANSWERS: str(error)}, {}, time.monotonic() - began_at)
        raise
    summary = summarise(result, time.monotonic() - began_at)
    if uf2:
        summary["runtime"] += " on an emulated RP2040"
    checks = {_ANSWERS: None, **failures(result)}

    click.echo(json.dumps(summary, indent=2) if options["as_json"] else as_text(summary))
    if junit:
        write_junit(junit, stimulus.name, checks, summary, summary["elapsed_s"])
    if output:
        write_cleaned(output, result.raw, result.cleaned, stimulus.paw, stimulus.flow)
    if plot:
        from clearpes_tools.replay.plot import write_plot

        write_plot(plot, result)
    for path in filter(None, (output, plot, junit)):
        click.echo(f"wrote {path}", err=True)
    if not result.passed:
        raise DeviceError(" ".join(filter(None, checks.values())))


def _check_outputs(file: Path | None, paths: list[Path], plot: Path | None) -> None:
    """Now, rather than after an hour in real time."""
    for path in paths:
        check_output(path, [file] if file else [])
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("two of -o, --plot and --junit name the same file; give each its own")
    if plot:
        check_picture(plot)


def _load(file: Path | None, options: dict[str, Any]) -> Stimulus:
    reading = {name: options[name] for name in READING}
    shaping = options["duration"], options["heart_size"], options["heart_rate"], options["seed"]
    if file:
        if options["scenario"]:
            raise InputError("--scenario takes the place of a recording; give one of them")
        return from_recording(clearpes.read(file, **reading), *shaping)
    refuse_reading(reading)
    return from_simulator(*shaping, options["scenario"])


def _run(stimulus: Stimulus, faults: list[Fault], uf2: bytes | None, options: dict[str, Any]) -> Replay:
    port, seed, cable = options["port"], options["seed"], None
    start = functools.partial(running_chip, uf2=uf2) if uf2 else virtual_board
    with contextlib.ExitStack() as stack:
        if faults:
            faulty = (
                faulty_cable(port, faults, seed) if port else faulty_board(faults, seed=seed, board=start)
            )
            cable = stack.enter_context(faulty)
            port = cable.port
        elif port is None:
            port = stack.enter_context(start()).port
        board = stack.enter_context(Board(port, _CHIP_PATIENCE_S if uf2 else None))
        result = replay(
            board,
            stimulus,
            options["method"],
            options["real_time"],
            stack.enter_context(Bar("replaying")),
        )
    for fault in cable.pending if cable else ():
        message = (
            f"the replay ended before the fault '{fault.kind}' at {fault.at_s:g} s; give an earlier 'at'"
        )
        warnings.warn(message, ClearpesWarning, stacklevel=1)
    return result
