"""Reads all that is sound in a capture, and puts the board's delayed results back in their place."""

import json
import math
import mmap
import os
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearpes.capture import chunks
from clearpes.commissioning import Calibration
from clearpes.errors import DeviceError, InputError
from clearpes.link import Description, Method
from clearpes.link.replies import parse_description
from clearpes.link.signals import align, delay_of, lost_rows
from clearpes.naming.units import printable
from clearpes.reading.source import Source
from clearpes.recording import Mark
from clearpes.result import Cleaned, Signal
from clearpes.signals import stretches
from clearpes.support.signature import SIGNATURE
from clearpes_firmware.protocol.fields import ROW_FIELDS

_MOST_SAMPLES = 30_000_000  # 41 hours at 200 Hz, and 2 GB as signals
_MOST_FALSE_STARTS = 10_000  # each may cost a checksum of 64 KiB
_LONGEST_DELAY = 1 << 16


@dataclass(frozen=True)
class Run:
    """A stretch in which the board's core ran on, and its calibration can't have changed."""

    time_s: float
    calibration: Mapping[str, Calibration]


@dataclass(frozen=True, eq=False)
class Capture:
    """Times count from `started_at`. Signals are in cmH2O and L/s, aligned, and NaN in a gap."""

    started_at: datetime
    description: Description
    method: Method
    rows: NDArray[np.int16]
    """As the board sent them, with their delays still in. A lost row is missing and flagged as a gap."""
    raw: Signal
    paw: Signal | None
    flow: Signal | None
    cleaned: Cleaned
    """The board's own results."""
    gaps: tuple[tuple[float, float], ...]
    """The start and the length, in seconds, of each stretch of lost rows."""
    runs: tuple[Run, ...]
    marks: tuple[Mark, ...]
    """The user's, and one for each restart of the board."""
    finished: bool
    """False if the recorder was killed, ran out of space, or is still running."""


@dataclass
class _Outline:
    info: dict[str, Any] | None = None
    samples: int = 0
    runs: list[dict[str, Any]] = field(default_factory=list)
    marks: list[tuple[int, str]] = field(default_factory=list)
    finished: bool = False
    damaged_bytes: int = 0


def read_capture(
    path: str | os.PathLike[str], start_s: float = 0.0, duration_s: float | None = None
) -> Capture:
    """Open a capture, or a part of one. Raises InputError, and warns of anything left out."""
    source = Source(Path(path))
    check_part(start_s, duration_s)
    try:
        with source.open() as file:
            _check_header(source, file.read(chunks.HEADER.size))
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                return _read(source, data, start_s, duration_s)
    except InputError:
        raise
    except OSError as error:
        raise source.error(f"{error.strerror or error}; check the path and its permissions") from error
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, struct.error) as error:
        raise source.damaged("a chunk doesn't hold what its kind should") from error
    except DeviceError as error:
        raise source.damaged("its description of the board can't be read") from error


def check_part(start_s: float, duration_s: float | None) -> None:
    if not (0 <= start_s < math.inf and (duration_s is None or 0 < duration_s < math.inf)):
        raise InputError("the start must be 0 s or more, and the duration more than 0 s")


def _check_header(source: Source, header: bytes) -> None:
    if not SIGNATURE.startswith(header[: len(SIGNATURE)]):
        raise source.error("this is not a capture; open it with clearpes.read")
    if len(header) < chunks.HEADER.size:
        raise _empty(source)
    if (version := chunks.HEADER.unpack(header)[1]) > chunks.VERSION:
        raise source.error(
            f"this capture has version {version}, and this clearpes reads up to {chunks.VERSION}; "
            "update clearpes"
        )


def _empty(source: Source) -> InputError:
    return source.error("the capture ends before its first sample; record again")


def _sound_chunks(source: Source, data: mmap.mmap) -> Iterator[chunks.Chunk]:
    false_starts = 0
    for chunk in chunks.scan(data):
        if chunk:
            yield chunk
        elif (false_starts := false_starts + 1) > _MOST_FALSE_STARTS:
            raise source.damaged(f"more than {_MOST_FALSE_STARTS} chunks fail their check")


def _rows(payload: bytes) -> tuple[int, NDArray[np.int16]]:
    index, fields = chunks.DATA_HEAD.unpack_from(payload)
    if fields < ROW_FIELDS:
        raise ValueError("too few fields")
    return index, np.frombuffer(payload, "<i2", offset=chunks.DATA_HEAD.size).reshape(-1, fields)


