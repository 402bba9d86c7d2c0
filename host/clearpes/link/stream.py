"""The live signal from a board's sensors, which resumes by itself after any fault."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, Self, TypeVar

import numpy as np

from clearpes.errors import DeviceError
from clearpes.link.board import Board, SilenceError
from clearpes.link.replies import Block, Description
from clearpes.link.runs import Runs, now_s
from clearpes.link.signals import Signals, align_blocks
from clearpes_firmware.protocol.fields import ROW_FIELDS
from clearpes_firmware.protocol.messages import FROM_SENSORS

_LOST_S = 0.5
_ASK_S = 0.25  # of silence before the board is asked, and then how long it has to answer
_TICK_S = 0.25
_REST_S = 0.01  # half a block
_KEPT_BLOCKS = 30_000  # 10 minutes

_Answer = TypeVar("_Answer")


class Stream:
    """Starts a run from the sensors, and reads it on a thread of its own. Use it in a `with` block.

    Opening raises InputError for a bad port or method, and DeviceError if no board answers. From then on
    a lost board is waited for, and only one that refuses or comes back changed raises DeviceError.

    `survey` is called with the board before each run, and the run's blocks carry its answer.
    """

    def __init__(
        self, port: str, method: str | None = None, survey: Callable[[Board], Mapping[str, Any]] | None = None
    ) -> None:
        self.port = port
        self.next_index = 0
        """Just past the last sample that has been read."""
        self.lost_samples = 0
        """The sum of `lost_before` over the blocks that have been read."""
        self.restarts = 0
        """How many times `run_start` has changed in them."""
        self._run_start = 0
        self._survey = survey
        self._tasks: deque[tuple[Callable[[Board], Any], Future[Any]]] = deque()
        self._waiting: deque[Block] = deque(maxlen=_KEPT_BLOCKS)
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._ended = False
        self._error: Exception | None = None
        with contextlib.ExitStack() as stack:
            self._board = board = stack.enter_context(Board(port))
            self.method = board.method(method)
            self._start_run()
            self.started_at = datetime.now(UTC)
            """When sample 0 was taken."""
            self._heard_s = now_s()
            self._runs = Runs(board.description.rate_hz)
            self._runs.note_start(self._heard_s)
            self._thread = threading.Thread(target=self._work, name=f"stream from {port}", daemon=True)
            self._thread.start()
            stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Block]:
        """Blocks until the stream is closed. While none come, an empty one is given every 0.25 s."""
        while True:
            if blocks := self._take(_TICK_S, 1):
                yield blocks[0]
            elif self._ended and not self._waiting and not self._error:
                return
            else:
                yield Block(self.next_index, 0, np.empty((0, ROW_FIELDS), np.int32), self._run_start)

    def signals(self) -> Iterator[Signals]:
        """In place of the blocks: the samples in their units, each as soon as its cleaned value is known."""
        return align_blocks(self, self.description, self.method)

    @property
    def description(self) -> Description:
        return self._board.description

    @property
    def silent_s(self) -> float:
        """How long ago the board's last result came, by the board's pace: an emulated chip's is slower."""
        return (now_s() - self._heard_s) * self._runs.pace

    @property
    def connected(self) -> bool:
        """Whether a result has come in the last half second. It doesn't depend on anyone reading."""
        return not self._ended and self.silent_s < _LOST_S

    @property
    def damaged_frames(self) -> int:
        return self._board.damaged_frames

    def read(self, timeout_s: float = _TICK_S) -> list[Block]:
        """All the blocks that are waiting. If there are none, waits this long at most for one."""
        return self._take(timeout_s, _KEPT_BLOCKS)

    def interrupt(self, task: Callable[[Board], _Answer]) -> _Answer:
        """Stop the run, call `task` with the board, and start a new run. The time between them is a gap.

        Any thread may call it. It waits for the task, and returns or raises what that does.
        """
        outcome: Future[_Answer] = Future()
        with self._changed:
            if not self.connected:
                raise DeviceError(f"lost the board on {self.port}. Check its cable and power.")
            self._tasks.append((task, outcome))
        return outcome.result()

    def close(self) -> None:
        """Stop the run and release the port, from any thread. What had arrived can still be read."""
        self._closing.set()
        while self._thread.is_alive():
            self._board.patience_s = _LOST_S
            self._thread.join(_REST_S)

    def _take(self, timeout_s: float, most: int) -> list[Block]:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._ended, timeout_s)
            if self._error and not self._waiting:
                raise self._error
            return [self._count(self._waiting.popleft()) for _ in range(min(most, len(self._waiting)))]

    def _count(self, block: Block) -> Block:
        """Gaps are measured last of all, so they include what a slow reader let fall out of the queue."""
        block = replace(block, lost_before=block.index - self.next_index)
        self.lost_samples += block.lost_before
        self.restarts += block.run_start != self._run_start
        self.next_index, self._run_start = block.index + len(block.rows), block.run_start
        return block

    def _work(self) -> None:
        try:
            with self._board:
                while not self._closing.wait(_REST_S):
                    with contextlib.suppress(SilenceError):
                        self._collect()
                        if self._tasks:
                            self._lend(*self._tasks.popleft())
                        if self.silent_s > _ASK_S:
                            self._resume()
                with contextlib.suppress(SilenceError):
                    self._board.stop()
                self._collect()
        except Exception as error:  # raised again in the reader's thread
            self._error = error
        finally:
            self._offer(self._runs.release())
            with self._changed:
                self._ended = True
                for _, outcome in self._tasks:
                    outcome.set_exception(DeviceError("the stream has ended. Open it again."))
                self._changed.notify_all()

    def _collect(self) -> None:
        self._board._listen()
        for block in self._board._take_blocks():
            self._heard_s = now_s()
            self._offer(self._runs.add(block, self._heard_s))

    def _resume(self) -> None:
        board = self._board
        self._offer(self._runs.release())
        usual_s, board.patience_s = board.patience_s, _ASK_S / self._runs.pace
        try:
            running = board._find_place(FROM_SENSORS) is not None
        finally:
            board.patience_s = usual_s
        self._collect()
        if not running:
            self._offer(self._runs.end_run())
            board._identify_again(self.method.name)
            self._start_run()
            self._runs.note_start(now_s())

    def _start_run(self) -> None:
        self._surveyed = self._survey(self._board) if self._survey else None
        self._board.start(self.method.name)

    def _lend(self, task: Callable[[Board], Any], outcome: Future[Any]) -> None:
        board = self._board
        try:
            board.stop()
            self._collect()
            try:
                outcome.set_result(task(board))
            finally:  # a run that the task began is no part of the stream
                board._timeline = None
                board._take_blocks()
        except Exception as error:  # raised again in the caller's thread
            outcome.set_exception(error)
        self._collect()
        self._resume()

    def _offer(self, blocks: list[Block]) -> None:
        if blocks:
            with self._changed:
                self._waiting.extend(replace(block, survey=self._surveyed) for block in blocks)
                self._changed.notify_all()
