"""`clearpes clean`: remove the heartbeat from recordings, and write each as CSV."""

import os
from pathlib import Path

import click
import numpy as np

import clearpes
from clearpes.errors import InputError
from clearpes.output import check_output, write_cleaned
from clearpes_tools.cli import BAD_INPUT
from clearpes_tools.cli.options import reading_options

_ENDING = "_clean.csv"


@click.command()
@click.argument("files", metavar="FILE...", type=Path, nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    required=True,
    help=f"A CSV file, or a folder to hold a NAME{_ENDING} for each FILE.",
)
@click.option(
    "--method",
    type=click.Choice(clearpes.METHODS),
    default="adaptive",
    show_default=True,
    help="How to clean.",
)
@reading_options
def command(
    files: tuple[Path, ...], output: str, method: str, fs: float | None, channel: str | None, unit: str | None
) -> int:
    """Remove the heartbeat from recordings, and write CSV.

    \b
    Examples:
      clearpes clean icu.txt -o icu_clean.csv
      clearpes clean day1.txt day2.txt -o cleaned/ --channel Poeso --unit mmHg
    """
    status = 0
    for file, target in _plan(files, output).items():
        try:
            click.echo(_clean_one(clearpes.read(file, fs, channel, unit), method, target))
        except InputError as error:  # one bad file doesn't stop the rest
            click.echo(f"error: {error}", err=True)
            status = BAD_INPUT
    return status


def _plan(files: tuple[Path, ...], output: str) -> dict[Path, Path]:
    """Each input's output. Every clash is found before anything is written."""
    out = Path(output)
    if not (os.path.isdir(out) or output.endswith(("/", os.sep))):
        if len(files) == 1:
            check_output(out, files)
            return {files[0]: out}
        if os.path.exists(out) or out.suffix.lower() == ".csv":
            raise InputError(f"{len(files)} files can't be written to one file, {out}; give -o a folder")

    # A run's .rwa and .dta share a stem, so there the suffix joins the name.
    stems = [file.stem.casefold() for file in dict.fromkeys(files)]
    plan: dict[Path, Path] = {}
    taken: dict[str, Path] = {}
    for file in files:
        stem = file.stem if stems.count(file.stem.casefold()) == 1 else file.name.replace(".", "_")
        plan[file] = out / (stem + _ENDING)
        if (other := taken.setdefault(stem.casefold(), file)) != file:
            raise InputError(
                f"{other} and {file} would both be written to {plan[file]}; clean them separately"
            )
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror}; choose another output") from error
    for target in plan.values():
        check_output(target, files)
    return plan


def _clean_one(recording: clearpes.Recording, method: str, target: Path) -> str:
    """Write the cleaned recording, and return a line about it."""
    raw = recording.require_pes()
    try:
        cleaned = clearpes.clean(raw, recording.fs, method)
    except InputError as error:
        raise InputError(f"{recording.path}: {error}") from error
    write_cleaned(target, raw, cleaned, recording.paw, recording.flow)

    rates = cleaned.heart_rate[~np.isnan(cleaned.heart_rate)]
    notes = [f"{len(raw) / recording.fs:.1f} s at {recording.fs:g} Hz"]
    if len(rates):
        notes.append(f"heart {np.median(rates):.0f}/min")
    for flag in clearpes.Flag:
        if share := np.count_nonzero(cleaned.flags & flag.value) / len(raw):
            notes.append(f"{clearpes.describe_flags(flag)[0]} {share:.1%}")
    return f"{target}: {', '.join(notes)}"
