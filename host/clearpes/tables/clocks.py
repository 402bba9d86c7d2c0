"""Which signals each of a table's clocks times, and in what unit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from clearpes.naming.labels import has_label, role_of
from clearpes.naming.units import SECONDS_PER, known_unit
from clearpes.reading.source import Source
from clearpes.result import Signal
from clearpes.tables.cells import CLOCK
from clearpes.tables.clock_columns import fill_alike, find_clocks
from clearpes.tables.table import Column

LIKELY_RATES_HZ = (20, 4000)
# The fastest rate at which each unit is believed. Times that go up by one, or a thousand, may be a count.
_FASTEST_HZ = {"s": LIKELY_RATES_HZ[1], "ms": 900, "us": 900, "ns": 900, "min": 2000, "days": 2000}
_UNIT_WORDS = {"s": "seconds", "min": "minutes", "us": "microseconds", "ns": "nanoseconds"}
_FASTEST_BODY_HZ = 4  # an infant's heart
_RHYTHM_ROWS = 1 << 15
_SERIAL_DAYS = ((30_000, 80_000), (720_000, 780_000))  # this century, to a spreadsheet and to MATLAB


class Timed(NamedTuple):
    clock: Column | None
    signals: list[Column]


def group_by_clock(source: Source, columns: Sequence[Column]) -> list[Timed]:
    """A clock times the signal that it is named for, or else those beside it, up to the next clock."""
    clocks, coarse = find_clocks(columns)
    chosen = None if source.time is None else _find_column(source, columns)
    columns = [column for column in columns if column not in coarse]
    if chosen:
        signals = [column for column in columns if column is not chosen and column not in clocks]
        return [Timed(_with_unit(source, chosen), signals)]
    runs = [list(run) for _, run in groupby(columns, clocks.__contains__)]
    if not clocks or len(runs) == 1:
        return [Timed(None, [column for column in columns if column not in clocks])]
    if runs[0][0] not in clocks and runs[-1][0] in clocks:
        runs.reverse()  # each clock follows its signals
    named = {role_of(clock.name): clock for clock in reversed(clocks)}
    named.pop(None, None)
    timed_by: dict[Column, Column] = {}
    beside = _finest(next(run for run in runs if run[0] in clocks))
    for run in runs:
        if run[0] in clocks:
            beside = _finest(run)
        else:
            timed_by |= {
                signal: named.get(role_of(signal.name)) or _by_rows(signal, beside, clocks) for signal in run
            }
    return as_groups(source, {signal: timed_by[signal] for signal in columns if signal in timed_by})


def as_groups(source: Source, timed_by: Mapping[Column, Column]) -> list[Timed]:
    """From each signal's clock. Clocks with the same times are one."""
    groups: dict[Column, list[Column]] = {}
    for signal, own in timed_by.items():
        clock = next((clock for clock in groups if _same(clock, own)), own)
        groups.setdefault(clock, []).append(signal)
    return [Timed(_with_unit(source, clock), signals) for clock, signals in groups.items()]


def _by_rows(signal: Column, beside: Column, clocks: list[Column]) -> Column:
    """Columns of unequal lengths show which belong together, whatever their order."""
    if len(clocks) == 1 or len(signal.values) != len(beside.values):
        return beside
    return next((clock for clock in (beside, *clocks) if fill_alike(signal, clock)), beside)


def _same(one: Column, other: Column) -> bool:
    return one is other or (one.unit == other.unit and np.array_equal(one.values, other.values, True))


def _finest(clocks: list[Column]) -> Column:
    """Elapsed time has more digits than a time of day beside it."""
    return min(clocks, key=lambda column: (column.unit not in SECONDS_PER, column.unit != CLOCK))


def _with_unit(source: Source, clock: Column) -> Column:
    if source.time_unit is None or clock.unit in (CLOCK, source.time_unit):
        return clock
    if clock.unit:
        source.announce(f"taking {clock.name!r} as {source.time_unit} as asked, though it says {clock.unit}")
    return replace(clock, unit=source.time_unit)


