"""Appends a stream to a new capture as it comes, and keeps none of it in memory."""

import contextlib
import errno
import json
import os
import threading
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from clearpes.capture import chunks
from clearpes.commissioning import read_calibration
from clearpes.errors import ClearpesError, InputError
from clearpes.link import Block, Board, Stream
from clearpes.naming.units import printable
from clearpes.output import check_output, sync_file, sync_folder
from clearpes.signals.counts import Counts
from clearpes.support.signature import SIGNATURE
from clearpes_firmware import __version__

LONGEST_MARK = 200
_CHUNK_S = 0.2
_SYNC_S = 0.5
_MOST_ROWS = 2000  # well within a chunk's payload


def open_stream(port: str, method: str | None = None) -> Stream:
    """A stream whose blocks carry the description and calibration that a capture stores."""
    return Stream(port, method, _survey)


def _survey(board: Board) -> Mapping[str, Any]:
    calibration = {name: asdict(each) for name, each in read_calibration(board).items()}
    return {"description": board.description.entries, "calibration": calibration}


def unused_name(folder: Path) -> Path:
    """A name from the date and time."""
    stem = f"{datetime.now():%Y-%m-%d_%H%M%S}"
    path, number = folder / f"{stem}{chunks.SUFFIX}", 1
    while os.path.lexists(path):
        number += 1
        path = folder / f"{stem}_{number}{chunks.SUFFIX}"
    return path


def check_new(path: Path) -> None:
    if os.path.lexists(path) and not os.path.isdir(path):
        raise InputError(f"{path} exists, and a capture never overwrites; choose another name")
    check_output(path)


def mark_text(text: str) -> str:
    return printable(text)[:LONGEST_MARK] or "mark"


class CaptureWriter:
    """Records from `first_index`, or else the stream's next unread sample. Give it every block from there.

    Raises InputError if `path` exists or can't be made, and ClearpesError once a write has failed.
    """

    def __init__(self, path: str | os.PathLike[str], stream: Stream, first_index: int | None = None) -> None:
        self.path = Path(path)
        self.samples = 0
        """The length so far, gaps included."""
        self.lost_samples = 0
        self._origin = stream.next_index if first_index is None else first_index
        self._chunk_rows = _CHUNK_S * stream.description.rate_hz
        self._run_start: int | None = None
        self._held: list[Counts] = []
        self._held_rows = 0
        self._failure: OSError | None = None
        self._closing = threading.Event()
        info = {
            "software": f"clearpes {__version__}",
            "started_at": (datetime.now() if self._origin else stream.started_at).astimezone().isoformat(),
            "method": stream.method.name,
            "description": stream.description.entries,
        }
        # Twice, since no sample can be understood without it.
        opening = 2 * chunks.encode(chunks.INFO, json.dumps(info).encode())
        check_new(self.path)
        try:
            self._file = self.path.open("xb", buffering=0)
            try:
                self._write(chunks.HEADER.pack(SIGNATURE, chunks.VERSION) + opening)
            except OSError:
                self._file.close()
                self.path.unlink()
                raise
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}; choose another place") from error
        self._syncer = threading.Thread(target=self._keep_synced, name=f"sync of {self.path}", daemon=True)
        self._syncer.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add(self, block: Block) -> None:
        """An empty block, which a silent stream gives, writes out what is held."""
        index = block.index - self._origin
        if not len(block.rows) or index != self.samples:
            self._flush()
        if not len(block.rows):
            return
        if block.run_start != self._run_start:
            self._flush()
            self._run_start = block.run_start
            run = {"index": index, "core_started": block.run_start - self._origin, **(block.survey or {})}
            self._append(chunks.RUN, json.dumps(run).encode())
        self.lost_samples += index - self.samples
        self.samples = index + len(block.rows)
        self._held.append(block.rows)
        self._held_rows += len(block.rows)
        if self._held_rows >= self._chunk_rows:
            self._flush()

    def mark(self, text: str, index: int | None = None) -> None:
        """Note an event at a sample of the stream, or else after the last that was added."""
        at = self.samples if index is None else max(index - self._origin, 0)
        self._append(chunks.MARK, chunks.INDEX.pack(at) + mark_text(text).encode())

    def close(self) -> None:
        if self._closing.is_set():
            return
        self._closing.set()
        self._syncer.join()
        try:
            self._flush()
            self._append(chunks.END, chunks.INDEX.pack(self.samples))
            self._sync()
            self._raise_failure()
        finally:
            with contextlib.suppress(OSError):
                self._file.close()

    def _flush(self) -> None:
        if held := self._held:
            self._held, self._held_rows = [], 0
            rows = np.concatenate(held).astype("<i2")
            for first in range(0, len(rows), _MOST_ROWS):
                head = chunks.DATA_HEAD.pack(self.samples - len(rows) + first, rows.shape[1])
                self._append(chunks.DATA, head + rows[first : first + _MOST_ROWS].tobytes())

    def _append(self, kind: bytes, payload: bytes) -> None:
        self._raise_failure()
        try:
            self._write(chunks.encode(kind, payload))
        except OSError as error:
            self._failure = error
        self._raise_failure()

    def _write(self, data: bytes) -> None:
        while data:
            data = data[self._file.write(data) :]

    def _raise_failure(self) -> None:
        if error := self._failure:
            raise ClearpesError(
                f"recording stopped, as {self.path} can't be written: {error.strerror}. What came before "
                "is kept. Free some space, or record to another disk."
            ) from error

    def _keep_synced(self) -> None:
        """Against a power cut. It has a thread because a memory stick may take seconds."""
        sync_folder(self.path.parent)
        while not self._closing.wait(_SYNC_S):
            self._sync()

    def _sync(self) -> None:
        try:
            sync_file(self._file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network drives can only be written
                self._failure = error
