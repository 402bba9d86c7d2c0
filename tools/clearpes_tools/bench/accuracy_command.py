"""`clearpes bench accuracy`."""

import contextlib
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import click

from clearpes.errors import InputError
from clearpes.methods.pictures import check_picture
from clearpes.output import check_output
from clearpes_sim import corpus
from clearpes_tools.bench import tables
from clearpes_tools.bench.entrants import ENTRANTS, has_peer

_Item = TypeVar("_Item")

_MOST_JOBS = 61  # Windows allows no more


@click.command("accuracy")
@click.option("--quick", is_flag=True, help="100 mixtures, not all 1980.")
@click.option("--small", is_flag=True, help="25 of those, which is few enough for eemd.")
@click.option(
    "--method",
    "methods",
    type=click.Choice(list(ENTRANTS)),
    multiple=True,
    help="Repeat for several.  [default: all, but eemd only with --small]",
)
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON, with the worst cases.")
@click.option("--plot", type=Path, metavar="OUT.png", help="Draw them: .png, .svg or .pdf.")
@click.option("--doc", type=Path, metavar="PAGE.md", help="Rewrite the tables in this page.")
@click.option(
    "--jobs", type=click.IntRange(1, _MOST_JOBS), metavar="N", help="Processes.  [default: one a core]"
)
@click.option("--seed", default=0, metavar="N", help="Other hearts, levels and noise.")
def command(
    quick: bool,
    small: bool,
    methods: tuple[str, ...],
    as_json: bool,
    plot: Path | None,
    doc: Path | None,
    jobs: int | None,
    seed: int,
) -> None:
    """Score each method on simulated mixtures whose truth is known.

    \b
    Examples:
      clearpes bench accuracy --quick
      clearpes bench accuracy --method adaptive --method low-pass --plot accuracy.png
    """
    from clearpes_tools.bench.accuracy import score_cases, summarise

    subset = "small" if small else "quick" if quick else "whole"
    _check_outputs(plot, doc, subset)
    cases = corpus.small_cases(seed) if small else corpus.cases(quick, seed)
    jobs = jobs or min(os.cpu_count() or 1, _MOST_JOBS)
    with contextlib.closing(score_cases(cases, _choose(methods, small), jobs)) as scored:
        summary = summarise(
            (score for some in _with_progress(scored, len(cases)) for score in some), subset, seed
        )

    click.echo(json.dumps(summary, indent=2) if as_json else tables.as_text(summary))
    if plot:
        from clearpes_tools.bench.plot import write_plot

        write_plot(plot, summary)
    if doc:
        tables.update_page(doc, summary)
    for path in filter(None, (plot, doc)):
        click.echo(f"wrote {path}", err=True)


def _choose(methods: tuple[str, ...], small: bool) -> list[str]:
    no_peer = "mdn runs from eitprocessing, which is not installed: pip install eitprocessing"
    if "mdn" in methods and not has_peer():
        raise InputError(no_peer)
    if methods:
        return list(dict.fromkeys(methods))
    chosen = list(ENTRANTS)
    if not has_peer():
        click.echo(f"left out: {no_peer}", err=True)
        chosen.remove("mdn")
    if not small:
        click.echo("left out: eemd takes many seconds a mixture: give --small, or --method eemd", err=True)
        chosen.remove("eemd")
    return chosen


def _check_outputs(plot: Path | None, doc: Path | None, subset: str) -> None:
    """Before the long wait, not after it."""
    if plot:
        check_output(plot, [doc] if doc else [])
        check_picture(plot)
    if doc:
        tables.read_page(doc, subset)


def _with_progress(items: Iterable[_Item], total: int) -> Iterator[_Item]:
    """A bar on a terminal. In a log, a line for each tenth."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    if console.is_terminal:
        yield from track(items, "scoring", total, console=console, transient=True)
        return
    for done, item in enumerate(items, 1):
        if 10 * done // total > 10 * (done - 1) // total:
            click.echo(f"scored {done} of {total} mixtures", err=True)
        yield item
