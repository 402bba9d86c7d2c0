"""`clearpes analyze`: a recording's efforts, holds and breaths, as tables and a report."""

from pathlib import Path
from typing import Any

import click

import clearpes
from clearpes.mechanics.finding import check_ecw
from clearpes.output import check_folder
from clearpes.report import FILES, write_all
from clearpes.report.summary import summarise
from clearpes_tools.cli.options import block_option, ecw_option, method_option, reading_options
from clearpes_tools.cli.progress import Bar


@click.command()
@click.argument("file", type=Path)
@click.option("-o", "--output", type=Path, metavar="DIR", required=True, help="The folder to write in.")
@method_option
@ecw_option
@reading_options
@block_option
def command(file: Path, output: Path, method: str, ecw: float | None, **reading: Any) -> None:
    """Measure efforts, holds and breaths, and write a report.

    It writes report.html, breaths.csv, efforts.csv and holds.csv, and definitions.csv defines their columns.
    Flow, Paw, gastric pressure and Edi are used where the file has them.

    \b
    Examples:
      clearpes analyze icu.txt -o icu_report
      clearpes analyze bed3.cpes -o bed3 --ecw 6.5
    """
    check_ecw(ecw)
    check_folder(output, FILES, [file])
    recording = clearpes.read(file, **reading)
    with Bar("analyzing") as bar:
        analysis = clearpes.analyze(recording, method=method, ecw_cmh2o_l=ecw, progress=bar.following(file))
    written = write_all(analysis, output)
    summary = summarise(analysis)
    for answer in summary.answers.values():
        click.echo("\n  ".join([answer.question, answer.text, *(f"- {each}" for each in answer.caveats)]))
    click.echo("\n".join(["", *summary.findings, *summary.doubts[len(analysis.cautions) :]]))
    for path in written:
        click.echo(f"wrote {path}", err=True)
