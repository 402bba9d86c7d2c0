"""Signals from a file of arrays, each with its clock or its rate, as channels on one timeline."""

from dataclasses import replace

import numpy as np

from clearpes.arrays.timing import Timing, lead_of
from clearpes.arrays.variables import listing
from clearpes.arrays.vectors import Vector
from clearpes.errors import InputError
from clearpes.naming.labels import is_time, role_of
from clearpes.naming.units import SECONDS_PER
from clearpes.reading.held_back import held_back
from clearpes.reading.limits import check_samples
from clearpes.reading.source import Source
from clearpes.recording import Channel
from clearpes.tables.clocks import as_groups
from clearpes.tables.sampling import sample_groups
from clearpes.tables.table import Column, Table

_LATE_SHARE = 0.1  # a clock that starts later in the recording than this has another zero
_LONGEST_STEP_S = 0.5  # a longer one, with no unit, isn't in seconds

Timings = dict[Vector, Timing]


def place(source: Source, timings: Timings) -> tuple[list[Channel], float]:
    """The channels, and when they begin on the file's clock. Each signal has a clock or a rate."""
    lead = lead_of(list(timings))
    starts_s = _starts_s(source, timings)
    step_s = 1 / (timings[lead].fs or np.inf)
    are_together = all(abs(start_s - starts_s[lead]) <= step_s / 2 for start_s in starts_s.values())
    clocks_s = [starts_s[signal] for signal, timing in timings.items() if timing.clock]
    earliest_s = min(starts_s.values())

    channels, groups = {}, dict[Vector, list[Vector]]()
    made: dict[tuple[float, float, int], Vector] = {}
    for signal, timing in timings.items():
        if timing.clock:
            groups.setdefault(timing.clock, []).append(signal)
            continue
        assert timing.fs
        if starts_s[signal] == earliest_s == min(clocks_s) if clocks_s else are_together:
            channels[signal] = Channel(signal.name, signal.unit, timing.fs, signal.values)
            continue
        key = starts_s[signal], timing.fs, len(signal.values)
        if key not in made:
            made[key] = Vector("time", "time", "s", key[0] + np.arange(key[2]) / key[1], "")
        groups.setdefault(made[key], []).append(signal)
    if groups:
        is_led = lead not in channels
        asked = replace(source, time=None, fs=source.fs if is_led else None)
        asked = asked if clocks_s else replace(asked, time_unit=None)
        channels |= _by_clocks(asked, groups, timings[lead].fs if is_led else None)
    check_samples(source, sum(len(channel.values) for channel in channels.values()))
    return [channels[signal] for signal in timings if signal in channels], earliest_s


def _first_s(clock: Vector) -> float:
    """Near enough where it has no unit."""
    times = clock.values[~np.isnan(clock.values)]
    in_ms = times[-1] - times[0] > _LONGEST_STEP_S * len(times)
    return float(times[0]) * SECONDS_PER.get(clock.unit, 1e-3 if in_ms else 1)


def _starts_s(source: Source, timings: Timings) -> dict[Vector, float]:
    """A signal with only a rate starts at 0 if the others start soon after, and else with them."""
    known = {
        signal: start_s
        for signal, timing in timings.items()
        if (start_s := _first_s(timing.clock) if timing.clock else timing.start_s) is not None
    }
    earliest_s = min(known.values(), default=0.0)
    unknown = {
        signal: len(signal.values) / (timing.fs or 1)
        for signal, timing in timings.items()
        if signal not in known
    }
    if not (unknown and earliest_s):
        return dict.fromkeys(unknown, 0.0) | known
    start_s = 0.0 if 0 < earliest_s < _LATE_SHARE * max(unknown.values()) else earliest_s
    source.announce(
        f"no start time is given for {listing(signal.name for signal in unknown)}; assumed "
        f"{'the start of the others' if start_s else '0 s'} (if not, save a time vector for each)"
    )
    return dict.fromkeys(unknown, start_s) | known


def _by_clocks(source: Source, groups: dict[Vector, list[Vector]], fs: float | None) -> dict[Vector, Channel]:
    """A bad clock refuses the file only if it is the lead's, or that of a signal with a role."""
    lead = lead_of([signal for signals in groups.values() for signal in signals])
    needed = {
        clock: signals
        for clock, signals in groups.items()
        if lead in signals or any(role_of(signal.name) for signal in signals)
    }
    try:
        with held_back(source) as trial:
            return _sampled(trial, groups, fs)
    except InputError:
        if len(needed) == len(groups):
            raise
    with held_back(source, for_good=True) as trial:
        _sampled(trial, needed, fs)
    kept = dict(groups)
    for clock in (clock for clock in groups if clock not in needed):
        try:
            with held_back(source, for_good=True) as trial:
                _sampled(trial, needed | {clock: groups[clock]}, fs)
        except InputError as error:
            names = listing(signal.name for signal in kept.pop(clock))
            source.announce(f"left out {names}: {str(error).removeprefix(f'{source.path}: ')}")
    return _sampled(source, kept, fs)


def _sampled(source: Source, groups: dict[Vector, list[Vector]], fs: float | None) -> dict[Vector, Channel]:
    lead = lead_of([signal for signals in groups.values() for signal in signals])
    columns: dict[Vector, Column] = {}
    timed_by: dict[Column, Column] = {}
    for clock, signals in sorted(groups.items(), key=lambda group: lead not in group[1]):
        times = Column(clock.name if is_time(clock.name) else "time", clock.unit, clock.values)
        for signal in signals:
            columns[signal] = Column(signal.name, signal.unit, signal.values)
            timed_by[columns[signal]] = times
    table = Table([], list(timed_by), 1, "sample")
    channels = sample_groups(source, table, as_groups(source, timed_by), fs).channels
    return dict(zip(columns, channels, strict=True))
