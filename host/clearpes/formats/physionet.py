"""PhysioNet's WFDB records, through wfdb: a .hea file, and the signal files that it names."""

import contextlib
import math
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from clearpes.naming.units import tidy_unit
from clearpes.reading.blocks import Block, join
from clearpes.reading.cut_off import whole_part
from clearpes.reading.held_back import held_back
from clearpes.reading.limits import check_channels, check_samples
from clearpes.reading.source import Contents, Source, as_signal
from clearpes.recording import Channel

NAME = "wfdb"

_RECORD_LINE = re.compile(r"[-\w]+(?:/\d+)?\s+\d+(\s+\.?\d)?")
_SIGNAL_LINE = re.compile(r"[-\w]+\.[A-Za-z]\w*\s+\d+")
_LOCAL_NAME = re.compile(r"[-\w]+(?:\.\w+)?")
# A record line's name, count of signals, rate and length. What follows is its start time and date.
_BEFORE_START = re.compile(r"(\S+\s+\d+(?:\s+\S+)?)(\s+\d+(?!\S))?\s*(.*)")
_PLAIN_RATE = re.compile(r"[\d.]+(?:/.*)?")
_LARGEST_HEADER_BYTES = 1 << 20
_FLAC_SAMPLE_BYTES = 0.01  # a file can't be much smaller and hold a signal
_SAMPLE_BYTES = {"8": 1, "80": 1, "212": 1.5, "310": 4 / 3, "311": 4 / 3, "24": 3, "32": 4}
_SAMPLE_BYTES |= dict.fromkeys(("16", "61", "160"), 2) | dict.fromkeys(
    ("508", "516", "524"), _FLAC_SAMPLE_BYTES
)


def matches(source: Source) -> bool:
    lines = _lines(source)
    signed = len(lines) > 1 and _RECORD_LINE.match(lines[0]) and _SIGNAL_LINE.match(lines[1])
    return bool(signed) or source.suffix == ".hea" or header_of(source.path) is not None


def header_of(path: Path) -> Path | None:
    """The .hea file beside a signal file that it names."""
    header = Source(path.with_suffix(".hea"))
    if header.path != path and header.path.is_file():
        if any(line.split()[0] == path.name for line in _lines(header)[1:]):
            return header.path
    return None


def load(source: Source) -> Contents:
    path = (header_of(source.path) or source.path).absolute()
    if path.suffix != ".hea":
        raise source.error("this is a WFDB header; name it RECORD.hea, and keep its signal files beside it")
    # wfdb opens files through fsspec, which takes "::" to chain URLs. It is given only absolute local paths.
    if "::" in str(path):
        raise source.error("a WFDB record can't be read from a path with '::' in it; move or rename it")
    if not source.fs and not any(
        (m := _RECORD_LINE.match(line)) and m[1] for line in _lines(Source(path))[:1]
    ):
        raise source.error("its WFDB header gives no sampling rate; if it is whole, give --fs HZ")
    notes: list[str] = []
    with held_back(source) as source, source.parsing("a WFDB record"):
        header = _read_header(source, path)
        if getattr(header, "n_seg", None) is None:
            contents = _read_signals(path, header, _check(source, path, header), notes)
        else:
            contents = _read_segments(source, path, header, notes)
    if notes:
        source.announce(f"the checksum of {notes[0]!r} is wrong, so some samples may be damaged")
    return contents


def _lines(source: Source, whole: bool = False) -> list[str]:
    lines = source.lines() if whole else source.first_lines[:2000]
    return [text for line in lines if (text := line.strip()) and not text.startswith("#")]


def _beside(source: Source, header: Path, name: str) -> Path:
    if not _LOCAL_NAME.fullmatch(name) or not header.with_name(name).is_file():
        raise source.error(f"its WFDB header names {name!r}, which isn't beside it; copy the whole record")
    return header.with_name(name)


def _read_header(source: Source, path: Path) -> Any:
    import wfdb

    if path.stat().st_size > _LARGEST_HEADER_BYTES:
        raise source.damaged(f"{path.name} is too large for a WFDB header")
    first, _, start = _record_line(path)
    if not all(map(_PLAIN_RATE.fullmatch, first.split()[2:])):  # wfdb would read 1e2 as 1
        raise source.error(f"{path.name} gives the rate as {first.split()[2]!r}; write it like 62.5")
    with _restated(path) as record:
        header = wfdb.rdheader(record)
    if start and not _start_is_read(path, header):
        if not any("start time" in caution for caution in source.cautions):  # once for all segments
            source.announce(f"ignored its start time and date, {start!r}, which aren't HH:MM:SS DD/MM/YYYY")
    check_channels(source, header.n_sig)
    if not header.fs > 0:
        raise source.damaged(f"it gives a rate of {header.fs:g} Hz")
    return header


