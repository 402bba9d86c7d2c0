"""`clearpes check`: is this board fit for use?"""

import json
from collections.abc import Iterator
from dataclasses import asdict

import click

from clearpes.commissioning import check
from clearpes.commissioning.health import Checked, Spectrum
from clearpes.errors import DeviceError
from clearpes_tools.cli import boards


@click.command()
@boards.port_option
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def command(port: str | None, as_json: bool) -> None:
    """Check a board: self-test, timing, heap, sensors and spectrum.

    It changes no setting, and exits with 1 if the board isn't fit for use.

    \b
    Examples:
      clearpes check
      clearpes check --port COM3 --json
    """
    with boards.open_board(port) as board:
        if not board.description.error:
            click.echo("Running the self-test, then listening to the sensors for 20 s.", err=True)
        checked, about = check(board), board.description
    if as_json:
        names = {key: about.entries[key] for key in ("board", "firmware", "runtime", "core")}
        names["error"] = about.error
        click.echo(json.dumps({"passed": not checked.problems, **names, **asdict(checked)}, indent=2))
    else:
        heading = f"{about.board}, firmware {about.firmware} on {about.runtime} {about.runtime_version}"
        failed = [("start-up", f"FAILED: {about.error}")] if about.error else []
        for label, text in ("board", heading), *failed, *_rows(checked):
            click.echo(f"{label:<14}{text}")
    if checked.problems:
        raise DeviceError(" ".join(checked.problems))


def _rows(checked: Checked) -> Iterator[tuple[str, str]]:
    for name, test in checked.self_tests.items():
        timing = (
            f"worst block {test.worst_block_ms} of {checked.block_ms:g} ms, load {test.load_percent:.0f}%"
        )
        yield "self-test", f"{name} {'passed' if test.passed else 'FAILED'}: {timing}"
    heap = checked.free_heap_bytes
    yield "free heap", "not limited" if heap is None else f"{heap / 1024:.1f} KiB"
    for name, sensor in checked.sensors.items():
        stored = sensor.calibration
        level = "no reading" if sensor.mean is None else f"mean {sensor.mean:.2f} {stored.unit}"
        state = f"zero {stored.zero:g}, gain {stored.gain:.4f}"
        state = "not calibrated" if (stored.zero, stored.gain) == (0, 1) else state
        yield (
            name,
            f"{stored.sensor}: {level}, {sensor.missing} missing, {sensor.saturated} saturated; {state}",
        )
    if checked.sensors:
        yield "stream", f"{checked.lost} samples lost, longest backlog {checked.backlog_ms:g} ms"
    if checked.spectrum:
        yield from _spectrum_rows(checked.spectrum)
    else:
        yield "spectrum", f"none: {checked.why_no_spectrum}"
    yield "result", "FAILED" if checked.problems else "passed"


def _spectrum_rows(found: Spectrum) -> Iterator[tuple[str, str]]:
    yield "noise floor", f"{found.noise_cmh2o:.3f} cmH2O rms"
    yield "mains hum", f"{found.hum_50_hz_cmh2o:.3f} cmH2O rms at 50 Hz, {found.hum_60_hz_cmh2o:.3f} at 60 Hz"
    if found.cardiac_bpm is None:
        yield "cardiac peak", "no heart found"
    else:
        yield "cardiac peak", f"{found.cardiac_cmh2o:.2f} cmH2O rms at {found.cardiac_bpm:.0f} a minute"
