"""The progress of long work, on standard error. A terminal gets a bar, and a log gets lines."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import click

from clearpes.methods.segments import Progress

_QUIET_S = 5.0  # between lines, and before the first
_CLEAR_LINE = "\r\x1b[K"  # of the bar


class Bar:
    """Is drawn inside a `with` block. Call it with the amount done and the total, or with a share."""

    def __init__(self, label: str, counted: bool = False) -> None:
        self._bar = None
        if sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.SpinnerColumn(),
                label,
                progress.BarColumn(),
                progress.MofNCompleteColumn() if counted else progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,  # or rich would send results to stderr
            )
            self._task = self._bar.add_task("", total=None)

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def __call__(self, done: float, total: float = 1) -> None:
        if self._bar:
            self._bar.update(self._task, completed=done, total=total)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Lines can be printed inside it."""
        self.__exit__()
        yield
        self.__enter__()

    def log(self, line: str) -> None:
        """Say it only where there is no bar."""
        if not self._bar:
            click.echo(line, err=True)

    def following(self, file: Path) -> Progress:
        """For work on one file."""
        return self if self._bar else Lines(file)


class Lines:
    """A line now and then about one file. It can be sent to a worker, which has the same standard error."""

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
