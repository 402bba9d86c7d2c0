"""Which columns of a table tell the time."""

from collections.abc import Sequence

import numpy as np

from clearpes.naming.labels import is_time, mentions_time, role_of
from clearpes.naming.units import SECONDS_PER, known_unit
from clearpes.result import Signal
from clearpes.tables.cells import CLOCK
from clearpes.tables.table import Column

_MOST_FALLS, _RISES_PER_FALL = 2, 1000  # a clock that was set back is still one, and is refused as one
_COARSE = 0.1  # of the finest clock's ticks
_FEWEST_TIMES = 20
_SAME_ROWS = 0.05


def is_clock(column: Column) -> bool:
    """By its name alone, or by a name or a unit that speaks of time and values that only rise."""
    if column.unit == CLOCK or is_time(column.name):
        return True
    if not (column.unit in SECONDS_PER or mentions_time(column.name)):
        first, rest = column.name[:1].lower(), column.name[1:]  # as in `tq` and `tflow`
        return first == "t" and bool(len(rest) == 1 or role_of(rest)) and _runs_like_time(column)
    return column.unit in ("", *SECONDS_PER) and _keeps_rising(*_moves(column))


def _keeps_rising(rises: int, falls: int) -> bool:
    return rises > _RISES_PER_FALL * falls + 2 and falls <= _MOST_FALLS


def _steps(column: Column) -> Signal:
    return np.diff(column.values[~np.isnan(column.values)])


def _moves(column: Column) -> tuple[int, int]:
    steps = _steps(column)
    return int(np.count_nonzero(steps > 0)), int(np.count_nonzero(steps < 0))


def _runs_like_time(column: Column) -> bool:
    """It rises on every row, and is no count."""
    if column.unit or role_of(column.name):
        return False
    steps = _steps(column)
    return bool(len(steps) >= _FEWEST_TIMES and (steps > 0).all() and np.median(steps) != 1)


def fill_alike(one: Column, other: Column) -> bool:
    """Whether they have numbers in the same rows, but for a few."""
    ours, theirs = np.isnan(one.values), np.isnan(other.values)
    if len(ours) != len(theirs):
        return False
    return bool(np.count_nonzero(ours != theirs) <= _SAME_ROWS * np.count_nonzero(~ours))


def find_clocks(columns: Sequence[Column]) -> tuple[list[Column], list[Column]]:
    """The clocks that can time a signal, and those that are too coarse to, as a date beside a time is."""
    clocks = [column for column in columns if is_clock(column)]
    if not clocks or (len(clocks) == 1 and not any(np.isnan(each.values[-1]) for each in columns)):
        return clocks, []
    moves = {clock: _moves(clock) for clock in clocks}
    finest = max(
        clocks,
        key=lambda clock: (
            moves[clock][1] <= _MOST_FALLS < moves[clock][0],
            moves[clock][0] - moves[clock][1],
        ),
    )
    timing: list[Column] = []
    coarse: list[Column] = []
    for column in columns:
        if column is finest:
            timing.append(column)
        elif column not in moves:
            # With any name, one that fills other rows is the clock of the signals that fill those.
            if _runs_like_time(column) and not fill_alike(column, finest):
                timing.append(column)
        else:
            rises, falls = moves[column]
            is_ambiguous = column.name.lower() == "t" or bool(known_unit(column.name))
            if is_ambiguous and rises <= 10 * falls:
                continue  # `T` is a temperature, and `HR` a heart rate
            is_coarse = not rises or (rises < _COARSE * moves[finest][0] and fill_alike(column, finest))
            (coarse if is_coarse else timing).append(column)
    return timing, coarse