def _outline(source: Source, data: mmap.mmap) -> _Outline:
    found, reached = _Outline(), chunks.HEADER.size
    for kind, payload, start, stop in _sound_chunks(source, data):
        found.damaged_bytes += start - reached
        reached = stop
        if kind == chunks.DATA:
            index, rows = _rows(payload)
            if index < found.samples:
                raise source.damaged("its samples are out of order")
            found.samples = index + len(rows)
        elif kind == chunks.INFO:
            found.info = found.info or json.loads(payload)
        elif kind == chunks.RUN:
            found.runs.append(json.loads(payload))
        elif kind == chunks.MARK:
            text = payload[chunks.INDEX.size :].decode(errors="replace")
            found.marks.append((chunks.INDEX.unpack_from(payload)[0], printable(text)))
        elif kind == chunks.END:
            found.finished = True
            found.samples = max(found.samples, chunks.INDEX.unpack_from(payload)[0])
    return found


def _read(source: Source, data: mmap.mmap, start_s: float, duration_s: float | None) -> Capture:
    outline = _outline(source, data)
    if not outline.samples:
        raise _empty(source)
    if outline.info is None:
        raise source.damaged("its description of the board is lost")
    board = parse_description(json.dumps(outline.info["description"]).encode())
    method, fs = board.methods[outline.info["method"]], float(board.rate_hz)
    delays = method.live_delay_samples, method.pes_delay_samples
    scales = fs, board.counts_per_cmh2o, board.counts_per_l_s, board.counts_per_bpm
    if not (all(0 <= delay < _LONGEST_DELAY for delay in delays) and all(scale > 0 for scale in scales)):
        raise source.damaged("it gives an impossible rate, scale or delay")

    first, stop = part(source, fs, outline.samples, start_s, duration_s)
    if (count := stop - first) > _MOST_SAMPLES:
        raise source.error(
            f"it spans {count / fs / 3600:.1f} hours, and the limit is {int(_MOST_SAMPLES / fs / 3600)} at "
            "once; take parts of it with 'clearpes export --start SECONDS --duration SECONDS'"
        )
    rows, received = _place(source, data, first, count + delay_of(method))
    if outline.damaged_bytes:
        source.announce(f"left out {outline.damaged_bytes} damaged bytes; any samples in them are a gap")
    if not outline.finished:
        source.announce(f"it was never closed, and is sound up to {outline.samples / fs:.1f} s")

    signals = align(rows, board, method)
    runs = [Run((run["index"] - first) / fs, _calibration(run)) for run in outline.runs]
    marks = [Mark((index - first) / fs, text) for index, text in outline.marks] + _restarts(runs)
    end_s = math.inf if stop == outline.samples else count / fs
    return Capture(
        datetime.fromisoformat(outline.info["started_at"]) + timedelta(seconds=first / fs),
        board,
        method,
        rows[:count],
        signals.raw,
        None if np.isnan(signals.paw).all() else signals.paw,
        None if np.isnan(signals.flow).all() else signals.flow,
        signals.cleaned,
        tuple((begin / fs, (end - begin) / fs) for begin, end in stretches.runs(~received[:count])),
        tuple(runs),
        tuple(sorted((mark for mark in marks if 0 <= mark.time_s < end_s), key=lambda mark: mark.time_s)),
        outline.finished,
    )


def part(
    source: Source, fs: float, samples: int, start_s: float, duration_s: float | None
) -> tuple[int, int]:
    """The first sample of a part, and the one after its last."""
    first = round(min(start_s * fs, samples))
    if first >= samples:
        raise source.error(f"it ends at {samples / fs:g} s; give an earlier start")
    return first, round(min(samples, first + max(1, (duration_s or math.inf) * fs)))


def _place(
    source: Source, data: mmap.mmap, first: int, count: int
) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
    placed, received = lost_rows(count), np.zeros(count, bool)
    for chunk in _sound_chunks(source, data):
        if chunk.kind == chunks.DATA:
            index, rows = _rows(chunk.payload)
            if (at := index - first) >= count:
                break
            if (begin := max(at, 0)) < (end := min(at + len(rows), count)):
                placed[begin:end] = rows[begin - at : end - at, :ROW_FIELDS]
                received[begin:end] = True
    return placed, received


def _calibration(run: Mapping[str, Any]) -> dict[str, Calibration]:
    return {
        name: Calibration(**{key: entries[key] for key in Calibration.__dataclass_fields__})
        for name, entries in run.get("calibration", {}).items()
    }


def _restarts(runs: list[Run]) -> list[Mark]:
    return [
        Mark(run.time_s, "board restarted" + (", calibration changed" * (run.calibration != old.calibration)))
        for old, run in zip(runs, runs[1:], strict=False)
    ]
