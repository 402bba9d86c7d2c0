"""Which clock or rate belongs to each signal in a file of arrays. A guess is announced."""

import math
from dataclasses import dataclass

import numpy as np

from clearpes.arrays.facts import Fact, Facts
from clearpes.arrays.variables import leaf_of, listing, outwards
from clearpes.arrays.vectors import Vector, datenum_s, words_of
from clearpes.errors import InputError
from clearpes.naming.labels import has_label, role_of
from clearpes.naming.units import SECONDS_PER
from clearpes.reading.source import Source
from clearpes.tables.cells import CLOCK

_LENGTHS_AGREE, _DURATIONS_AGREE = 0.01, 0.5
_FEWEST_TICKS = 0.02  # for each of the finest clock in its table


@dataclass(eq=False)
class Timing:
    clock: Vector | None = None
    fs: float | None = None
    start_s: float | None = None
    """Only with no clock."""
    problem: str = ""
    """Why there is neither a clock nor a rate, if the file seems to give one."""


def lead_of(signals: list[Vector]) -> Vector:
    return max(signals, key=lambda each: (role_of(each.name) == "pes", len(each.values)))


def choose_clock(source: Source, vectors: list[Vector]) -> Vector | None:
    """The one that the user named."""
    if source.time is None:
        return None
    wanted = str(source.time).strip()
    found = [each for each in vectors if each.variable == wanted] or [
        each for each in vectors if has_label(leaf_of(each.variable), each.unit, wanted)
    ]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(vectors):
        found = [vectors[int(wanted) - 1]]
    if len(found) != 1:
        problem = f"{len(found)} vectors are named" if found else "there is no vector"
        names = listing(each.variable for each in found or vectors)
        raise source.error(f"{problem} {wanted!r} to take as the time; give --time one of: {names}")
    found[0].is_clock = True
    return found[0]


def find_timings(
    source: Source, vectors: list[Vector], facts: Facts, asked: Vector | None
) -> dict[Vector, Timing]:
    signals = [each for each in vectors if not each.is_clock]
    clocks = {each: words_of(leaf_of(each.variable)) for each in vectors if each.is_clock}
    rates = {signal: _rate_of(signal, facts) for signal in signals}
    timings, guesses = {}, {}
    for signal in signals:
        if asked and len(asked.values) == len(signal.values):
            timings[signal] = Timing(asked)
        else:
            timings[signal], guesses[signal] = _find_clock(signal, vectors, clocks, rates[signal])

    # `fs` is for Pes and those like it. A vector of another length may be a list of beats.
    for fact in {fact.variable: fact for fact in rates.values() if fact}.values():
        sharing = [signal for signal, rate in rates.items() if rate and rate.variable == fact.variable]
        timed = [signal for signal in sharing if timings[signal].clock or role_of(signal.name) == "pes"]
        lead = lead_of(timed or sharing)
        for signal in sharing:
            timing = timings[signal]
            if timing.clock not in (None, timings[lead].clock) and not guesses.get(signal):
                continue
            if fact.about or math.isclose(len(signal.values), len(lead.values), rel_tol=_LENGTHS_AGREE):
                if guesses.pop(signal, None):
                    timing.clock = None
                _use_rate(source, signal, timing, fact, facts)
    for signal, rate in rates.items():
        if rate and rate.kind == "step" and timings[signal].problem:
            _fit_step(source, signal, rate, timings, facts)
    for signal, guess in guesses.items():
        if guess:
            source.announce(
                f"took {guess.variable!r} as the times of {signal.name!r}, only since it is as long "
                "(if not, give --time NAME)"
            )
    return timings


def _rate_of(signal: Vector, facts: Facts) -> Fact | None:
    """A field named `rate` is the sampling rate only in a struct that is one signal."""
    own = (
        facts.naming(signal.variable, "rate", "step")
        or facts.beside(signal.owner, "rate")
        or facts.beside(signal.owner, "step")
    )
    bare = facts.beside(signal.owner, "bare rate") if signal.is_whole_struct else None
    return own or bare or facts.around(signal.variable, "rate", "step")


def _use_rate(source: Source, signal: Vector, timing: Timing, rate: Fact, facts: Facts) -> None:
    try:
        timing.fs = facts.rate_hz(source, rate, may_assume=not (timing.clock or source.fs))
    except InputError:
        if role_of(signal.name) == "pes":
            raise
        timing.problem = (
            f"the unit of {rate.variable!r} is unknown (name it like '{leaf_of(rate.variable)}_s')"
        )
    _use_start(source, signal, timing, rate, facts)


def _fit_step(
    source: Source, signal: Vector, step: Fact, timings: dict[Vector, Timing], facts: Facts
) -> None:
    """A slow signal's step with no unit is in seconds if the signal then lasts as long as the lead."""
    lead, timing = lead_of(list(timings)), timings[signal]
    if (fs := timings[lead].fs) and not timing.fs:
        if math.isclose(len(signal.values) * step.number, len(lead.values) / fs, rel_tol=_DURATIONS_AGREE):
            source.announce(
                f"{step.variable!r} has no unit; assumed seconds, which gives {1 / step.number:g} Hz"
            )
            timing.fs = 1 / step.number
            _use_start(source, signal, timing, step, facts)