def _find_column(source: Source, columns: Sequence[Column]) -> Column:
    wanted = str(source.time).strip()
    found = [each for each in columns if wanted and has_label(each.name, each.unit, wanted)]
    found = found or [each for each in columns if wanted and each.name.endswith(f".{wanted}")]
    if len(found) == 1:
        return found[0]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return columns[int(wanted) - 1]
    listed = ", ".join(f"{number} {each.name}".strip() for number, each in enumerate(columns[:20], 1))
    problem = f"{len(found)} columns are named" if found else "there is no column"
    raise source.error(f"{problem} {wanted!r}; give --time a name or a number from: {listed}")


def unit_of(source: Source, clock: Column) -> str | None:
    unit = "s" if clock.unit == CLOCK else clock.unit or known_unit(clock.name)
    if unit and unit not in SECONDS_PER:
        raise source.error(
            f"its time is in {unit!r}, not in {', '.join(SECONDS_PER)}; give --unit time=UNIT, or --fs HZ"
        )
    return unit


def with_unit_of_span(source: Source, clock: Column, duration_s: float) -> Column:
    """A second clock with no unit may tick at any rate, but it spans about as long as the first."""
    span = float(np.nanmax(clock.values) - np.nanmin(clock.values))
    units = [unit for unit, size_s in SECONDS_PER.items() if 1 / 4 < span * size_s / duration_s < 4]
    if unit_of(source, clock) or not units:
        return clock
    source.announce(f"{clock.name!r} has no unit; assumed {units[0]}, in which it spans the recording")
    return replace(clock, unit=units[0])


def unit_for_rate(rate: float, fs: float) -> float:
    """The size in seconds of the unit in which `rate` samples are `fs` a second. 1 if there is none."""
    fitting = (size_s for size_s in SECONDS_PER.values() if math.isclose(rate / size_s, fs, rel_tol=0.01))
    return next(fitting, 1.0)


def assume_time_unit(
    source: Source, name: str, rate: float, start: float = 0, signal: Signal | None = None
) -> float:
    """The size in seconds of a unit that the file doesn't name, and in which `rate` samples are taken."""
    rates = {unit: round(rate / SECONDS_PER[unit], 6) for unit in _FASTEST_HZ}
    units = [unit for unit, fs in rates.items() if LIKELY_RATES_HZ[0] <= fs <= _FASTEST_HZ[unit]]
    is_date = any(first < start < last for first, last in _SERIAL_DAYS)
    # A spreadsheet keeps a duration, or a time of day, as a share of a day.
    if "days" in units and not (is_date or (0 <= start < 1 and _is_round(rates["days"]))):
        units.remove("days")
    if "min" in units and not _is_round(rates["min"]):
        units.remove("min")
    # 3000 rows are a second at 3 kHz or a minute at 50 Hz, and only the signal can say which.
    if units[1:] and signal is not None and _cycles_per_row(signal) * rates[units[0]] > _FASTEST_BODY_HZ:
        units.pop(0)
    if not units:
        raise source.error(
            f"{name!r} has no unit, and in seconds would mean {rate:g} Hz; give its unit, as in "
            f"--unit time=ms ({', '.join(SECONDS_PER)}), or give --fs HZ"
        )
    source.announce(
        f"{name!r} has no unit; assumed {_UNIT_WORDS.get(units[0], units[0])}, which gives "
        f"{rates[units[0]]:.5g} Hz (if not, give --unit time=UNIT, or --fs HZ)"
    )
    return SECONDS_PER[units[0]]


def _is_round(fs: float) -> bool:
    return math.isclose(fs, float(f"{fs:.3g}"), rel_tol=2e-4)


def _cycles_per_row(signal: Signal) -> float:
    """The frequency below which half of the signal's power lies."""
    known = signal[:_RHYTHM_ROWS][~np.isnan(signal[:_RHYTHM_ROWS])]
    if len(known) < 2:
        return 0
    power = np.cumsum(np.abs(np.fft.rfft(known - known.mean())) ** 2)
    return float(np.searchsorted(power, power[-1] / 2)) / len(known)
