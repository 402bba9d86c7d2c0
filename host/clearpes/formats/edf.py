"""EDF, EDF+ and their 24-bit twin BDF, through edfio.

EDF has no missing value. A gap is a jump in the times of an EDF+D file's records, or an annotation with a
duration: `gap` for all channels, `gap: LABEL` for one, either after `BAD_`, or `BAD_ACQ_SKIP`, which at the
end of the file is only the padding of the last record.
"""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearpes.naming.labels import split_label
from clearpes.naming.units import tidy_unit
from clearpes.reading.cut_off import whole_part
from clearpes.reading.limits import check_channels, check_claim, check_samples
from clearpes.reading.source import Contents, Source, as_signal
from clearpes.recording import Channel, Mark

NAME = "edf"

_HEADER_BYTES = 256  # and as many again for each signal
_BDF = b"\xffBIOSEMI"
_START = re.compile(rb"\d\d\D\d\d\D[\dy]{2}\d\d\D\d\d\D\d\d[ \d]{8}")  # date, time and the header's size
_ONSET = re.compile(rb"[+-]\d+(?:\.\d*)?(?=\x14)")
_GAP = re.compile(r"(?:BAD_)?gap(?:: (.+))?|BAD_ACQ_SKIP", re.IGNORECASE)
_PADDING = "BAD_ACQ_SKIP"
_MOST_FILLED_SAMPLES = 20_000_000


class _Records(NamedTuple):
    start: int
    size: int
    number: int
    claimed: int
    """The header's count, which is 0 or less if the recorder never closed the file."""
    timekeeping: int | None
    """Where in a record its time is written. Only EDF+ has it."""


def matches(source: Source) -> bool:
    if source.head.startswith(_BDF):
        return True
    is_table = b"\n" in source.head[:_HEADER_BYTES]
    signed = source.head.startswith(b"0       ") or _START.match(source.head, 168)
    return bool(signed and not is_table) or (source.suffix in (".edf", ".bdf") and source.encoding is None)


def load(source: Source) -> Contents:
    is_bdf = source.head.startswith(_BDF)
    with source.parsing("EDF"), source.open() as file:
        import edfio

        records = _find_records(source, 3 if is_bdf else 2)
        data = file.read(records.start + records.size * records.number)
        unread = bool(file.read(records.size).strip(b"\0 \r\n\x1a"))
        recorded = (edfio.read_bdf if is_bdf else edfio.read_edf)(data, header_encoding="latin-1")
        channels = [_channel(signal) for signal in recorded.signals]
        marks = [Mark(each.onset, each.text, each.duration or 0.0) for each in recorded.annotations]
        slots = _slots_s(source, data, records, recorded.data_record_duration)
    if records.claimed < 1:
        source.announce(
            f"it was never closed, so its end may be lost; read its {records.number} whole records"
        )
    elif whole_part(source, records.claimed, records.number, "records") == records.claimed and unread:
        source.announce(f"left out what follows the {records.number} records that its header counts")
    if slots is not None:
        channels = _spread(source, channels, slots)
    return _with_gaps(channels, marks)


def _find_records(source: Source, sample_bytes: int) -> _Records:
    """edfio counts the records by the file's size, and would take a padded or a cut file for whole."""
    with source.open() as file:
        fixed = file.read(_HEADER_BYTES)
        check_claim(source, _HEADER_BYTES, len(fixed))
        start, claimed, signals = int(fixed[184:192]), int(fixed[236:244]), int(fixed[252:256])
        check_channels(source, signals)
        if signals < 1 or start != _HEADER_BYTES * (1 + signals):
            raise source.damaged(f"a header of {start} bytes doesn't suit {signals} signals")
        check_claim(source, start, source.size)
        fields = file.read(start - _HEADER_BYTES)
    lengths = [sample_bytes * int(fields[216 * signals + 8 * n :][:8]) for n in range(signals)]
    if min(lengths) < 1:
        raise source.damaged("a signal has no samples in a record")
    count = (source.size - start) // sum(lengths)
    count = min(count, claimed) if claimed > 0 else _written(source, start, sum(lengths), count)
    check_samples(source, count * sum(lengths) // sample_bytes)
    if count < 1:
        raise source.damaged("it holds no whole record of samples")
    notes = (n for n in range(signals) if fields[16 * n + 1 :].startswith(b"DF Annotations"))
    return _Records(start, sum(lengths), count, claimed, next((sum(lengths[:n]) for n in notes), None))


def _written(source: Source, start: int, size: int, count: int) -> int:
    """The count without the records of zeros that a recorder leaves when it loses power."""
    with source.open() as file:
        while count:
            file.seek(start + (count - 1) * size)
            if file.read(size).strip(b"\0"):
                break
            count -= 1
    return count


def _channel(signal: Any) -> Channel:
    # edfio gives the counts of a signal whose scale it can't use, and those must not pass for a pressure.
    scaled = signal.physical_min != signal.physical_max and signal.digital_min != signal.digital_max
    unit = tidy_unit(signal.physical_dimension) or split_label(signal.label)[1]
    fs = float(f"{signal.sampling_frequency:.12g}")
    return Channel(signal.label, unit if scaled else "counts", fs, as_signal(signal.data))


def _slots_s(source: Source, data: bytes, records: _Records, duration_s: float) -> NDArray[np.float64] | None:
    """When each record of an EDF+D file begins. edfio lays them end to end."""
    if records.timekeeping is None or data[193:197] != b"DF+D":
        return None
    onsets_s: list[float] = []
    for at in range(records.start + records.timekeeping, len(data), records.size):
        onset = _ONSET.match(data, at)
        if onset is None:
            raise source.damaged(f"record {len(onsets_s) + 1} has no time")
        onsets_s.append(float(onset[0]))
    if (np.diff(onsets_s) < 0.999 * duration_s).any():
        raise source.damaged("its records overlap in time")
    return np.array([onset_s - onsets_s[0] for onset_s in onsets_s])


def _spread(source: Source, channels: list[Channel], slots_s: NDArray[np.float64]) -> list[Channel]:
    held = sum(len(channel.values) for channel in channels)
    filled = sum(float(slots_s[-1]) * channel.fs for channel in channels)
    if not filled <= 2 * held + _MOST_FILLED_SAMPLES:
        raise source.error(f"its records have a pause of {np.diff(slots_s).max():g} s; split the file there")
    check_samples(source, int(filled))
    spread = []
    for channel in channels:
        rows = channel.values.reshape(len(slots_s), -1)
        firsts = np.rint(slots_s * channel.fs).astype(np.int64)
        values = np.full(firsts[-1] + rows.shape[1], np.nan)
        for first, row in zip(firsts, rows, strict=True):
            values[first : first + len(row)] = row
        spread.append(Channel(channel.name, channel.unit, channel.fs, values))
    return spread


def _with_gaps(channels: list[Channel], marks: list[Mark]) -> Contents:
    kept = []
    for mark in marks:
        gap = _GAP.fullmatch(mark.text) if mark.duration_s else None
        covered = [n for n, channel in enumerate(channels) if gap and gap[1] in (None, channel.name)]
        for n in covered:
            channel = channels[n]
            first, stop = (
                round(min(max(0, time_s * channel.fs), len(channel.values)))
                for time_s in (mark.time_s, mark.time_s + mark.duration_s)
            )
            channel.values[first:stop] = np.nan
            if mark.text == _PADDING and stop == len(channel.values):
                channels[n] = Channel(channel.name, channel.unit, channel.fs, channel.values[:first])
        if not covered:
            kept.append(mark)
    return Contents(channels, kept)
