"""The progress of work on files, on standard error. A terminal gets a bar; a log, lines."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import click

from clearpes.methods.segments import Progress

_QUIET_S = 5.0  # between lines, and before the first
_CLEAR_LINE = "\r\x1b[K"  # of the bar


class Watch(NamedTuple):
    pause: Callable[[int], contextlib.AbstractContextManager[None]]
    """Is given the count of files done. Lines can be printed inside it."""
    within: Callable[[Path], Progress]
    """Makes what follows the work on one file."""


class _Lines:
    """A line now and then. It can be sent to a worker, which has the same standard error."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._last_s: float | None = None
        self._told = 0.0

    def __call__(self, share: float) -> None:
        now_s = time.monotonic()
        if self._last_s is None:
            self._last_s = now_s
        if now_s - self._last_s >= _QUIET_S and self._told + 0.01 <= share < 1:
            click.echo(f"{_CLEAR_LINE * sys.stderr.isatty()}{self._file}: {share:.0%} cleaned", err=True)
            self._last_s, self._told = now_s, share


@contextlib.contextmanager
def watch(total: int) -> Iterator[Watch]:
    if not sys.stderr.isatty():

        @contextlib.contextmanager
        def count(done: int) -> Iterator[None]:
            yield
            if done < total:
                click.echo(f"{done} of {total} files done", err=True)

        yield Watch(count, _Lines)
        return

    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.SpinnerColumn(),
        "cleaning",
        progress.BarColumn(),
        progress.MofNCompleteColumn() if total > 1 else progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,  # or rich would send results to stderr
        redirect_stderr=False,
    )
    task = bar.add_task("", total=total)

    @contextlib.contextmanager
    def pause(done: int) -> Iterator[None]:
        bar.stop()
        yield
        bar.update(task, completed=done)
        bar.start()

    def fill(file: Path) -> Progress:
        return lambda share: bar.update(task, completed=share)

    with bar:
        yield Watch(pause, fill if total == 1 else _Lines)


@contextlib.contextmanager
def following(file: Path) -> Iterator[Progress]:
    """For a command that works on one file."""
    with watch(1) as watching:
        yield watching.within(file)
