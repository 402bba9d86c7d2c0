"""The numbers and words beside an array that describe it: its rate, start, unit, label and scale."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearpes.arrays.variables import Variables, leaf_of, outwards, owner_of, snake_case, texts
from clearpes.naming.labels import has_label
from clearpes.naming.units import SECONDS_PER, known_unit, printable
from clearpes.reading.limits import MOST_CHANNELS
from clearpes.reading.source import Source
from clearpes.tables.clocks import assume_time_unit

_WORDS = {
    "rate": r"(?:f_?s|sr|s_?(?:rate|freq)|f_?sample|samp(?:le|ling)?_?(?:rate|freq(?:uency)?))(?:_?k?_?hz)?",
    "step": r"ts|d_?t|isi|interval|time_?step|sampl(?:e|ing)_?(?:period|interval|time)",
    "start": r"t_?0|t_?start|start(?:_?time)?|time_?offset",
    "unit": r"(?:channel_?|phys(?:ical)?_?)?units?",
    "label": r"(?:(?:channel|chan|ch|column|signal)_?)?(?:label|name|title)s?|channels?|columns",
    "scale": r"scale(?:_?factor)?",
    "offset": r"offset",
    "gain": r"gain",
    "bare rate": r"rate|freq(?:uency)?|hz",
}
# `fs`, `fs_ecg` or `ecg_fs`.
_NAMES = {kind: re.compile(rf"(?:(.+?)_)??({words})(?:_(.+))?") for kind, words in _WORDS.items()}
_OF_WORDS = ("unit", "label")
_HEADERS = ("info", "header", "hdr", "meta", "metadata", "params", "settings", "cfg", "config")


class Fact(NamedTuple):
    kind: str
    variable: str
    value: NDArray[Any]
    owner: str
    """The struct whose arrays it describes."""
    about: str
    """The one array or struct that it names, if any."""
    unit: str

    @property
    def number(self) -> float:
        return float(self.value.flat[0])


class Facts:
    """Looks facts up, and remembers which variables were of use."""

    def __init__(self, variables: Variables) -> None:
        self.used: set[str] = set()
        self.variables: set[str] = set()
        self._found: dict[tuple[str, str], list[Fact]] = {}
        for name, value in variables.items():
            if fact := _as_fact(name, value):
                self._found.setdefault((fact.kind, fact.owner), []).append(fact)
                self.variables.add(name)

    def beside(self, owner: str, kind: str, count: int = 1) -> Fact | None:
        """One in that very struct, which names no array."""
        found = self._found.get((kind, owner), ())
        return next((fact for fact in found if not fact.about and fact.value.size == count), None)

    def naming(self, variable: str, *kinds: str) -> Fact | None:
        """One that names this variable, or a struct that holds it."""
        names = variable.split(".")
        for owner in outwards(owner_of(variable)):
            for fact in (fact for kind in kinds for fact in self._found.get((kind, owner), ())):
                about = fact.about if fact.value.size == 1 else ""
                if about and any(has_label(snake_case(name), "", about) for name in names):
                    return fact
        return None

    def around(self, variable: str, *kinds: str) -> Fact | None:
        """One that names this variable, or else the nearest that names none."""
        nearest = (self.beside(owner, kind) for owner in outwards(owner_of(variable)) for kind in kinds)
        return self.naming(variable, *kinds) or next(filter(None, nearest), None)

    def listed(self, variable: str, kind: str, count: int) -> list[str] | None:
        """A word for each signal of a matrix, from the nearest list or the only one."""
        owners = [owner for each, owner in self._found if each == kind]
        for owner in outwards(owner_of(variable)) + (owners if len(owners) == 1 else []):
            for fact in self._found.get((kind, owner), ()):
                if fact.value.size == count and fact.about in ("", snake_case(leaf_of(variable))):
                    self.used.add(fact.variable)
                    return texts(fact.value)
        return None

    def text(self, fact: Fact | None) -> str:
        if fact is None:
            return ""
        self.used.add(fact.variable)
        return texts(fact.value)[0]

    def is_spike2(self, owner: str) -> bool:
        """Spike2 gives each channel a title, and all times in seconds."""
        title, step = self.beside(owner, "label"), self.beside(owner, "step")
        return bool(title and step) and [leaf_of(each.variable) for each in (title, step) if each] == [
            "title",
            "interval",
        ]

    def time_unit(self, fact: Fact) -> str:
        """That of a step or a start: `dt_ms`, or `isi` with `isi_units`."""
        stated = fact.unit or known_unit(self.text(self.naming(fact.variable, "unit")))
        return stated if stated in SECONDS_PER else "s" * self.is_spike2(fact.owner)

    def rate_hz(self, source: Source, fact: Fact, may_assume: bool) -> float | None:
        """From a rate or a step. A step with no unit counts only where nothing else can tell."""
        self.used.add(fact.variable)
        if fact.kind != "step":
            return fact.number * (1000 if re.search("k_?hz", fact.variable, re.IGNORECASE) else 1)
        if unit := self.time_unit(fact):
            size_s = SECONDS_PER[unit]
        elif may_assume:
            size_s = assume_time_unit(source, printable(fact.variable), 1 / fact.number)
        else:
            return None
        return float(f"{1 / (fact.number * size_s):.7g}")


def _as_fact(name: str, value: NDArray[Any]) -> Fact | None:
    is_text = value.dtype.kind in "US"
    if value.dtype.kind in "iuf" and 1 < value.size <= MOST_CHANNELS and (value == value.flat[0]).all():
        value = value.ravel()[:1]  # the same for each channel
    if not (value.size if is_text else value.size == 1 and value.dtype.kind in "iufmM"):
        return None
    owner, leaf = owner_of(name), snake_case(leaf_of(name))
    spellings = [(owner_of(owner) if leaf_of(owner).lower() in _HEADERS else owner, leaf)]
    if owner:  # `units.pes` is `units_pes`
        spellings.append((owner_of(owner), f"{snake_case(leaf_of(owner))}_{leaf}"))
    for described, spelling in spellings:
        matches = [
            (kind, found) for kind, pattern in _NAMES.items() if (found := pattern.fullmatch(spelling))
        ]
        # `sample_rate` is a rate, and not the rate of `sample`.
        for kind, found in sorted(matches, key=lambda match: -len(match[1][2])):
            if is_text != (kind in _OF_WORDS):
                continue
            words, unit = "_".join(filter(None, (found[1], found[3]))).split("_"), ""
            if kind in ("step", "start") and known_unit(words[-1]) in SECONDS_PER:
                unit = known_unit(words.pop()) or ""
            elif kind == "rate" and words[-1] in ("hz", "khz"):
                words.pop()
            if value.dtype.kind == "m":
                value, unit = value / np.timedelta64(1, "s"), "s"
            elif value.dtype.kind == "M":
                if kind != "start":
                    continue
                value, unit = (value - np.datetime64(0, "s")) / np.timedelta64(1, "s"), "date"
            fact = Fact(kind, name, value, described, "_".join(words), unit)
            least = 0 if kind in ("rate", "step", "bare rate") else -math.inf
            return fact if is_text or least < fact.number < math.inf else None
    return None
