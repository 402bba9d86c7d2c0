"""The same work on each of many files, such that one's failure costs no other."""

import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click

from clearpes.errors import ClearpesError, ClearpesWarning, InputError
from clearpes.formats.folder import memory_needed
from clearpes.methods.segments import Progress
from clearpes.output import remove_scratch
from clearpes.support.pool import Pool, count_cores
from clearpes_tools.cli.progress import Bar, Lines
from clearpes_tools.cli.status import BAD_INPUT, FAILED

_MOST_USUAL_WORKERS = 8


@dataclass(frozen=True)
class Job:
    file: Path
    target: Path
    """The file to write, or one of those that are written together."""
    method: str
    reading: dict[str, Any]
    """Options of `clearpes.read`."""
    own_folder: bool = False
    """Whether the target's folder is made if it is missing."""
    options: dict[str, Any] = field(default_factory=dict)
    """Those of `clearpes.clean` or `clearpes.analyze`."""
    plot: Path | None = None
    progress: Progress | None = None


class Outcome(NamedTuple):
    status: int
    message: str
    """The summary, or the error if `status` isn't 0."""
    warnings: tuple[str, ...] = ()
    result: Any = None


Work = Callable[[Job], Outcome]


def usual_workers() -> int:
    return min(count_cores(), _MOST_USUAL_WORKERS)


def run_jobs(jobs: Sequence[Job], workers: int, work: Work, label: str) -> list[Outcome]:
    """Print each outcome as it comes, and return them in the jobs' order. Ctrl-C leaves no part of a file."""
    outcomes: dict[int, Outcome] = {}
    many = len(jobs) > 1
    pool = Pool(min(workers, len(jobs)), lambda job, pid: remove_scratch(job.target, pid))
    with Bar(label, counted=many) as bar, pool:
        bar(0, len(jobs))
        jobs = [replace(job, progress=(Lines if many else bar.following)(job.file)) for job in jobs]
        for index, ended in pool.as_finished(partial(_run, work), jobs, lambda job: memory_needed(job.file)):
            if isinstance(ended, Exception):
                if not many:
                    raise ended
                ended = _failure(jobs[index], ended)
            outcomes[index] = ended
            with bar.paused():
                for warning in ended.warnings:
                    click.echo(f"warning: {warning}", err=True)
                click.echo(("error: " if ended.status else "") + ended.message, err=bool(ended.status))
                bar(len(outcomes), len(jobs))
            if len(outcomes) < len(jobs):
                bar.log(f"{len(outcomes)} of {len(jobs)} files done")
    return [outcomes[index] for index in range(len(jobs))]


def conclude(outcomes: Collection[Outcome], done: str) -> int:
    """Say how many files were `done`, and return the command's exit status."""
    statuses = [outcome.status for outcome in outcomes]
    if len(statuses) > 1:
        click.echo(f"{done} {statuses.count(0)} of {len(statuses)} files", err=True)
    return FAILED if FAILED in statuses else max(statuses)


def _run(work: Work, job: Job) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClearpesWarning)
        try:
            outcome = work(job)
        except (ClearpesError, MemoryError) as error:
            outcome = _failure(job, error)
    return outcome._replace(warnings=tuple(dict.fromkeys(_about(job, each.message) for each in caught)))


def _failure(job: Job, error: Exception) -> Outcome:
    if isinstance(error, ClearpesError):
        return Outcome(BAD_INPUT if isinstance(error, InputError) else FAILED, _about(job, error))
    if isinstance(error, MemoryError):
        return Outcome(FAILED, _about(job, "out of memory; split the recording, or close other programs"))
    return Outcome(FAILED, _about(job, f"failed with {error!r}; give this file by itself to see where"))


def _about(job: Job, problem: object) -> str:
    """Among many files, each line must say which it is about."""
    text = str(problem)
    return text if text.startswith((str(job.file), "cannot write")) else f"{job.file}: {text}"
