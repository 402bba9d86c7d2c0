"""The times that a user gives, and the stretches of a recording that they leave unmeasured."""

import math
import numbers
import re
from collections.abc import Iterable
from typing import NamedTuple

from clearpes.errors import InputError

Time = float | str
"""Seconds, or text: `90`, `1:30` or `0:01:30`."""
Stretch = tuple[float, float]
"""Its start and end, in seconds from the first sample."""

_CLOCK = re.compile(r"(\d+(:[0-5]?\d)?:[0-5]\d|\d+)(\.\d*)?|\.\d+", re.ASCII)
_BETWEEN = re.compile(r"-|–|\.\.|,|to")
_LEAST_MEASURED_S = 1.0
_ROUNDING_S = 1.0  # an end that is this little late is only a round number


class Choice(NamedTuple):
    """What to measure. An end may be infinite."""

    from_s: float
    to_s: float
    exclude: tuple[Stretch, ...]


def choose(from_s: Time | None, to_s: Time | None, exclude: Iterable[str | tuple[Time, Time]]) -> Choice:
    start, end = 0.0 if from_s is None else seconds(from_s), math.inf if to_s is None else seconds(to_s)
    if start >= end:
        raise InputError(f"from {start:g} s to {end:g} s is no time at all: give an end after the start")
    if isinstance(exclude, str):
        exclude = [exclude]
    if not isinstance(exclude, Iterable):
        raise InputError(f"exclude is {exclude!r}: give a list of stretches, such as [(60, 90)]")
    return Choice(start, end, tuple(map(stretch, exclude)))


def seconds(time: Time) -> float:
    if isinstance(time, str) and _CLOCK.fullmatch(text := time.strip().removesuffix("s").strip()):
        return float(sum(float(part) * 60**power for power, part in enumerate(reversed(text.split(":")))))
    if isinstance(time, numbers.Real) and float(time) >= 0:
        return float(time)
    raise InputError(f"{time!r} is not a time: count from the first sample, in seconds, m:ss or h:mm:ss")


def stretch(given: str | tuple[Time, Time]) -> Stretch:
    """From a pair, or from text such as `60-90`, `1:00-1:30`, `60:90`, or `60-` for all that follows."""
    ends: list[Time] = []
    if isinstance(given, str):
        parts = _BETWEEN.split(given) if _BETWEEN.search(given) else given.split(":")
        ends = [*parts[:-1], parts[-1].strip() or math.inf]
    elif isinstance(given, Iterable):
        ends = list(given)
    if len(ends) != 2 or ends[0] == "":
        example = "60-90 or 1:00-1:30" if isinstance(given, str) else "[(60, 90)]"
        raise InputError(f"cannot exclude {given!r}: give a start and an end, such as {example}")
    start, end = map(seconds, ends)
    if start >= end:
        raise InputError(f"cannot exclude {given!r}: give an end after the start, as in 60-90")
    return start, end


def unmeasured(choice: Choice, length_s: float, cautions: list[str]) -> tuple[Stretch, ...]:
    """In order, inside the recording, and joined where they touch."""
    if choice.from_s >= length_s > 0:
        raise InputError(
            f"the recording ends at {length_s:g} s, so nothing is left from {choice.from_s:g} s: "
            "give an earlier start"
        )
    if length_s + _ROUNDING_S < choice.to_s < math.inf:
        cautions.append(f"the recording ends at {length_s:g} s, so it was not measured to {choice.to_s:g} s")
    cautions += (
        f"the recording ends at {length_s:g} s, so there was nothing to exclude from {start:g} s"
        for start, _ in choice.exclude
        if start >= length_s
    )
    joined: list[Stretch] = []
    for start, end in sorted([(0.0, choice.from_s), *choice.exclude, (choice.to_s, math.inf)]):
        end = min(end, length_s)
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        elif start < end:
            joined.append((start, end))
    if joined and length_s - sum(end - start for start, end in joined) < _LEAST_MEASURED_S:
        raise InputError(f"of the recording's {length_s:g} s, nothing is left to measure: exclude less")
    return tuple(joined)
