"""`clearpes info`: say what a recording holds."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np

import clearpes
from clearpes_tools.cli.options import reading_options

_MOST_MARKS_SHOWN = 10
_MOST_NAMED = 20


@click.command()
@click.argument("file", type=Path)
@reading_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
def command(file: Path, as_json: bool, **reading: Any) -> None:
    """Show a recording's format, rate, length and channels.

    \b
    Examples:
      clearpes info icu.txt
      clearpes info bench.csv --fs 100 --channel 2 --json
    """
    recording = clearpes.read(file, **reading)
    summary = {
        "format": recording.format,
        "fs": recording.fs,
        "samples": recording.samples,
        "duration_s": recording.samples / recording.fs,
        "channels": [_describe(each) for each in recording.channels],
        "marks": [asdict(mark) for mark in recording.marks],
        "unused": list(recording.unused),
    }
    click.echo(json.dumps(summary, indent=2) if as_json else _as_text(recording))


def _describe(channel: clearpes.Channel) -> dict[str, Any]:
    known = channel.values[~np.isnan(channel.values)]
    return {
        "name": channel.name,
        "unit": channel.unit,
        "role": channel.role,
        "fs": channel.fs,
        "min": float(known.min()) if len(known) else None,
        "max": float(known.max()) if len(known) else None,
        "missing": len(channel.values) - len(known),
    }


def _as_text(recording: clearpes.Recording) -> str:
    headings = ["name", "unit", "role", "min", "max", "missing"]
    if any(channel.fs != recording.fs for channel in recording.channels):
        headings.append("fs")
    rows = [["#", *headings]]
    for number, channel in enumerate(recording.channels, 1):
        described = _describe(channel)
        rows.append([str(number), *(_as_cell(described[heading]) for heading in headings)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        f"{recording.path}: {recording.format}, {recording.fs:g} Hz, {recording.samples} samples, "
        f"{recording.samples / recording.fs:.1f} s",
        *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
    ]
    lines += [f"mark at {mark.time_s:.2f} s: {mark.text}" for mark in recording.marks[:_MOST_MARKS_SHOWN]]
    if len(recording.marks) > _MOST_MARKS_SHOWN:
        lines.append(f"and {len(recording.marks) - _MOST_MARKS_SHOWN} more marks, which --json lists")
    if recording.unused:
        lines.append(
            f"not signals: {', '.join(recording.unused[:_MOST_NAMED])}"
            + ", ..." * bool(recording.unused[_MOST_NAMED:])
        )
    if recording.chosen is None:
        lines.append("No channel is Pes: choose one with --channel NAME or --channel NUMBER.")
    elif recording.pes is None:
        lines.append(f"{recording.chosen.name} is not a pressure, so it stays in its own unit.")
    return "\n".join(lines)


def _as_cell(value: str | float | None) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return "-" if value in (None, "") else str(value)
