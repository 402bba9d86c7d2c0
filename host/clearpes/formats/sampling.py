"""From a table's rows to evenly sampled channels. The rate is the user's or the file's, and never a guess."""

import math
import re

import numpy as np

from clearpes.errors import InputError
from clearpes.formats.cells import CLOCK, parse_cell
from clearpes.formats.labels import is_time
from clearpes.formats.limits import check_samples
from clearpes.formats.source import Contents, Source
from clearpes.formats.table import Column, Table
from clearpes.formats.timebase import Timebase, fit_timebase, unwrap_clock
from clearpes.formats.units import SECONDS_PER, known_unit
from clearpes.recording import Channel, Mark
from clearpes.result import Signal

_RATE_IN_TITLE = re.compile(
    r"\b(?:sampl\w+[ _](?:rate|freq\w*)|fs)\b(?:\W*(hz)\b)?[^\w-]*(\d+(?:[.,]\d+)?)\W*(k?hz\b)?",
    re.IGNORECASE,
)
_RATES_AGREE = 0.01
_FEWEST_SLOW_SAMPLES = 10
_LIKELY_RATES_HZ = (20, 4000)
_FASTEST_IN_MS_HZ = 900  # times that go up by one may only be counting the rows
_LAST_HOUR_AS_MM_SS = 24 * 60  # below 24:00, a clock with two fields has two readings
# Gaps are filled with NaN, so one wrong time could otherwise ask for any amount of memory.
_MOST_FILLED_SAMPLES = 5_000_000


def to_channels(source: Source, table: Table, fs: float | None = None) -> list[Channel]:
    return list(to_contents(source, table, fs).channels)


def to_contents(source: Source, table: Table, fs: float | None = None) -> Contents:
    """Every column but the time, and the marks. `fs` is a rate that the format knows from elsewhere."""
    times = [column for column in table.columns if column.unit == CLOCK or is_time(column.name)]
    signals = [column for column in table.columns if column not in times]
    if not signals:
        raise source.error("found no column of samples; export the signals as columns, one row a sample")
    # Elapsed time has more digits than a clock beside it.
    time = min(times, key=lambda column: (column.unit not in SECONDS_PER, column.unit != CLOCK), default=None)
    rows = _rows_with_samples(source, table, time)
    timebase = _find_timebase(source, table, time, rows, source.fs or fs or _rate_in_title(table.title))
    check_samples(source, timebase.samples * len(signals))
    channels = [_at_own_rate(column, timebase.fs, timebase.place(column.values[rows])) for column in signals]
    if not table.marks:
        return Contents(channels)
    row_at = timebase.place(np.arange(len(signals[0].values), dtype=np.float64)[rows])
    placed = np.flatnonzero(~np.isnan(row_at))
    times_s = np.interp(list(table.marks), row_at[placed], placed) / timebase.fs
    return Contents(
        channels, [Mark(*mark) for mark in zip(times_s.tolist(), table.marks.values(), strict=True)]
    )


def _at_own_rate(column: Column, fs: float, values: Signal) -> Channel:
    """A slower channel fills every second or tenth row, and its empty cells are no gap."""
    filled = ~np.isnan(values)
    if _FEWEST_SLOW_SAMPLES <= np.count_nonzero(filled) <= (len(values) + 1) // 2:
        rows = np.flatnonzero(filled)
        every = int(np.gcd.reduce(np.diff(rows)))
        fs, values = fs / every, values[rows[0] % every :: every]
    return Channel(column.name, column.unit, fs, values)


def _rate_in_title(title: list[str]) -> float | None:
    for line in title:
        stated = _RATE_IN_TITLE.search(line)
        if stated and (stated[1] or stated[3]) and (cell := parse_cell(stated[2], _mark_of_rate(stated))):
            return cell.value * (1000 if (stated[3] or "").lower() == "khz" else 1) or None
    return None


def _mark_of_rate(stated: re.Match[str]) -> str | None:
    """`1,000 Hz` is a thousand, as nobody samples at 1 Hz; `256.000 Hz` and `1.000 kHz` are not."""
    thousands = re.fullmatch(r"\d([.,])000", stated[2]) and (stated[3] or "").lower() != "khz"
    return ("," if "." in stated[2] else ".") if thousands else None


def _rows_with_samples(source: Source, table: Table, time: Column | None) -> slice | np.ndarray:
    """A slice where it can be, so that a long recording isn't copied."""
    keep = np.zeros(len(table.columns[0].values), bool)
    for column in table.columns:
        keep |= ~np.isnan(column.values)
    timed = np.flatnonzero(keep if time is None else ~np.isnan(time.values))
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


