"""From a file's arrays to vectors with a name and a unit, each a signal or a clock, and to events."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearpes.arrays.facts import Facts
from clearpes.arrays.variables import Workspace, leaf_of, owner_of, snake_case, texts
from clearpes.naming.labels import is_time, role_of, split_label
from clearpes.naming.units import CMH2O_PER, known_unit, tidy_unit
from clearpes.reading.limits import check_channels
from clearpes.reading.source import Source, as_signal
from clearpes.recording import Mark
from clearpes.result import Signal
from clearpes.tables.cells import parse_cell
from clearpes.tables.clock_columns import is_clock
from clearpes.tables.table import Column

_TIME_WORD = re.compile(r"t[ts]?|t?(?:ime)?vec(?:tor)?|times?|(?:time)?stamps?|(?:time)?axis|timebase")
_RUN_TOGETHER = re.compile(r"(?:time|t)(.+)|(.+)time")
# The field of a struct that is one signal.
_SAMPLES = re.compile(r"val(?:ue)?s?|data|sig(?:nal)?|samples|y|x|wave(?:form)?|trace", re.IGNORECASE)
_PRESSURES = ("pes", "true_pes", "paw", "pga")
_SMALLEST_COUNTS = 100  # whole numbers that span less may well be in the signal's unit
_DATENUMS = (693_962, 767_011)  # MATLAB's days from 1900 to 2100
_DATENUM_OF_1970, _DAY_S = 719_529, 86_400


@dataclass(eq=False)
class Vector:
    variable: str
    """Its full name. A matrix's signals are as the fields of a struct."""
    name: str
    unit: str
    values: Signal
    origin: str
    """The file's variable that it came from."""
    is_clock: bool = False
    is_dated: bool = False
    """A clock in seconds from 1970."""
    in_table: bool = False
    is_whole_struct: bool = False
    """The samples of a struct that is one signal, such as `pes.values`."""

    @property
    def owner(self) -> str:
        return owner_of(self.variable)


def words_of(name: str) -> set[str]:
    """Those that can tie a clock to a signal: `t_pes_ms` has only `pes`."""
    words = set()
    for word in re.findall(r"[^\W\d_]+|\d+", snake_case(re.sub(r"(?i)(cm|mm)_?h2o", "", name))):
        together = _RUN_TOGETHER.fullmatch(word)
        word = rest if together and role_of(rest := together[1] or together[2]) else word
        if not (_TIME_WORD.fullmatch(word) or is_time(word) or known_unit(word)):
            words.add(role_of(word) or word)
    return words


def datenum_s(days: Any) -> Any:
    """Seconds from 1970, or None for what is no MATLAB date number."""
    if _DATENUMS[0] < np.nanmin(days) and np.nanmax(days) < _DATENUMS[1]:
        return (days - _DATENUM_OF_1970) * _DAY_S
    return None


def find_events(workspace: Workspace, facts: Facts) -> list[Mark]:
    """Spike2's event and marker channels, on the file's own clock."""
    variables, marks = workspace.variables, []
    for name, times in variables.items():
        owner = owner_of(name)
        title = facts.beside(owner, "label")
        if not (owner and title and leaf_of(name) == "times" and times.dtype.kind in "iuf"):
            continue
        codes, words, values = (variables.get(f"{owner}.{leaf}") for leaf in ("codes", "text", "values"))
        is_signal = (
            values is not None and values.size == times.size and (codes is None or role_of(facts.text(title)))
        )
        if is_signal or not (
            codes is not None
            or f"{owner}.resolution" in variables
            or leaf_of(title.variable) == "title"
            and _is_alone(workspace, name)
        ):
            continue
        details = [""] * times.size
        if words is not None and words.dtype.kind == "U" and words.size == times.size:
            details = texts(words)
        elif codes is not None and codes.dtype.kind in "iuf" and codes.ndim == 2 and len(codes) == times.size:
            details = [chr(int(code)) if 32 < code < 127 else f"{code:g}" for code in codes[:, 0]]
        marks += [
            Mark(time_s, ": ".join(filter(None, (facts.text(title), detail))))
            for time_s, detail in zip(as_signal(times).ravel().tolist(), details, strict=True)
        ]
        facts.used |= {name, f"{owner}.codes", f"{owner}.text", title.variable}
    return marks


def _is_alone(workspace: Workspace, name: str) -> bool:
    inside = f"{owner_of(name)}."
    others = (
        array for other, array in workspace.variables.items() if other.startswith(inside) and other != name
    )
    return all(array.size <= 1 for array in others)


