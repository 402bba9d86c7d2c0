"""`clearpes bench heart-rate`."""

import json
from pathlib import Path

import click

import clearpes
from clearpes_tools.bench import published
from clearpes_tools.bench.heart_rate import compare, estimates, find_beats
from clearpes_tools.bench.tables import as_table

_VERSION = 1


@click.command("heart-rate")
@click.argument("file", type=Path)
@click.option(
    "--channel", metavar="NAME", required=True, help="The signal to take the rate from, in any unit."
)
@click.option("--ecg", metavar="NAME", required=True, help="The ECG lead that gives the truth.")
@click.option("--fs", type=float, metavar="HZ", help="Sampling rate, if the file has none or a wrong one.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def command(file: Path, channel: str, ecg: str, fs: float | None, as_json: bool) -> None:
    """Score heart rates from a breathing signal against an ECG.

    \b
    Example:
      clearpes bench heart-rate bidmc_01_Signals.csv --channel RESP --ecg II
    """
    recording = clearpes.read(file, fs=fs, channel=channel, unit="own")
    breathing, lead = recording.channel(channel), recording.channel(ecg)
    beats_s = find_beats(lead.values, lead.fs)
    errors = {}
    for name, bpm in estimates(breathing.values, breathing.fs):
        errors[name] = compare(bpm, breathing.fs, beats_s)
        click.echo(f"scored {name}", err=True)

    if as_json:
        methods = {name: own._asdict() for name, own in errors.items()}
        click.echo(json.dumps({"version": _VERSION, "beats": len(beats_s), "methods": methods}, indent=2))
        return
    rows = [["method", "RMSE", "RMSE, normal beats", "RMSE10", "rate given, %"]]
    for name, (*three, given) in errors.items():
        rows.append([name, *("" if error is None else f"{error:.2f}" for error in three), f"{given:.1f}"])
    for name, (rmse, rmse10) in published.HEART_RATE_ERRORS.items():
        rows.append([f"published {name} (other data)", f"{rmse:.2f}", "", f"{rmse10:.2f}", ""])
    click.echo(f"Errors in beats a minute, against {len(beats_s)} beats of {lead.name}:\n\n{as_table(rows)}")