def _use_start(source: Source, signal: Vector, timing: Timing, rate: Fact, facts: Facts) -> None:
    start = facts.around(signal.variable, "start")
    if timing.clock or not (start and timing.fs):
        return
    facts.used.add(start.variable)
    size_s = SECONDS_PER.get(facts.time_unit(start), 0)
    if start.unit == "date":
        timing.start_s = start.number
    elif size_s:
        timing.start_s = start.number * size_s
    elif (date_s := datenum_s(start.number)) is not None:
        timing.start_s = date_s
    else:  # in the unit of the step, or in seconds beside a rate
        size_s = 1 / (rate.number * timing.fs) if rate.kind == "step" else 1
        timing.start_s = start.number * size_s
        if start.number:
            source.announce(f"{start.variable!r} has no unit; took it as {timing.start_s:g} s")


def _find_clock(
    signal: Vector, vectors: list[Vector], clocks: dict[Vector, set[str]], rate: Fact | None
) -> tuple[Timing, Vector | None]:
    """With the clock again if only its length speaks for it."""
    fitting = [clock for clock in clocks if len(clock.values) == len(signal.values)]
    if signal.in_table and (own := [clock for clock in fitting if clock.owner == signal.owner]):
        return Timing(_in_table(signal, own, vectors, clocks)), None

    if signal.is_whole_struct and (own := [clock for clock in fitting if clock.owner == signal.owner]):
        return _one_of(own), None

    owners = outwards(signal.owner)
    words = words_of(signal.variable) | words_of(signal.name) | {role_of(signal.name) or ""}
    # `time.pes` is the clock of `data.pes`, but `run1.t_pes` is not that of `run2.pes`.
    near = [clock for clock in clocks if clock.owner in owners or not words_of(leaf_of(clock.owner))]
    naming = [clock for clock in near if clocks[clock] and clocks[clock] <= words]
    if rate and rate.about and not any(clock in fitting for clock in naming):
        return Timing(), None
    for owner in owners:
        named = [
            each for each in naming if each in fitting and (each.owner == owner or each.owner not in owners)
        ]
        most = max((len(clocks[clock]) for clock in named), default=0)
        found = [clock for clock in named if len(clocks[clock]) == most]
        if found := found or [clock for clock in fitting if clock.owner == owner and not clocks[clock]]:
            return _one_of(found), None
        if rate and rate.owner == owner and owner:
            break
    own = naming or [clock for clock in clocks if clock.owner == signal.owner and signal.is_whole_struct]
    if own:
        lengths = f"{len(own[0].values)} times for {len(signal.values)} samples"
        return Timing(problem=f"{own[0].variable!r} has {lengths} (save one time for each sample)"), None
    # With `t_pes` and `t_vent`, only the second is left for flow.
    roles = {role_of(each.name) for each in vectors if not each.is_clock}
    fitting = [clock for clock in fitting if not clocks[clock] & roles] or fitting
    timing = _one_of(fitting) if fitting else Timing()
    return timing, timing.clock


def _ticks(clock: Vector) -> int:
    return int(np.count_nonzero(np.diff(clock.values[~np.isnan(clock.values)])))


def _is_padded(clock: Vector) -> bool:
    """As that of a slower signal in a table is."""
    return bool(np.isnan(clock.values).mean() > 0.5)


def _best(clocks: list[Vector]) -> Vector:
    """Elapsed time has more digits than a date beside it."""
    return max(
        clocks,
        key=lambda each: (
            _ticks(each),
            each.unit in SECONDS_PER and not each.is_dated,
            bool(each.unit),
        ),
    )


def _one_of(clocks: list[Vector]) -> Timing:
    """Several will do if they tell the same time, or if they are a date and a time."""
    best = _best(clocks)
    for clock in clocks:
        if (clock.is_dated, clock.unit == CLOCK) != (best.is_dated, best.unit == CLOCK):
            continue
        ours, theirs = (each.values * SECONDS_PER.get(each.unit, 1) for each in (best, clock))
        sizes = (1,) if clock.unit and best.unit else (1, 1e3, 1e-3)
        slack = abs(np.nanmean(np.diff(ours))) / 2
        if not any(np.allclose(ours, theirs * size, 0, slack, equal_nan=True) for size in sizes):
            names = listing(each.variable for each in clocks)
            return Timing(
                problem=f"any of {names} could hold the times (give --time NAME, or name each like t_pes)"
            )
    return Timing(best)


def _in_table(
    signal: Vector, own: list[Vector], vectors: list[Vector], clocks: dict[Vector, set[str]]
) -> Vector:
    """The clock that names it, or else the best of the nearest clocks to its left."""
    # A date, or the time at which each breath began, seldom moves.
    most = max(map(_ticks, own))
    own = [clock for clock in own if _ticks(clock) >= _FEWEST_TICKS * most or _is_padded(clock)]
    words = words_of(signal.name) | {role_of(signal.name) or ""}
    naming = [
        clock
        for clock in own
        if clocks[clock] and clocks[clock] <= words and not "".join(clocks[clock]).isdigit()
    ]
    if naming:
        return _best(naming)
    columns = [each for each in vectors if each.owner == signal.owner]
    runs: list[list[Vector]] = []
    for before, column in zip([None, *columns], columns, strict=False):
        if column in own:
            runs += [] if before in own else [[]]
            runs[-1].append(column)
    if columns[-1] in own and columns[0] not in own:  # each clock follows its signals
        return _best(next(run for run in runs if columns.index(run[0]) > columns.index(signal)))
    first = _best(runs[0])
    left = [_best(run) for run in runs if columns.index(run[0]) < columns.index(signal)]
    return next((clock for clock in reversed(left) if clock.is_dated == first.is_dated), first)
