"""`clearpes export`: write a capture as CSV or EDF+."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import clearpes
from clearpes.capture import read_capture
from clearpes.capture.reader import check_part, part
from clearpes.errors import InputError
from clearpes.output import check_output, write_cleaned
from clearpes.reading.source import Source
from clearpes.recording import Mark
from clearpes.result import Cleaned, Signal
from clearpes.support.signature import is_capture
from clearpes_tools.cli.options import reading_options, refuse_reading

_Signals = tuple[Signal, Cleaned, Signal | None, Signal | None, Signal | None, Signal | None]
"""Raw Pes, its cleaning, Paw, flow, Pga and Edi."""


@click.command()
@click.argument("file", type=Path)
@click.option("-o", "--output", type=Path, required=True, metavar="OUT", help="Ends in .csv or .edf.")
@click.option("--start", default=0.0, metavar="SECONDS", help="Begin here.  [default: 0]")
@click.option("--duration", type=float, metavar="SECONDS", help="This much.  [default: to the end]")
@reading_options
def command(file: Path, output: Path, start: float, duration: float | None, **reading: Any) -> None:
    """Write a capture as CSV or EDF+, with the board's own results and the marks.

    Any other recording is cleaned first, by the default method.

    \b
    Examples:
      clearpes export bed4.cpes -o bed4.edf
      clearpes export bed4.cpes -o hour2.csv --start 3600 --duration 3600
    """
    if (suffix := output.suffix.lower()) not in (".csv", ".edf"):
        raise InputError(f"cannot write {output}: end its name with .csv or .edf")
    check_output(output, [file])
    check_part(start, duration)
    signals: _Signals
    if is_capture(file):
        refuse_reading(reading, "a capture describes itself, so leave it out")
        capture = read_capture(file, start, duration)
        signals = capture.raw, capture.cleaned, capture.paw, capture.flow, None, None
        marks, started_at, cleaner = list(capture.marks), capture.started_at, "the board"
    else:
        signals, marks = _cleaned_part(clearpes.read(file, **reading), start, duration)
        started_at, cleaner = None, "this computer"
    raw, cleaned, paw, flow, pga, edi = signals
    if suffix == ".csv":
        write_cleaned(output, raw, cleaned, paw, flow, marks=marks, pga=pga, edi=edi)
    else:
        from clearpes.output.edf import write_edf

        write_edf(output, raw, cleaned, paw, flow, marks, started_at, pga, edi)
    fs = cleaned.fs
    click.echo(f"{output}: {len(raw) / fs:.1f} s at {fs:g} Hz, {len(marks)} marks, cleaned by {cleaner}")


def _cleaned_part(
    recording: clearpes.Recording, start_s: float, duration_s: float | None
) -> tuple[_Signals, list[Mark]]:
    fs, pes = recording.fs, recording.require_pes()
    first, stop = part(Source(recording.path), fs, recording.samples, start_s, duration_s)
    whole, kept = clearpes.clean(pes, fs, flow=recording.flow), slice(first, stop)
    cleaned = Cleaned(
        fs, whole.pes[kept], whole.live[kept], whole.cgo[kept], whole.heart_rate[kept], whole.flags[kept]
    )
    others = recording.paw, recording.flow, recording.pga, recording.edi
    paw, flow, pga, edi = (None if values is None else values[kept] for values in others)
    marks = [
        replace(mark, time_s=mark.time_s - first / fs)
        for mark in recording.marks
        if first <= mark.time_s * fs <= stop
    ]
    return (pes[kept], cleaned, paw, flow, pga, edi), marks
