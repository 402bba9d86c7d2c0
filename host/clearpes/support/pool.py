"""Work in other processes.

concurrent.futures gives up on every task when one worker dies, can't stop a task that has begun, and knows
nothing of memory. Here each worker has a pipe of its own, and one task at a time.
"""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from multiprocessing.connection import wait
from typing import Any, Self, TypeVar

from clearpes.errors import ClearpesError

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

MOST_WORKERS = 60  # Windows can wait on no more

_MOST_MEMORY_BYTES = 4 << 30
_WAKE_S = 0.2  # on Windows, Ctrl-C is heard only between waits
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")


class WorkerDiedError(ClearpesError):
    """A process ended in the middle of its task."""


class Pool:
    """Up to `size` workers, started as they are needed and killed at the end of the `with` block.

    A pool of one, or a pool inside a worker, works in this process. `clear_up` is given each task that was
    cut short, and the id of its process.
    """

    def __init__(self, size: int, clear_up: Callable[[Any, int], None] | None = None) -> None:
        self._size = 1 if multiprocessing.current_process().daemon else min(size, MOST_WORKERS)
        self._clear_up = clear_up
        self._workers: list[_Worker] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with _deaf_to_ctrl_c():  # a second one must not leave workers running
            while self._workers:
                self._stop(self._workers[-1])

    def map(self, work: Callable[[_Task], _Result], tasks: Iterable[_Task]) -> Iterator[_Result]:
        """The results in the order of the tasks. The first error is raised."""
        early: dict[int, _Result] = {}
        due = 0
        for index, result in self.as_finished(work, list(tasks)):
            if isinstance(result, Exception):
                raise result
            early[index] = result
            while due in early:
                yield early.pop(due)
                due += 1

    def as_finished(
        self,
        work: Callable[[_Task], _Result],
        tasks: Sequence[_Task],
        memory_bytes: Callable[[_Task], int] = lambda _: 0,
    ) -> Iterator[tuple[int, _Result | Exception]]:
        """Each task's index with its result or its error. Tasks too large to share the memory take turns."""
        if self._size == 1:
            yield from enumerate(_attempt(work, task) for task in tasks)
            return
        waiting = deque((index, task, memory_bytes(task)) for index, task in enumerate(tasks))
        budget = _memory_budget()
        while (busy := [worker for worker in self._workers if worker.busy]) or waiting:
            held = sum(worker.needed for worker in busy)
            if waiting and len(busy) < self._size and (not busy or held + waiting[0][2] <= budget):
                if len(busy) == len(self._workers):
                    self._workers.append(_Worker())
                next(worker for worker in self._workers if not worker.busy).begin(work, *waiting.popleft())
                continue
            ready = wait([worker.pipe for worker in busy], _WAKE_S)
            yield from ((worker.index, self._finish(worker)) for worker in busy if worker.pipe in ready)

    def _finish(self, worker: "_Worker") -> Any:
        try:
            result = worker.pipe.recv()
        except (EOFError, OSError):
            self._stop(worker)
            return WorkerDiedError(
                f"its process died (exit code {worker.process.exitcode}), perhaps for lack of memory; "
                "try again with --jobs 1"
            )
        worker.busy = False
        return result

    def _stop(self, worker: "_Worker") -> None:
        worker.process.kill()
        worker.process.join()
        worker.pipe.close()
        self._workers.remove(worker)
        if worker.busy and self._clear_up and worker.process.pid:
            self._clear_up(worker.task, worker.process.pid)


def count_cores() -> int:
    return (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1


def _memory_budget() -> int:
    try:
        return min(_MOST_MEMORY_BYTES, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2)
    except (AttributeError, ValueError, OSError):  # Windows
        return _MOST_MEMORY_BYTES // 2


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # the one way that every system has
        self.busy = False
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,), daemon=True)
        added = {name: value for name, value in _ONE_THREAD.items() if name not in os.environ}
        os.environ.update(added)  # or each worker's BLAS takes every core
        try:
            with _deaf_to_ctrl_c(), far_end:  # which the worker inherits, and so has while it imports
                self.process.start()
        finally:
            for name in added:
                del os.environ[name]

    def begin(self, work: Callable[[Any], Any], index: int, task: Any, needed: int) -> None:
        self.busy, self.index, self.task, self.needed = True, index, task, needed
        with contextlib.suppress(OSError):  # it will be found dead
            self.pipe.send((work, task))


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


def _attempt(work: Callable[[_Task], _Result], task: _Task) -> _Result | Exception:
    try:
        return work(task)
    except Exception as error:  # a bug that one task meets must not cost the rest
        return error


def _serve(pipe: Any) -> None:
    """Until the pool stops it, or is itself gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(_attempt(*pipe.recv()))
