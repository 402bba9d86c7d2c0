"""From a table's rows to evenly sampled channels. The rate is the user's or the file's, and never a guess."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clearpes.errors import InputError
from clearpes.naming.labels import role_of
from clearpes.reading.limits import check_samples
from clearpes.reading.source import Contents, Source
from clearpes.recording import Channel, Mark
from clearpes.result import Signal
from clearpes.tables.cells import parse_cell
from clearpes.tables.clocks import LIKELY_RATES_HZ, Timed, group_by_clock, with_unit_of_span
from clearpes.tables.table import Column, Table
from clearpes.tables.timebase import Timebase, fit_timebase
from clearpes.tables.times import Rows, read_clock

_RATE_IN_TITLE = re.compile(
    r"\b(?:sampl\w+[ _](?:rate|freq\w*)|fs|sf)\b(?:\W*(hz)\b)?[^\w-]*(\d+(?:[.,]\d+)?)\W*(k?hz\b)?",
    re.IGNORECASE,
)
_FEWEST_SLOW_SAMPLES = 10
_LEAST_HOLES = 0.04  # for each filled row: 96 Hz in rows of 100 Hz
_SLOWER = 0.97
_ENDS_EARLY = 0.9  # of the rows
_NO_SHIFT = 0.02  # of a sample


class _Placed(NamedTuple):
    channel: Channel
    start_s: float
    """By its clock."""


def to_channels(source: Source, table: Table, fs: float | None = None) -> list[Channel]:
    return list(to_contents(source, table, fs).channels)


def to_contents(source: Source, table: Table, fs: float | None = None) -> Contents:
    """Every column but the clocks, and the marks. `fs` is a rate that the format knows from elsewhere."""
    return sample_groups(source, table, group_by_clock(source, table.columns), fs)


def sample_groups(source: Source, table: Table, groups: list[Timed], fs: float | None) -> Contents:
    """For a caller that knows which clock times which of the table's signals."""
    groups = [group for group in groups if group.signals]
    if not groups:
        raise source.error("found no column of samples; export the signals as columns, one row a sample")
    lead = max(groups, key=lambda group: any(role_of(each.name) == "pes" for each in group.signals))
    fs = source.fs or fs or _rate_in_title(source, table.title, lead.clock is None)
    rows = _rows_with_samples(source, lead)
    timebase, start_s = _find_timebase(source, table, lead, rows, fs)
    placed = _place(source, lead, rows, timebase, start_s)
    for group in groups:
        if group is not lead:
            placed |= _beside(source, table, group, lead, start_s, timebase.samples / timebase.fs)

    # Time 0 is the earliest start that leaves the lead's samples as they are.
    earliest_s = min(each.start_s for each in placed.values())
    origin_s = start_s - round((start_s - earliest_s) * timebase.fs) / timebase.fs
    channels = [_from(source, origin_s, placed[column]) for column in table.columns if column in placed]
    if not table.marks:
        return Contents(channels)
    row_at = timebase.place(np.arange(len(lead.signals[0].values), dtype=np.float64)[rows])
    filled = np.flatnonzero(~np.isnan(row_at))
    times_s = np.interp(list(table.marks), row_at[filled], filled) / timebase.fs + (start_s - origin_s)
    return Contents(
        channels, [Mark(*mark) for mark in zip(times_s.tolist(), table.marks.values(), strict=True)]
    )


def _beside(
    source: Source, table: Table, group: Timed, lead: Timed, lead_start_s: float, lead_duration_s: float
) -> dict[Column, _Placed]:
    """Signals with a clock of their own. Two clocks that never show the same time don't share a zero."""
    assert group.clock and lead.clock
    source = replace(source, fs=None)
    group = Timed(with_unit_of_span(source, group.clock, lead_duration_s), group.signals)
    rows = _rows_with_samples(source, group)
    names = ", ".join(repr(signal.name) for signal in group.signals[:3])
    one_clock = "give --time NAME if one column times every signal"
    try:
        timebase, start_s = _find_timebase(source, table, group, rows, None)
    except InputError as error:  # its advice is --fs, which is only the lead's rate
        cause = str(error).removeprefix(f"{source.path}: ").partition("; ")[0]
        raise source.error(f"{cause}; mend the times of {names}, or {one_clock}") from error
    if -timebase.samples / timebase.fs < start_s - lead_start_s < lead_duration_s:
        late_s = start_s - lead_start_s
        shift = f", from {late_s:+g} s ({one_clock})" if abs(late_s) * timebase.fs > 1 else ""
        source.announce(f"placed {names} by a time column of its own, at {timebase.fs:g} Hz{shift}")
    else:
        source.announce(
            f"the times of {names} don't overlap those of {lead.signals[0].name!r}; assumed that they "
            "start together (if not, give their time columns one zero)"
        )
        start_s = lead_start_s
    return _place(source, group, rows, timebase, start_s)


def _place(source: Source, group: Timed, rows: Rows, grid: Timebase, start_s: float) -> dict[Column, _Placed]:
    check_samples(source, grid.samples * len(group.signals))
    placed = {}
    for column in group.signals:
        values, own, late_s = column.values[rows], grid, 0.0
        _tell_of_early_end(source, column.name, values)
        if slower := _slower_timebase(values, grid):
            values, (own, late_s) = values[~np.isnan(values)], slower
        placed[column] = _Placed(
            Channel(column.name, column.unit, own.fs, own.place(values)), start_s + late_s
        )
    return placed


