"""`clearpes analyze`: each recording's efforts, holds and breaths, as tables and a report."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from clearpes.mechanics.finding import check_ecw
from clearpes.output import check_folder
from clearpes.reading.choices import choose
from clearpes.report import FILES, STUDY_FILES
from clearpes.report.study import write_study
from clearpes.report.summary import summarise
from clearpes.support.pool import MOST_WORKERS
from clearpes_tools.cli.analyzing import analyze_file, analyze_for_study, row_of
from clearpes_tools.cli.inputs import find_inputs, plan_outputs, set_apart
from clearpes_tools.cli.options import ecw_option, method_option, reading_options
from clearpes_tools.cli.progress import Bar
from clearpes_tools.cli.stretches import Asked, choose_for_each
from clearpes_tools.cli.workers import Job, conclude, run_jobs, usual_workers

_REPORT = "report.html"


@click.command()
@click.argument("files", metavar="FILE...", type=Path, nargs=-1, required=True)
@click.option("-o", "--output", type=Path, metavar="DIR", required=True, help="The folder to write in.")
@method_option
@ecw_option
@click.option(
    "--from", "starts", multiple=True, metavar="TIME", help="Measure from here: seconds, m:ss or h:mm:ss."
)
@click.option(
    "--to", "ends", multiple=True, metavar="TIME", help="And to here. Repeat both for several stretches."
)
@click.option("--exclude", multiple=True, metavar="START-END", help="Don't measure this; repeat for several.")
@click.option(
    "--stretches",
    type=Path,
    metavar="TABLE.csv",
    help="Those three for each recording, in the columns file, from, to and exclude.",
)
@reading_options
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, MOST_WORKERS),
    metavar="N",
    help="Files to analyze at once.  [default: one a core, up to 8]",
)
def command(
    files: tuple[Path, ...],
    output: Path,
    method: str,
    ecw: float | None,
    starts: tuple[str, ...],
    ends: tuple[str, ...],
    exclude: tuple[str, ...],
    stretches: Path | None,
    jobs: int | None,
    **reading: Any,
) -> int:
    """Measure efforts, holds and breaths, and write a report.

    It writes report.html, breaths.csv, efforts.csv and holds.csv, and definitions.csv defines their columns.
    Flow, Paw, gastric pressure and Edi are used where the file has them.

    Given several files or a folder, it writes those in a folder for each recording, and adds summary.csv,
    with a row for each, and index.html.

    \b
    Examples:
      clearpes analyze icu.txt -o icu_report
      clearpes analyze bed3.cpes -o bed3 --ecw 6.5 --from 5:00 --exclude 12:10-13:00
      clearpes analyze cohort/ -o results --stretches stretches.csv
    """
    check_ecw(ecw)
    choose(**reading)  # a bad option is one error, not one for each file
    is_study = len(files) > 1 or os.path.isdir(files[0])
    targets = _plan_study(files, output, stretches) if is_study else {files[0]: output / _REPORT}
    choices = choose_for_each(list(targets), Asked(starts, ends, exclude), stretches)
    todo = [
        Job(file, target, method, reading, options={"ecw_cmh2o_l": ecw, **choices[file]._asdict()})
        for file, target in targets.items()
    ]
    if not is_study:
        _tell(todo[0])
        return 0
    outcomes = run_jobs(todo, jobs or usual_workers(), analyze_for_study, "analyzing")
    rows = [row_of(job, outcome, output) for job, outcome in zip(todo, outcomes, strict=True)]
    for path in write_study(rows, output):
        click.echo(f"wrote {path}", err=True)
    return conclude(outcomes, "analyzed")


def _plan_study(files: tuple[Path, ...], output: Path, table: Path | None) -> dict[Path, Path]:
    places = set_apart(find_inputs(files, output, but_not=table, or_cleaned=True))
    check_folder(output, STUDY_FILES, [*places, *filter(None, [table])])
    return plan_outputs(places, output, f"/{_REPORT}")


def _tell(job: Job) -> None:
    """One recording gets the report's answers on the terminal too."""
    with Bar("analyzing") as bar:
        analysis = analyze_file(replace(job, progress=bar.following(job.file)))
    summary = summarise(analysis)
    for answer in summary.answers.values():
        click.echo("\n  ".join([answer.question, answer.text, *(f"- {each}" for each in answer.caveats)]))
    click.echo("\n".join(["", *summary.findings, *summary.doubts[len(analysis.cautions) :]]))
    for name in FILES:
        click.echo(f"wrote {job.target.parent / name}", err=True)
