"""Cleaning files in other processes.

concurrent.futures gives up on every job when one worker dies, can't stop a job that has begun, and knows
nothing of memory. Here each worker has a pipe of its own, and one job at a time.
"""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from multiprocessing.connection import wait
from typing import Any

from clearpes.formats.folder import memory_needed
from clearpes.output import remove_scratch
from clearpes_tools.cli import FAILED
from clearpes_tools.cli.cleaning import Job, Outcome, run_job

_MOST_USUAL_WORKERS = 8
_MOST_MEMORY_BYTES = 4 << 30
_WAKE_S = 0.2  # on Windows, Ctrl-C is heard only between waits
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")

Work = Callable[[Job], Outcome]


def usual_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_USUAL_WORKERS)


def run_jobs(jobs: Sequence[Job], workers: int, work: Work = run_job) -> Generator[Outcome, None, None]:
    """Each job's outcome as it ends. Closing the generator stops the workers, leaving no part of a file."""
    if min(workers, len(jobs)) == 1:
        yield from map(work, jobs)
        return
    waiting = deque((job, memory_needed(job.file)) for job in jobs)
    budget = _memory_budget()
    pool: list[_Worker] = []
    try:
        while waiting or any(worker.job for worker in pool):
            busy = [worker for worker in pool if worker.job]
            held = sum(worker.needed for worker in busy)
            if waiting and len(busy) < workers and (not busy or held + waiting[0][1] <= budget):
                if len(busy) == len(pool):
                    pool.append(_Worker(work))
                next(worker for worker in pool if not worker.job).begin(*waiting.popleft())
                continue
            ready = wait([worker.pipe for worker in busy], _WAKE_S)
            for worker in busy:
                if worker.pipe in ready:
                    outcome = worker.finish()
                    if worker.pipe.closed:
                        pool.remove(worker)
                    yield outcome
    finally:
        with _deaf_to_ctrl_c():  # a second one must not leave workers running
            for worker in pool:
                worker.stop()


def _memory_budget() -> int:
    try:
        return min(_MOST_MEMORY_BYTES, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2)
    except (AttributeError, ValueError, OSError):  # Windows
        return _MOST_MEMORY_BYTES // 2


class _Worker:
    def __init__(self, work: Work) -> None:
        context = multiprocessing.get_context("spawn")  # the one way that every system has
        self.job: Job | None = None
        self.needed = 0
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end, work), daemon=True)
        added = {name: value for name, value in _ONE_THREAD.items() if name not in os.environ}
        os.environ.update(added)
        try:
            with _deaf_to_ctrl_c(), far_end:  # which the worker inherits, and so has while it imports
                self._process.start()
        finally:
            for name in added:
                del os.environ[name]

    def begin(self, job: Job, needed: int) -> None:
        self.job, self.needed = job, needed
        with contextlib.suppress(OSError):  # `finish` will find it dead
            self.pipe.send(job)

    def finish(self) -> Outcome:
        assert self.job
        try:
            outcome: Outcome = self.pipe.recv()
        except (EOFError, OSError):
            self.stop()
            return Outcome(
                FAILED,
                f"{self.job.file}: its process died (exit code {self._process.exitcode}), perhaps for lack "
                "of memory; clean this file by itself",
            )
        self.job = None
        return outcome

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()
        if self.job and self._process.pid:
            remove_scratch(self.job.target, self._process.pid)


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _serve(pipe: Any, work: Work) -> None:
    """Until the command stops it, or is itself gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(EOFError, OSError):
        while True:
            job = pipe.recv()
            try:
                outcome = work(job)
            except Exception as error:  # a bug that one file meets must not cost the rest
                outcome = Outcome(
                    FAILED, f"{job.file}: failed with {error!r}; clean it by itself to see where"
                )
            pipe.send(outcome)
