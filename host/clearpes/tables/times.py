"""Reading one column of times: its unit, its rate, and whether the file's other claims agree with it."""

import math

import numpy as np
from numpy.typing import NDArray

from clearpes.errors import InputError
from clearpes.naming.units import SECONDS_PER
from clearpes.reading.source import Source
from clearpes.result import Signal
from clearpes.tables.cells import CLOCK
from clearpes.tables.clocks import Timed, assume_time_unit, unit_for_rate, unit_of
from clearpes.tables.table import Table
from clearpes.tables.timebase import Timebase, fit_timebase, unwrap_clock

Rows = slice | NDArray[np.bool_]

_RATES_AGREE = 0.01
_LAST_HOUR_AS_MM_SS = 24 * 60  # below 24:00, a clock with two fields has two readings
# Gaps are filled with NaN, so one wrong time could otherwise ask for any amount of memory.
_MOST_FILLED_SAMPLES = 5_000_000


def read_clock(
    source: Source, table: Table, group: Timed, rows: Rows, fs: float | None
) -> tuple[Timebase, float]:
    """The grid of these rows, and the time of its start. `fs` is the user's rate, or the header's."""
    count = len(group.signals[0].values[rows])
    try:
        timebase, start_s = _read_times(source, table, group, rows, fs)
    except InputError:
        if source.fs is None:
            raise
        source.announce(f"its times can't be used, so its rows are taken as evenly spaced at {fs:g} Hz")
        return Timebase(source.fs, count), 0.0
    if fs is not None and not math.isclose(timebase.fs, fs, rel_tol=_RATES_AGREE):
        if source.fs is None:
            raise source.error(
                f"its header says {fs:g} Hz, but its times give {timebase.fs:g} Hz; choose with --fs HZ"
            )
        source.announce(f"using {fs:g} Hz as asked, though its times give {timebase.fs:g} Hz")
        return Timebase(fs, count), start_s
    if timebase.uneven_s is not None:
        source.announce(f"its times are uneven, so it was interpolated to {timebase.fs:g} Hz")
        return timebase, start_s
    if timebase.in_bursts:
        source.announce(
            f"its rows were stamped in bursts, as they arrived; took them as evenly sampled at "
            f"{fs or timebase.fs:g} Hz"
        )
    if lost := timebase.samples - count:
        source.announce(f"its times skip {lost} sample(s), which are read as a gap")
    return Timebase(fs or timebase.fs, timebase.samples, timebase.slots), start_s


def _read_times(
    source: Source, table: Table, group: Timed, rows: Rows, fs: float | None
) -> tuple[Timebase, float]:
    assert group.clock is not None
    time = group.clock

    def line_of(row: np.intp) -> str:
        return f"{table.row_word} {table.first_line + int(np.arange(len(time.values))[rows][row])}"

    unit = unit_of(source, time)
    times_s = time.values[rows] * SECONDS_PER[unit or "s"]
    if (missing := np.isnan(times_s)).any():
        times_s[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), times_s[~missing])
    # LabChart may give the time of day in seconds.
    if time.unit == CLOCK or 0 <= SECONDS_PER["days"] - times_s.max() < 1:
        times_s = unwrap_clock(times_s)
    if (falls := np.diff(times_s) < 0).any():
        raise source.error(
            f"time goes backwards on {line_of(falls.argmax() + 1)}; sort or split the file there, "
            "or give --fs HZ to take the rows as they come"
        )
    if fs is not None and unit and _keeps_to(times_s, fs):
        return Timebase(fs, len(times_s)), float(times_s[0])
    if np.count_nonzero(np.diff(times_s)) < (2 if len(times_s) > 2 else 1):
        raise source.error("its time advances too seldom to show the rate; give it with --fs HZ")

    timebase = fit_timebase(times_s)
    if not unit:
        if fs is None:
            size_s = assume_time_unit(source, time.name, timebase.fs, times_s[0], group.signals[0].values)
        else:
            size_s = unit_for_rate(timebase.fs, fs)
        if size_s != 1:
            times_s *= size_s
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
    return timebase, float(times_s[0])


def _keeps_to(times_s: Signal, fs: float) -> bool:
    """Whether the times span what a stated rate says, to half a sample or to six digits if they repeat."""
    slack_s = 0.5 / fs + (0 if np.diff(times_s).all() else 1e-5 * abs(times_s[-1]))
    return bool(abs(times_s[-1] - times_s[0] - (len(times_s) - 1) / fs) <= slack_s)
