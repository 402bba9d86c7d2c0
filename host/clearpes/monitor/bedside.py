"""What the page shows and can do. One loop reads the stream and records it, and never waits for a page."""

import secrets
import threading
import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from clearpes.capture import CaptureWriter
from clearpes.capture.writer import mark_text, unused_name
from clearpes.commissioning import read_calibration, zero
from clearpes.errors import ClearpesError, ClearpesWarning, DeviceError, InputError
from clearpes.link import Block, Board, Stream
from clearpes.link.runs import now_s
from clearpes.link.signals import align
from clearpes.monitor.breaths import Figures
from clearpes.monitor.history import History
from clearpes.monitor.watch import WINDOW_S, Shown, Watch
from clearpes.recording import Mark
from clearpes_firmware.stored.settings import INPUT_NAMES

_LOST_S = 0.8
_MEASURE_S = 1
_STALE_FIGURES_S = 5
_SHOWN_MARKS = 50
_SHOWN_MARKS_S = 60
_OLDEST_MARK_S = 3600  # a mark belongs where its button was pressed, and its text may come much later


@dataclass(frozen=True)
class Subject:
    """Whose signal it is. The page never lets a simulation or a file pass for a patient."""

    kind: Literal["board", "demo", "file"]
    name: str
    inputs: Sequence[str] | None = None
    """Those of `pes`, `paw` and `flow` that carry a signal, if not all that the board has."""
    loop_s: float | None = None
    marks: Sequence[Mark] = ()
    """A file's, which come round every `loop_s`."""