def find_vectors(source: Source, workspace: Workspace, facts: Facts) -> list[Vector]:
    vectors: list[Vector] = []
    for name, array in workspace.variables.items():
        array = array.squeeze()
        if array.size < 2 or array.ndim > 2 or name in facts.used or name in facts.variables:
            continue
        if array.ndim == 2:
            found = _from_matrix(source, name, array, facts) if array.dtype.kind in "iufb" else []
        else:
            found = _from_vector(name, array, workspace, facts)
        vectors += [vector for vector in found if not np.isnan(vector.values).all()]
    # A struct named `time` may hold a clock for each signal, but `T` is also the usual name of a table.
    of_clocks = {each.owner for each in vectors if _TIME_WORD.fullmatch(leaf_of(each.owner).lower())}
    of_clocks -= {
        each.owner
        for each in vectors
        if each.owner in of_clocks and (each.in_table or not _rises(each.values))
    }
    plotted = {each.owner for each in vectors if each.name.lower() == "y"}
    for vector in vectors:
        is_axis = vector.name.lower() == "x" and vector.owner in plotted and _rises(vector.values)
        vector.is_clock = vector.is_clock or vector.owner in of_clocks or is_axis or _is_clock(vector)
    signals = [vector for vector in vectors if not vector.is_clock]
    sharing = Counter(signal.owner for signal in signals)
    of_several = {signal.owner for signal in signals if role_of(leaf_of(signal.variable))}
    for vector in vectors:
        if vector.is_clock:
            _describe_clock(source, vector, facts)
        elif vector.variable == vector.origin:
            _describe(source, vector, facts, sharing[vector.owner] == 1, vector.owner in of_several)
            _scale(source, vector, facts, workspace.variables[vector.origin].dtype.kind in "iu")
    return vectors


def _from_vector(name: str, array: NDArray[Any], workspace: Workspace, facts: Facts) -> list[Vector]:
    in_table, kind = owner_of(name) in workspace.tables, array.dtype.kind
    label, unit = split_label(leaf_of(name))
    stated = workspace.units.get(name) or facts.text(facts.naming(name, "unit"))
    if kind in "mM":
        since = array - np.datetime64(0, "s") if kind == "M" else array
        values, stated = as_signal(since / np.timedelta64(1, "s")), "s"
    elif kind in "iufb":
        values = as_signal(array)
    elif kind in "US" and (is_time(label) or role_of(label)):  # a column that was imported as text
        cells = [parse_cell(text) for text in texts(array)]
        if cells.count(None) > len(cells) / 2:
            return []
        values = as_signal([cell.value if cell else math.nan for cell in cells])
        stated = next((cell.unit for cell in cells if cell and cell.unit), stated)
    else:
        return []
    vector = Vector(
        name, label, tidy_unit(stated) or unit, values, name, is_dated=kind == "M", in_table=in_table
    )
    vector.is_clock = kind in "mM" and _rises(values)
    return [vector]


def _from_matrix(source: Source, name: str, array: NDArray[Any], facts: Facts) -> list[Vector]:
    """It is longer in time than it is across channels."""
    rows = array if array.shape[0] < array.shape[1] else array.T
    labels = facts.listed(name, "label", len(rows))
    if not labels and len(rows) > 2 * _SMALLEST_COUNTS:  # an image or a spectrogram
        return []
    check_channels(source, len(rows))
    if not labels and role_of(name) and (np.diff(as_signal(rows[0])) > 0).all():
        source.announce(f"took the first column of {name!r} as its times, since it only rises")
        labels = ["time", *([name] if len(rows) == 2 else (f"{name} {n}" for n in range(2, len(rows) + 1)))]
    names = labels or [f"{name} {n + 1}" for n in range(len(rows))]
    units = facts.listed(name, "unit", len(rows)) or [""] * len(rows)
    vectors = []
    for (label, beside), unit, row in zip(map(split_label, names), units, rows, strict=True):
        variable = f"{name}.{label.replace('.', '_')}"
        unit = tidy_unit(unit) or beside or ("" if labels else split_label(name)[1])
        vectors.append(Vector(variable, label, unit, as_signal(row), name, in_table=True))
    return vectors


def _rises(values: Signal) -> bool:
    """Nearly always, since a clock that steps back once is still no signal."""
    steps = np.diff(values[~np.isnan(values)])
    return bool(np.count_nonzero(steps > 0) > 10 * np.count_nonzero(steps < 0))


