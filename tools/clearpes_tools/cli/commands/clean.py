"""`clearpes clean`: remove the heartbeat from recordings, and write each as CSV."""

import contextlib
import os
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from clearpes.errors import InputError
from clearpes.formats import check_options
from clearpes.formats.folder import find_recordings
from clearpes.methods import check_method
from clearpes.methods.pictures import check_picture
from clearpes.output import check_csv_name, check_output, make_folder
from clearpes_tools.cli import BAD_INPUT, FAILED
from clearpes_tools.cli.cleaning import Job
from clearpes_tools.cli.options import block_option, method_option, method_options, reading_options
from clearpes_tools.cli.progress import watch
from clearpes_tools.cli.workers import run_jobs, usual_workers

_ENDING = "_clean.csv"
_MOST_NAMED = 3
_READING = ("fs", "channel", "unit", "block")
_DRAWN = ("eemd", "dssst")


@click.command()
@click.argument("files", metavar="FILE...", type=Path, nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    required=True,
    help=f"A CSV file, or a folder to hold a NAME{_ENDING} for each FILE.",
)
@method_option
@reading_options
@block_option
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 60),  # Windows can wait on no more
    metavar="N",
    help="Files to clean at once, or one file's trials of eemd.  [default: one a core, up to 8]",
)
@method_options
@click.option(
    "--plot",
    type=Path,
    metavar="OUT.png",
    help="For one FILE, draw the modes of eemd or the time-frequency picture of dssst: .png, .svg or .pdf.",
)
def command(
    files: tuple[Path, ...], output: str, method: str, jobs: int | None, plot: Path | None, **given: Any
) -> int:
    """Remove the heartbeat from recordings, and write CSV.

    A FILE may be a folder, which stands for the recordings in it and below it.

    \b
    Examples:
      clearpes clean icu.txt -o icu_clean.csv
      clearpes clean day1.txt day2.txt -o cleaned/ --channel Poeso --unit mmHg
      clearpes clean cohort/ -o cleaned/
      clearpes clean icu.txt -o icu_eemd.csv --method eemd --plot modes.png
    """
    reading = {name: given.pop(name) for name in _READING}
    options = check_method(method, {name: value for name, value in given.items() if value is not None})
    check_options(reading["fs"], reading["unit"], reading["block"])
    out = Path(output)
    if plot:
        _check_plot(plot, method, files, out)
    to_folder = os.path.isdir(out) or output.endswith(("/", os.sep))
    if not to_folder and len(files) == 1 and not os.path.isdir(files[0]):
        check_output(out, files)
        check_csv_name(out)
        todo = [Job(files[0], out, method, reading)]
    else:
        if not to_folder and (os.path.exists(out) or out.suffix.lower() == ".csv"):
            raise InputError(f"several files can't be written to one file, {out}; give -o a folder")
        todo = [Job(file, target, method, reading, True) for file, target in _plan(files, out).items()]
        make_folder(out)

    jobs = jobs or usual_workers()
    if method == "eemd" and len(todo) == 1:
        options["jobs"] = jobs
    statuses: Counter[int] = Counter()
    with watch(len(todo)) as (pause, within), contextlib.ExitStack() as stack:
        todo = [replace(job, options=options, plot=plot, progress=within(job.file)) for job in todo]
        for outcome in stack.enter_context(contextlib.closing(run_jobs(todo, jobs))):
            statuses[outcome.status] += 1
            with pause(statuses.total()):
                for warning in outcome.warnings:
                    click.echo(f"warning: {warning}", err=True)
                click.echo(("error: " if outcome.status else "") + outcome.message, err=bool(outcome.status))
    if len(todo) > 1:
        click.echo(f"cleaned {statuses[0]} of {len(todo)} files", err=True)
    return FAILED if statuses[FAILED] else BAD_INPUT if statuses[BAD_INPUT] else 0


def _check_plot(plot: Path, method: str, files: tuple[Path, ...], out: Path) -> None:
    if method not in _DRAWN:
        raise InputError(
            f"the method {method!r} has no picture: leave out --plot, or use {' or '.join(_DRAWN)}"
        )
    if len(files) > 1 or os.path.isdir(files[0]):
        raise InputError("--plot draws one recording: name one file")
    if os.path.realpath(plot) == os.path.realpath(out):
        raise InputError(f"-o and --plot are both {plot}: give each its own file")
    check_output(plot, files)
    check_picture(plot)


def _plan(named: tuple[Path, ...], out: Path) -> dict[Path, Path]:
    """Each input's output. Every clash is found before anything is written."""
    places: dict[Path, Path] = {}  # below `out`
    folders = [path for path in dict.fromkeys(named) if os.path.isdir(path)]
    for path in dict.fromkeys(named):
        if path not in folders:
            places.setdefault(path, Path(path.name))
            continue
        top = Path(path.resolve().name if len(folders) > 1 else "")
        for file in _recordings_in(path, out):
            places.setdefault(file, top / file.relative_to(path))

    # A run's .rwa and .dta share a stem, so there the suffix joins the name.
    stems = Counter(str(place.parent / place.stem).casefold() for place in places.values())
    inputs = defaultdict(list)  # by name, so that a cohort isn't compared pair by pair
    for file in places:
        inputs[_true_name(file)].append(file)
    plan: dict[Path, Path] = {}
    taken: dict[str, Path] = {}
    for file, place in places.items():
        alone = stems[str(place.parent / place.stem).casefold()] == 1
        target = out / place.parent / ((place.stem if alone else place.name.replace(".", "_")) + _ENDING)
        if (other := taken.setdefault(str(target).casefold(), file)) != file:
            raise InputError(
                f"{other} and {file} would both be written to {target}; name their folders instead"
            )
        if os.path.exists(target):
            check_output(target, inputs[_true_name(target)])
        plan[file] = target
    return plan


def _true_name(path: Path) -> str:
    return os.path.basename(os.path.realpath(path)).casefold()


def _recordings_in(folder: Path, out: Path) -> list[Path]:
    recordings, others = find_recordings(folder, but_not=out)
    others += [file for file in recordings if file.name.endswith(_ENDING)]
    recordings = [file for file in recordings if not file.name.endswith(_ENDING)]
    if not recordings:
        raise InputError(f"found no recording in {folder}; name the files, or another folder")
    if others:
        names = ", ".join(file.name for file in others[:_MOST_NAMED]) + ", ..." * (len(others) > _MOST_NAMED)
        click.echo(f"warning: {folder}: passed over {len(others)} other file(s): {names}", err=True)
    return recordings
