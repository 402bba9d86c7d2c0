"""From the named arrays of a .mat or .npz file to channels. Whatever is left out is named."""

from collections import Counter
from dataclasses import replace

import numpy as np

from clearpes.arrays.channels import Timings, place
from clearpes.arrays.facts import Facts
from clearpes.arrays.parts import choose_part
from clearpes.arrays.timing import choose_clock, find_timings, lead_of
from clearpes.arrays.variables import Workspace, listing, outwards, owner_of
from clearpes.arrays.vectors import Vector, find_events, find_vectors
from clearpes.naming.labels import role_of
from clearpes.reading.held_back import held_back
from clearpes.reading.limits import check_channels, check_samples
from clearpes.reading.source import Contents, Source

_MOST_WORDS = 16  # in a list of labels or notes; more are a column of data


def from_arrays(source: Source, workspace: Workspace) -> Contents:
    check_samples(source, sum(array.size for array in workspace.variables.values()))
    unread = listing(f"{name} ({kind})" for name, kind in workspace.unread.items())
    facts = Facts(workspace.variables)
    events = find_events(workspace, facts)
    with held_back(source) as source:
        found = find_vectors(source, workspace, facts)
        if all(vector.is_clock for vector in found):
            cannot = f", and can't read {unread}" if unread else ""
            raise source.error(f"found no array of samples{cannot}; save each signal as a vector of numbers")
        vectors, other_parts = choose_part(source, found)
        check_channels(source, len(vectors))
        timings = find_timings(source, vectors, facts, choose_clock(source, vectors))
        _tell_apart(list(timings))
        timed = _with_times(source, timings)
        channels, start_s = place(source, timed)
        _tell_of_clocks(source, vectors, timed)
        if unread:
            source.announce(
                f"left out {unread}, which can't be read; save any signal in it as a plain vector"
            )
        used = facts.used | {signal.origin for signal in timed}
        used |= {timing.clock.origin for timing in timed.values() if timing.clock}
        parts = set(other_parts) - {""}
        unused = [
            name
            for name in workspace.variables
            if name not in used and parts.isdisjoint(outwards(owner_of(name)))
        ]
        told_of = {vector.origin for vector in found}
        _tell_of_arrays(source, workspace, [name for name in unused if name not in told_of])
    source.unused.extend([*unused, *filter(None, other_parts), *workspace.unread])
    return Contents(channels, [replace(event, time_s=event.time_s - start_s) for event in events])


def _tell_apart(signals: list[Vector]) -> None:
    """A table's columns go by their own names, unless another table has the same."""
    owners = Counter(name for name, _ in {(signal.name, signal.owner) for signal in signals})
    for signal in signals:
        if signal.in_table and owners[signal.name] > 1 and role_of(signal.variable) == role_of(signal.name):
            signal.name = f"{signal.owner}.{signal.name}"


def _with_times(source: Source, timings: Timings) -> Timings:
    """Those that have a clock or a rate. The user's rate is that of Pes, and of the signals like it."""
    if not timings:
        raise source.error("found no array of samples beside the time; choose another with --time")
    lead = lead_of(
        [
            signal
            for signal, timing in timings.items()
            if timing.clock or timing.fs or role_of(signal.name) == "pes"
        ]
        or list(timings)
    )
    leads = replace(timings[lead])
    if source.fs and not leads.clock:
        if leads.fs and leads.fs != source.fs:
            source.announce(f"using {source.fs:g} Hz as asked, though the file says {leads.fs:g} Hz")
        for signal, timing in timings.items():
            is_like = timing.fs == leads.fs and (timing.fs or len(signal.values) == len(lead.values))
            if is_like and not timing.clock:
                timing.fs = source.fs
    left_out: dict[str, list[str]] = {}
    for signal, timing in timings.items():
        if timing.clock or timing.fs:
            continue
        if signal is lead:
            problem = timing.problem or "found no time vector and no variable named 'fs'"
            raise source.error(f"{problem}; {'or ' * bool(timing.problem)}give the rate with --fs HZ")
        left_out.setdefault(timing.problem, []).append(signal.name)
    for problem, names in left_out.items():
        unknown = "no time vector or rate is known to be theirs (give one in a variable named fs_NAME)"
        source.announce(f"left out {listing(names)}: {problem or unknown}")
    return {signal: timing for signal, timing in timings.items() if timing.clock or timing.fs}


def _tell_of_clocks(source: Source, vectors: list[Vector], timed: Timings) -> None:
    """One that times nothing may be a signal's own, under a name that doesn't say so."""
    used = {timing.clock for timing in timed.values() if timing.clock}
    idle = [
        each.variable
        for each in vectors
        if each.is_clock
        and not each.in_table
        and not any(np.array_equal(each.values, clock.values, True) for clock in used)
    ]
    if idle and source.time is None:
        source.announce(
            f"left out {listing(idle)}: times, but of no known signal (to time one, name them like t_flow)"
        )


def _tell_of_arrays(source: Source, workspace: Workspace, unused: list[str]) -> None:
    """A lone number or word is no cause for a warning. `info` lists it."""
    reasons: dict[str, list[str]] = {}
    for name in unused:
        array = workspace.variables[name]
        is_text = array.dtype.kind in "US"
        if array.size > (_MOST_WORDS if is_text else 1):
            reason = "text" if is_text else "not a vector or a matrix of real numbers, or all missing"
            reasons.setdefault(reason, []).append(name)
    for reason, names in reasons.items():
        source.announce(f"left out {listing(names)}: {reason}")