def _find_timebase(
    source: Source, table: Table, time: Column | None, rows: slice | np.ndarray, fs: float | None
) -> Timebase:
    count = len(table.columns[0].values[rows])
    if time is None:
        if fs is None:
            raise source.error("found no time column and no sampling rate; give the rate with --fs HZ")
        return Timebase(fs, count)
    try:
        timebase = _read_times(source, table, time, rows, fs)
    except InputError:
        if source.fs is None:
            raise
        source.announce(f"its times can't be used, so its rows are taken as evenly spaced at {fs:g} Hz")
        return Timebase(source.fs, count)
    if fs is not None and not math.isclose(timebase.fs, fs, rel_tol=_RATES_AGREE):
        if source.fs is None:
            raise source.error(
                f"its header says {fs:g} Hz, but its times give {timebase.fs:g} Hz; choose with --fs HZ"
            )
        source.announce(f"using {fs:g} Hz as asked, though its times give {timebase.fs:g} Hz")
        return Timebase(fs, count)
    if timebase.uneven_s is not None:
        source.announce(f"its times are uneven, so it was interpolated to {timebase.fs:g} Hz")
        return timebase
    if lost := timebase.samples - count:
        source.announce(f"its times skip {lost} sample(s), which stay a gap")
    return Timebase(fs or timebase.fs, timebase.samples, timebase.slots)


def _read_times(
    source: Source, table: Table, time: Column, rows: slice | np.ndarray, fs: float | None
) -> Timebase:
    def line_of(row: np.intp) -> str:
        return f"{table.row_word} {table.first_line + int(np.arange(len(time.values))[rows][row])}"

    unit = "s" if time.unit == CLOCK else time.unit or known_unit(time.name)
    if unit and unit not in SECONDS_PER:
        raise source.error(f"its time is in {unit!r}, not in {', '.join(SECONDS_PER)}; give --fs HZ")
    times_s = time.values[rows] * SECONDS_PER[unit or "s"]
    if (missing := np.isnan(times_s)).any():
        times_s[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), times_s[~missing])
    if time.unit == CLOCK:
        times_s = unwrap_clock(times_s)
    if (falls := np.diff(times_s) < 0).any():
        raise source.error(
            f"time goes backwards on {line_of(falls.argmax() + 1)}; sort or split the file there, "
            "or give --fs HZ to take the rows as they come"
        )
    if fs is not None and unit and _keeps_to(times_s, fs):
        return Timebase(fs, len(times_s))
    if not unit:
        times_s *= _size_of_unnamed_unit(source, time.name, times_s, fs)
    if np.count_nonzero(np.diff(times_s)) < (2 if len(times_s) > 2 else 1):
        raise source.error("its time advances too seldom to show the rate; give it with --fs HZ")

    timebase = fit_timebase(times_s)
    if timebase.samples > 2 * len(times_s) + _MOST_FILLED_SAMPLES:
        steps_s = np.diff(times_s)
        raise source.error(
            f"time jumps by {steps_s.max():g} s on {line_of(steps_s.argmax() + 1)}; split the file there"
        )
    if time.unit == CLOCK and fs is None and times_s[0] < _LAST_HOUR_AS_MM_SS and not (times_s % 1).any():
        source.announce(
            f"took its clock as minutes and seconds, which gives {timebase.fs:g} Hz "
            "(if it shows hours and minutes, give --fs HZ)"
        )
    return timebase


def _keeps_to(times_s: Signal, fs: float) -> bool:
    """Whether the times span what a stated rate says, to half a sample or to six digits if they repeat."""
    slack_s = 0.5 / fs + (0 if np.diff(times_s).all() else 1e-5 * abs(times_s[-1]))
    return bool(abs(times_s[-1] - times_s[0] - (len(times_s) - 1) / fs) <= slack_s)


def _size_of_unnamed_unit(source: Source, name: str, times: Signal, fs: float | None) -> float:
    """In seconds. The rates that make sense in seconds and in milliseconds don't overlap."""
    if np.count_nonzero(np.diff(times)) < min(2, len(times) - 1) or len(times) < 2:
        return 1  # and the caller refuses them
    rate = fit_timebase(times).fs
    if fs is not None:
        return 1e-3 if math.isclose(1000 * rate, fs, rel_tol=_RATES_AGREE) else 1
    return assume_time_unit(source, name, rate)


def assume_time_unit(source: Source, name: str, rate: float) -> float:
    """The size in seconds of a unit that the file doesn't name, and in which `rate` samples are taken."""
    for word, size_s, fastest_hz in ("seconds", 1, _LIKELY_RATES_HZ[1]), ("ms", 1e-3, _FASTEST_IN_MS_HZ):
        if _LIKELY_RATES_HZ[0] <= round(rate / size_s, 6) <= fastest_hz:
            source.announce(
                f"{name!r} has no unit; assumed {word}, which gives {rate / size_s:g} Hz "
                "(if not, give --fs HZ)"
            )
            return size_s
    raise source.error(
        f"{name!r} has no unit, and in seconds would mean {rate:g} Hz; "
        f"name it like '{name}_ms', or give --fs HZ"
    )
