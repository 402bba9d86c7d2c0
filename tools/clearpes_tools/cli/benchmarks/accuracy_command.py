"""`clearpes bench accuracy`."""

import contextlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import click

from clearpes.errors import InputError
from clearpes.output import check_output
from clearpes.output.pictures import check_picture
from clearpes.support.pool import count_cores
from clearpes_sim import corpus
from clearpes_tools.bench import tables
from clearpes_tools.bench.entrants import ENTRANTS, SUBSET_OF_SLOW, has_peer
from clearpes_tools.cli.progress import Bar

_Item = TypeVar("_Item")

_MOST_JOBS = 61  # Windows allows no more


@click.command("accuracy")
@click.option("--quick", is_flag=True, help="100 mixtures, not all 1980, and no eemd.")
@click.option("--small", is_flag=True, help="25 of those, which is few enough for eemd.")
@click.option(
    "--method",
    "methods",
    type=click.Choice(list(ENTRANTS)),
    multiple=True,
    help="Run this on every mixture; repeat for several.  [default: all, the slow ones on a subset]",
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
    _check_outputs(plot, doc)
    chosen = _choose(methods, subset)
    plan = _plan(chosen, subset, SUBSET_OF_SLOW if subset == "whole" and not methods else {}, seed)
    jobs = jobs or count_cores()
    with contextlib.closing(score_cases(plan, jobs)) as scored:
        scores = [score for some in _with_progress(scored, len(plan)) for score in some]
    summary = summarise(scores, chosen, subset, seed)

    click.echo(json.dumps(summary, indent=2) if as_json else tables.as_text(summary))
    if plot:
        from clearpes_tools.bench.plot import write_plot

        write_plot(plot, summary)
    if doc:
        tables.update_page(doc, summary)
    for path in filter(None, (plot, doc)):
        click.echo(f"wrote {path}", err=True)


def _choose(methods: tuple[str, ...], subset: str) -> list[str]:
    no_peer = "mdn runs from eitprocessing, which is not installed: pip install eitprocessing"
    if "mdn" in methods and not has_peer():
        raise InputError(no_peer)
    if methods:
        return list(dict.fromkeys(methods))
    chosen = list(ENTRANTS)
    if not has_peer():
        click.echo(f"left out: {no_peer}", err=True)
        chosen.remove("mdn")
    if subset == "quick":
        click.echo("left out: eemd takes many seconds a mixture: give --small, or --method eemd", err=True)
        chosen.remove("eemd")
    return chosen


def _plan(methods: list[str], subset: str, slow: dict[str, str], seed: int) -> dict[corpus.Case, list[str]]:
    """Each case, and the methods to run on it."""
    cases = {
        "whole": corpus.cases(False, seed),
        "quick": corpus.cases(True, seed),
        "small": corpus.small_cases(seed),
    }
    plan: dict[corpus.Case, list[str]] = {case: [] for case in cases[subset]}
    for method in methods:
        for case in cases[slow.get(method, subset)]:
            plan[case].append(method)
    return plan


def _check_outputs(plot: Path | None, doc: Path | None) -> None:
    """Before the long wait, not after it."""
    if plot:
        check_output(plot, [doc] if doc else [])
        check_picture(plot)
    if doc:
        tables.read_page(doc)


def _with_progress(items: Iterable[_Item], total: int) -> Iterator[_Item]:
    """A bar on a terminal. In a log, a line for each tenth."""
    with Bar("scoring", counted=True) as bar:
        for done, item in enumerate(items, 1):
            bar(done, total)
            if 10 * done // total > 10 * (done - 1) // total:
                bar.log(f"scored {done} of {total} mixtures")
            yield item