def _tell_of_early_end(source: Source, name: str, values: Signal) -> None:
    """A slower signal that was pasted in without its times looks just like one that stopped."""
    if role_of(name) and np.isnan(values[-1]):
        stop = len(values) - int(np.isnan(values[::-1]).argmin())
        if _FEWEST_SLOW_SAMPLES <= stop < _ENDS_EARLY * len(values):
            source.announce(
                f"{name!r} ends after {stop} of {len(values)} rows, and the rest is a gap (if it has a rate "
                "of its own, give it a time column of its own)"
            )


def _slower_timebase(values: Signal, grid: Timebase) -> tuple[Timebase, float] | None:
    """A column with empty cells all along it is a slower channel, timed by the rows that it fills."""
    missing = np.isnan(values)
    filled = len(values) - np.count_nonzero(missing)
    if filled < _FEWEST_SLOW_SAMPLES or np.count_nonzero(missing[1:] & ~missing[:-1]) < _LEAST_HOLES * filled:
        return None
    rows = np.flatnonzero(~missing)
    if grid.uneven_s is not None:
        times_s = grid.uneven_s[rows]
    else:
        slots = rows if grid.slots is None else grid.slots[rows]
        times_s = slots / grid.fs
        if (every := int(np.gcd.reduce(np.diff(slots)))) > 1:
            own = Timebase(
                grid.fs / every, math.ceil((grid.samples - slots[0] % every) / every), slots // every
            )
            return own, slots[0] % every / grid.fs
    if np.count_nonzero(np.diff(times_s)) < 2:
        return None
    own = fit_timebase(times_s)
    return (own, float(times_s[0])) if own.fs < _SLOWER * grid.fs else None


def _from(source: Source, origin_s: float, placed: _Placed) -> Channel:
    """The channel from `origin_s` on, with a gap until it starts."""
    channel = placed.channel
    late = (placed.start_s - origin_s) * channel.fs
    whole, values = max(0, round(late)), channel.values
    if abs(late - whole) > _NO_SHIFT:
        rows = np.arange(len(values), dtype=np.float64)
        between = np.interp(rows + (whole - late), rows, values)
        values = np.where(np.isnan(between), values, between)
    check_samples(source, whole + len(values))
    return replace(channel, values=np.concatenate([np.full(whole, np.nan), values]) if whole else values)


def _rate_in_title(source: Source, title: list[str], needed: bool) -> float | None:
    """A rate with no unit is taken only where the file has no other."""
    rates = [
        (cell.value, (stated[1] or stated[3] or "").lower(), stated[0])
        for line in title
        if (stated := _RATE_IN_TITLE.search(line)) and (cell := parse_cell(stated[2], _mark_of_rate(stated)))
    ]
    for rate, unit, _ in rates:
        if unit:
            return rate * (1000 if unit == "khz" else 1) or None
    for rate, _, words in rates:
        if needed and LIKELY_RATES_HZ[0] <= rate <= LIKELY_RATES_HZ[1]:
            source.announce(
                f"took {words.strip(' ,;')!r} in its header as {rate:g} Hz (if not, give --fs HZ)"
            )
            return rate
    return None


def _mark_of_rate(stated: re.Match[str]) -> str | None:
    """`1,000 Hz` is a thousand, as nobody samples at 1 Hz; `256.000 Hz` and `1.000 kHz` are not."""
    thousands = re.fullmatch(r"\d([.,])000", stated[2]) and (stated[3] or "").lower() != "khz"
    return ("," if "." in stated[2] else ".") if thousands else None


def _rows_with_samples(source: Source, group: Timed) -> Rows:
    """A slice where it can be, so that a long recording isn't copied."""
    time, columns = group.clock, [*filter(None, [group.clock]), *group.signals]
    if len(lengths := {len(column.values) for column in columns}) > 1:
        raise source.error(
            f"{columns[0].name!r} and the signals that it would time have {min(lengths)} to {max(lengths)} "
            "samples; save a time vector for each signal, or give --time NAME"
        )
    keep = np.zeros(lengths.pop(), bool)
    for column in columns:
        keep |= ~np.isnan(column.values)
    timed = np.flatnonzero(keep if time is None else ~np.isnan(time.values))
    if time is not None and (padding := _padding(time, group.signals)):
        keep[-padding:], timed = False, timed[:-padding]
    first, stop = int(timed[0]), int(timed[-1]) + 1
    if outside := np.count_nonzero(keep[:first]) + np.count_nonzero(keep[stop:]):
        source.announce(f"left out {outside} row(s) with no time at the start or the end")
    keep[:first] = keep[stop:] = False
    empty = stop - first - np.count_nonzero(keep)
    if not empty:
        return slice(first, stop)
    double_spaced = not (keep[1:] & keep[:-1]).any()
    if time is None and not double_spaced:
        source.announce(f"took {empty} empty row(s) as missing samples, since there is no time column")
        return slice(first, stop)
    return keep


def _padding(time: Column, signals: list[Column]) -> int:
    """The rows of zeros with which a matrix fills up its shorter columns."""
    if time.values[-1] != 0 or not (time.values > 0).any():
        return 0
    count = int((time.values[::-1] != 0).argmax())
    return 0 if any(np.nan_to_num(signal.values[-count:]).any() for signal in signals) else count


def _find_timebase(
    source: Source, table: Table, group: Timed, rows: Rows, fs: float | None
) -> tuple[Timebase, float]:
    if group.clock is not None:
        return read_clock(source, table, group, rows, fs)
    if fs is None:
        raise source.error(
            "found no time column and no sampling rate; give the rate with --fs HZ, or name the column "
            "with --time NAME"
        )
    return Timebase(fs, len(group.signals[0].values[rows])), 0.0