def _is_clock(vector: Vector) -> bool:
    if is_time(vector.name):  # but `T` may be a temperature, and `hr` a heart rate
        return _rises(vector.values) or not (vector.name == "T" or known_unit(vector.name))
    words = re.findall(r"[^\W\d_]+", snake_case(vector.name))
    joined = (together[1] or together[2] for word in words if (together := _RUN_TOGETHER.fullmatch(word)))
    if any(map(_TIME_WORD.fullmatch, words)) or any(map(role_of, joined)):
        return _rises(vector.values)
    return is_clock(Column(vector.name, vector.unit, vector.values))


def _describe_clock(source: Source, clock: Vector, facts: Facts) -> None:
    if clock.unit:
        return
    if facts.is_spike2(clock.owner) or f"{clock.owner}.codes" in facts.used:
        clock.unit = "s"
    elif np.nanmedian(np.diff(clock.values)) < 1 / _DAY_S and (dates := datenum_s(clock.values)) is not None:
        source.announce(f"took {clock.variable!r} as MATLAB's date numbers, in days")
        clock.values, clock.unit, clock.is_dated = dates, "s", True


def _describe(source: Source, signal: Vector, facts: Facts, is_alone: bool, among_roles: bool) -> None:
    """Give it the name and the unit that the fields beside it state."""
    owner, leaf = signal.owner, signal.name
    label = facts.beside(owner, "label")
    is_samples = _SAMPLES.fullmatch(leaf) or (
        is_alone and not among_roles and label and role_of(texts(label.value)[0])
    )
    signal.is_whole_struct = bool(owner and is_samples and not (among_roles or signal.in_table))
    # A struct named `pes_study` must not make Pes of its `volume`.
    if owner and not signal.in_table and not (among_roles and role_of(f"{owner}.{leaf}") != role_of(leaf)):
        signal.name = f"{owner}.{leaf}"
    if is_samples and (title := facts.text(label)):
        title, unit = split_label(title)
        struct = leaf_of(owner)
        # Spike2 names a struct for its file and its channel's number.
        adds = role_of(struct) and not role_of(title) and not re.search(r"_Ch\d+$", struct)
        signal.name, signal.unit = f"{struct} {title}" if adds else title, signal.unit or unit
    if signal.is_whole_struct:
        signal.unit = signal.unit or split_label(leaf_of(owner))[1]
    if shared := facts.beside(owner, "unit"):
        unit = tidy_unit(texts(shared.value)[0])
        suits = unit in CMH2O_PER and role_of(signal.name) in _PRESSURES and not signal.unit
        if is_alone or signal.is_whole_struct or suits:
            if signal.unit and unit and unit != signal.unit:
                source.announce(
                    f"took {signal.name!r} as {unit}, as {shared.variable!r} says, not {signal.unit}"
                )
            signal.unit = tidy_unit(facts.text(shared)) or signal.unit


def _scale(source: Source, signal: Vector, facts: Facts, is_integer: bool) -> None:
    """A scale belongs to an ADC's counts. Spike2 also writes it beside values that are already scaled."""
    found = [
        facts.naming(signal.variable, kind) or facts.beside(signal.owner, kind)
        for kind in ("scale", "offset", "gain")
    ]
    scale, offset, gain = found
    stated = [fact for fact, plain in zip(found, (1, 0, 1), strict=True) if fact and fact.number != plain]
    facts.used.update(fact.variable for fact in found if fact)
    if not stated:
        return
    values, names = signal.values, " and ".join(repr(fact.variable) for fact in stated)
    is_spike2 = facts.is_spike2(signal.owner)
    are_counts = is_integer or (not (values % 1 > 0).any() and np.nanmax(np.abs(values)) > _SMALLEST_COUNTS)
    if are_counts and scale and gain not in stated and (is_spike2 or signal.is_whole_struct or scale.about):
        signal.values = values * scale.number + (offset.number if offset else 0)
        if not is_spike2:
            source.announce(
                f"took {signal.name!r} as counts, to be multiplied by the scale before any offset"
            )
    elif are_counts:
        signal.unit = "counts"
        source.announce(
            f"{signal.name!r} seems to be in counts, and how {names} apply is unknown; save it scaled"
        )
    elif not is_spike2:
        source.announce(f"took {signal.name!r} as already scaled, so didn't apply {names}")
