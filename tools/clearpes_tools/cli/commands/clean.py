"""`clearpes clean`: remove the heartbeat from recordings, and write each as CSV."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from clearpes.errors import InputError
from clearpes.methods import check_method
from clearpes.output import check_csv_name, check_output, make_folder
from clearpes.output.pictures import check_picture
from clearpes.reading.choices import choose
from clearpes.support.pool import MOST_WORKERS
from clearpes_tools.cli.cleaning import clean_file
from clearpes_tools.cli.inputs import CLEANED_ENDING, find_inputs, plan_outputs
from clearpes_tools.cli.options import READING, method_option, method_options, reading_options
from clearpes_tools.cli.workers import Job, conclude, run_jobs, usual_workers

_DRAWN = ("eemd", "dssst")


@click.command()
@click.argument("files", metavar="FILE...", type=Path, nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    required=True,
    help=f"A CSV file, or a folder to hold a NAME{CLEANED_ENDING} for each FILE.",
)
@method_option
@reading_options
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, MOST_WORKERS),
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
    reading = {name: given.pop(name) for name in READING}
    options = check_method(method, {name: value for name, value in given.items() if value is not None})
    choose(**reading)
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
        plan = plan_outputs(find_inputs(files, out), out, CLEANED_ENDING)
        todo = [Job(file, target, method, reading, True) for file, target in plan.items()]
        make_folder(out)

    jobs = jobs or usual_workers()
    if method == "eemd" and len(todo) == 1:
        options["jobs"] = jobs
    todo = [replace(job, options=options, plot=plot) for job in todo]
    return conclude(run_jobs(todo, jobs, clean_file, "cleaning"), "cleaned")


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