def _record_line(path: Path) -> tuple[str, str, str]:
    """In three parts: up to the rate, the count of frames, and the start."""
    line = next(iter(_lines(Source(path))), "")
    found = _BEFORE_START.fullmatch(line)
    return (found[1], found[2] or "", found[3]) if found else (line, "", "")


def _start_is_read(path: Path, header: Any) -> bool:
    import wfdb

    try:
        return bool(wfdb.rdheader(str(path.with_suffix(""))).sig_len == header.sig_len)
    except ValueError:
        return False


@contextlib.contextmanager
def _restated(path: Path, frames: int | None = None, signal_files: Sequence[str] = ()) -> Iterator[str]:
    """The record's name for wfdb, which reads only from files, and refuses an odd date or a cut signal.

    Where it must be, this is a scratch copy with no start time, and `frames` as its length.
    """
    first, length, start = _record_line(path)
    if not start and frames is None:
        yield str(path.with_suffix(""))
        return
    with tempfile.TemporaryDirectory(prefix="clearpes-") as folder:
        lines = [first + (length if frames is None else f" {frames}"), *_lines(Source(path), whole=True)[1:]]
        Path(folder, path.name).write_text("\n".join(lines) + "\n", "utf-8")
        for name in set(signal_files) - {path.name}:
            try:
                Path(folder, name).symlink_to(path.with_name(name))
            except OSError:  # Windows lets few users link
                shutil.copyfile(path.with_name(name), Path(folder, name))
        yield str(Path(folder, path.stem))


def _check(source: Source, path: Path, header: Any) -> int:
    """The count of frames that every signal file holds whole."""
    if not header.n_sig or len(header.file_name or ()) != header.n_sig:
        raise source.damaged(
            f"{path.name} counts {header.n_sig} signals, and lists {len(header.file_name or ())}"
        )
    frame: Counter[str] = Counter()
    for name, count in zip(header.file_name, header.samps_per_frame, strict=True):
        frame[name] += count
    lengths = []
    for name, count in frame.items():
        first = header.file_name.index(name)
        if header.fmt[first] not in _SAMPLE_BYTES:
            raise source.damaged(f"{header.fmt[first]} is not a WFDB signal format")
        held_bytes = _beside(source, path, name).stat().st_size - (header.byte_offset[first] or 0)
        held = math.floor(held_bytes / (count * _SAMPLE_BYTES[header.fmt[first]]) + 1e-6)
        lengths.append(whole_part(source, header.sig_len or held, held, "frames", name))
        if max(1, *(skew or 0 for skew in header.skew)) > held:
            raise source.damaged(f"{name} holds only {max(held, 0)} frames")
    check_samples(source, min(lengths) * frame.total())
    return min(lengths)


def _read_signals(path: Path, header: Any, frames: int, damaged: list[str]) -> Contents:
    import wfdb

    is_cut = frames < (header.sig_len or 0)
    with _restated(path, frames if is_cut else None, header.file_name) as record_name:
        record = wfdb.rdrecord(record_name, physical=False, smooth_frames=False)
    channels = []
    for n, values in enumerate(record.dac(expanded=True)):
        name = header.sig_name[n] or ""
        # wfdb pads the end of a skewed signal, and some writers leave the sum at 0.
        if header.checksum[n] and header.sig_len and not header.skew[n] and not is_cut:
            if (int(record.e_d_signal[n].sum()) - header.checksum[n]) % 65536:
                damaged.append(name)
        fs = header.fs * header.samps_per_frame[n]
        channels.append(Channel(name, tidy_unit(header.units[n] or ""), fs, as_signal(values)))
    return Contents(channels)


def _read_segments(source: Source, path: Path, header: Any, damaged: list[str]) -> Contents:
    """A segment named `~` is a gap, and one of no length only lists the signals."""
    if len(header.seg_name) != header.n_seg:
        raise source.damaged(f"it counts {header.n_seg} segments, and lists {len(header.seg_name)}")
    check_samples(source, sum(header.seg_len) * header.n_sig)
    segments: list[tuple[int, tuple[Path, Any, int] | None]] = []
    samples = 0
    for name, frames in zip(header.seg_name, header.seg_len, strict=True):
        if name == "~" or not frames:
            segments.append((frames, None))
            continue
        part = _beside(source, path, f"{name}.hea")
        part_header = _read_header(source, part)
        if getattr(part_header, "n_seg", None) or (part_header.sig_len, part_header.fs) != (
            frames,
            header.fs,
        ):
            raise source.damaged(f"the segment {name} isn't what the record's header says")
        held = _check(source, part, part_header)
        samples += held * sum(part_header.samps_per_frame)
        check_samples(source, samples)
        segments.append((frames, (part, part_header, held)))
    blocks = [
        Block(frames / header.fs, _read_signals(*segment, damaged) if segment else Contents([]))
        for frames, segment in segments
    ]
    return join(source, blocks, pause_s=0)