class Bedside:
    """`run` has a thread to itself. The other methods may be called from any."""

    def __init__(
        self, stream: Stream, subject: Subject, folder: Path, ecw_cmh2o_l: float | None = None
    ) -> None:
        self._stream, self._subject, self._folder = stream, subject, folder
        self._ecw_cmh2o_l = ecw_cmh2o_l
        self._shown = (0, Shown())  # with the index that it had reached
        self._rate_hz = stream.description.rate_hz
        self._inputs = [
            name for name in INPUT_NAMES if name in (subject.inputs or stream.description.sensors)
        ]
        self._session = secrets.token_hex(8)
        self._history = History(self._rate_hz, WINDOW_S)
        self._heard_s = now_s()
        self._marks: deque[tuple[int, str]] = deque(maxlen=_SHOWN_MARKS)
        self._writer: CaptureWriter | None = None
        self._recording_error: str | None = None
        self._zeroing = threading.Lock()
        self._signal = threading.Event()
        self._showing = threading.Lock()  # guards the history and the marks, and is never held for a disk
        self._writing = threading.RLock()

    def run(self, stop: threading.Event) -> str | None:
        """Until `stop` is set, or the stream fails. Either way a recording is finished.

        Returns word of that recording. Raises ClearpesError if one failed, and nobody has dismissed that.
        """
        ended = threading.Event()
        measuring = threading.Thread(target=self._keep_measuring, args=[ended], name="breaths", daemon=True)
        measuring.start()
        try:
            for block in self._stream:
                with self._writing:
                    self._take(block)
                if stop.is_set():
                    self._stream.close()
        finally:
            ended.set()
            saved = self.stop_recording() if self._writer else None
            measuring.join()  # Python aborts if it exits while a thread is in SciPy's C++
        if self._recording_error:
            raise ClearpesError(self._recording_error)
        return saved

    def state(self, since: int, seen: int = 0) -> dict[str, Any]:
        """`seen` is the `analysed` of an earlier answer, whose findings needn't be sent again."""
        reached, shown = self._shown
        board, method, writer = self._stream.description, self._stream.method, self._writer
        with self._showing:
            first, rows = self._history.since(since)
            fresh = self._history.next_index - reached <= _STALE_FIGURES_S * self._rate_hz
            words, level, heart_rate = self._history.quality(shown.in_spasm if fresh else None)
            now, silent_s, marks = self._now_index(), now_s() - self._heard_s, list(self._marks)
        link = "zeroing" if self._zeroing.locked() else "lost" if silent_s > _LOST_S else "live"
        current = fresh and link == "live" and level != "bad"
        return {
            "session": self._session,
            "kind": self._subject.kind,
            "name": self._subject.name,
            "inputs": self._inputs,
            "rate_hz": self._rate_hz,
            "counts_per_cmh2o": board.counts_per_cmh2o,
            "counts_per_l_s": board.counts_per_l_s,
            "live_delay_samples": method.live_delay_samples,
            "pes_delay_samples": method.pes_delay_samples,
            "link": link,
            "silent_s": silent_s,
            "now": now,
            "first": first,
            "rows": rows.ravel().tolist(),
            "quality": words,
            "level": level,
            "heart_rate_bpm": heart_rate / board.counts_per_bpm if heart_rate and link == "live" else None,
            "breaths": asdict(shown.figures if current else Figures("")),
            "analysed": reached,
            "analysis_current": current,
            "findings": None if seen == reached else shown.findings,
            "ecw_cmh2o_l": self._ecw_cmh2o_l,
            "marks": marks + self._file_marks(now),
            "recording": writer
            and {
                "name": writer.path.name,
                "duration_s": writer.samples / self._rate_hz,
                "lost_s": writer.lost_samples / self._rate_hz,
            },
            "recording_error": self._recording_error,
        }

    def mark(self, text: str, index: int | None = None) -> str:
        text = mark_text(text)
        with self._showing:
            now = self._now_index()
            if index is not None and index < max(0, now - _OLDEST_MARK_S * self._rate_hz):
                raise InputError("that moment is too long ago. Press Mark again.")
            index = now if index is None else min(index, now)
            self._marks.append((index, text))
        with self._writing:
            if self._writer:
                try:
                    self._writer.mark(text, index)
                    return f"Marked in {self._writer.path.name}."
                except ClearpesError:
                    self.stop_recording()
        return "Marked on the screen only: nothing is being recorded."

    def start_recording(self) -> str:
        with self._writing:
            if self._writer is None:
                if not self._stream.connected:
                    raise DeviceError("there is no signal to record. Check the board's cable and power.")
                self._writer = CaptureWriter(
                    unused_name(self._folder), self._stream, self._history.next_index
                )
                self._recording_error = None
            return f"Recording to {self._writer.path}."

    def stop_recording(self) -> str:
        with self._writing:
            writer, self._writer = self._writer, None
            if writer is None:
                return "Nothing is being recorded."
            try:
                writer.close()
            except ClearpesError as error:
                self._recording_error = str(error)
                return str(error)
            return f"Saved {writer.path}."

    def dismiss_error(self) -> str:
        self._recording_error = None
        return ""

    def zero(self, inputs: Sequence[str]) -> str:
        if self._subject.kind == "file":
            raise InputError("a file can't be zeroed.")
        if not inputs or not set(inputs) <= set(self._inputs):
            raise InputError(f"choose what to zero from: {', '.join(self._inputs)}.")
        if not self._zeroing.acquire(blocking=False):
            raise InputError("a zero is already being measured. Wait for it.")

        def apply(board: Board) -> str:
            zero(board, inputs)
            stored = read_calibration(board)
            return ", ".join(f"{name} {stored[name].zero:g} {stored[name].unit}" for name in inputs)

        try:
            return f"Zeroed. The offsets are now: {self._stream.interrupt(apply)}."
        finally:
            self._await_signal()
            self._zeroing.release()

    def _await_signal(self) -> None:
        """Or the page would call the board lost while its new run starts."""
        self._signal.clear()
        self._signal.wait(_LOST_S)

    def _take(self, block: Block) -> None:
        if self._writer:
            try:
                self._writer.add(block)
            except ClearpesError:
                self.stop_recording()
        if len(block.rows):
            with self._showing:
                self._history.add(block)
                self._heard_s = now_s()
            self._signal.set()

    def _keep_measuring(self, ended: threading.Event) -> None:
        """On a thread of its own. It sees only the latest run, since a new one may have a new zero."""
        watch, run_start, reached = Watch(self._ecw_cmh2o_l), 0, 0
        while not ended.wait(_MEASURE_S):
            with self._showing:
                first, rows = self._history.window()
                latest_start = self._history.run_start
            if first + len(rows) == reached:
                continue
            if latest_start != run_start:
                watch.restart()
            run_start, reached = latest_start, first + len(rows)
            try:
                if shown := watch.update(align(rows, self._stream.description, self._stream.method, first)):
                    self._shown = reached, shown
            except Exception as error:  # the figures go blank, and the next second may do better
                warnings.warn(f"the breaths couldn't be measured: {error}", ClearpesWarning, stacklevel=1)

    def _now_index(self) -> int:
        return self._history.next_index + int((now_s() - self._heard_s) * self._rate_hz)

    def _file_marks(self, now: int) -> list[tuple[int, str]]:
        if not (loop_s := self._subject.loop_s):
            return []
        time_s = now / self._rate_hz
        ages = ((mark.text, (time_s - mark.time_s) % loop_s) for mark in self._subject.marks)
        recent = [(text, age_s) for text, age_s in ages if age_s <= min(_SHOWN_MARKS_S, time_s)]
        return [(round(now - age_s * self._rate_hz), text) for text, age_s in recent[-_SHOWN_MARKS:]]
