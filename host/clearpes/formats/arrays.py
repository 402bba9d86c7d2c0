"""From the named arrays of a .mat or .npz file to channels. A field of a struct is named `struct.field`."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearpes.formats.labels import has_label, is_time, role_of, split_label
from clearpes.formats.limits import check_channels, check_samples
from clearpes.formats.sampling import assume_time_unit, to_channels
from clearpes.formats.source import Contents, Source, as_signal, printable
from clearpes.formats.table import Column, Table
from clearpes.formats.units import SECONDS_PER, known_unit, tidy_unit
from clearpes.recording import Channel

Variables = dict[str, NDArray[Any]]

_RATE_WORD = r"(?:fs|sr|srate|sfreq|sampl(?:e|ing)_?(?:rate|freq(?:uency)?))(?:_?hz)?"
_RATE = re.compile(rf"(?:(.+)[._])?{_RATE_WORD}(?:_(.+))?", re.IGNORECASE)
_STEP = re.compile(r"(?:ts|dt|isi|sampl(?:e|ing)_?(?:period|interval))(?:_(\w+))?", re.IGNORECASE)
_LABELS = ("labels", "names", "channels", "channel_names", "columns", "titles")
_MOST_NAMED = 5


def texts(array: NDArray[Any]) -> list[str]:
    return [
        (each.decode(errors="replace") if isinstance(each, bytes) else str(each)).strip(" \0")
        for each in array.ravel()
    ]


def from_arrays(source: Source, variables: Variables) -> Contents:
    numeric = {name: array.squeeze() for name, array in variables.items() if array.dtype.kind in "iufb"}
    check_samples(source, sum(array.size for array in numeric.values()))
    scalars = {name: float(array) for name, array in numeric.items() if array.ndim == 0}
    rates = {
        found[2] or found[1] or "": value
        for name, value in scalars.items()
        if (found := _RATE.fullmatch(name)) and 0 < value < math.inf
    }
    columns: list[Column] = []
    for name, array in numeric.items():
        if array.size > 1 and array.ndim <= 2:
            columns += _columns(source, name, array, variables)
            check_channels(source, len(columns))
    if not columns:
        raise source.error("found no array of samples; save each signal as a vector of numbers")

    # Signals of one length share a time vector. `fs` is for Pes and those like it, `fs_ecg` for `ecg`.
    own_rates = {column: _own_rate(column, rates) for column in columns}
    shared = [column for column in columns if own_rates[column] is None] or columns
    lead = max(shared, key=lambda each: (role_of(each.name) == "pes", is_time(each.name), len(each.values)))
    groups: dict[tuple[int, float | None], list[Column]] = {}
    for column in columns:
        if not is_time(column.name):
            groups.setdefault((len(column.values), own_rates[column]), []).append(column)

    channels: list[Channel] = []
    left_out = []
    for (length, fs), group in groups.items():
        times = [column for column in columns if is_time(column.name) and len(column.values) == length]
        is_lead = (length, fs) == (len(lead.values), own_rates[lead])
        if is_lead and not fs and not source.fs:
            fs = _shared_rate(source, rates, scalars, variables, timed=bool(times))
        asked = source if is_lead else replace(source, fs=None)
        if times:
            channels += to_channels(asked, Table([], [*times, *group], 1, "sample"), fs)
        elif fs := asked.fs or fs:
            channels += [Channel(column.name, column.unit, fs, column.values) for column in group]
        else:
            left_out += [column.name for column in group]
    if not channels or (role_of(lead.name) == "pes" and lead.name in left_out):
        raise source.error("found no time vector and no variable named 'fs'; give the rate with --fs HZ")
    if left_out:
        more = " and more" if len(left_out) > _MOST_NAMED else ""
        source.announce(
            f"left out {', '.join(left_out[:_MOST_NAMED])}{more}: no time vector or rate is known to be "
            "theirs (give one in a variable named fs_NAME)"
        )
    return Contents(channels)


def _columns(source: Source, name: str, array: NDArray[Any], variables: Variables) -> list[Column]:
    """A vector, or the signals of a matrix, which is longer in time than it is across channels."""
    if array.ndim == 1:
        named = [split_label(_leaf(name) if is_time(_leaf(name)) else name)]
        rows = array[np.newaxis]
    else:
        rows = array if array.shape[0] < array.shape[1] else array.T
        check_channels(source, len(rows))
        labels = _listed(variables, _LABELS, len(rows)) or [f"{name} {n + 1}" for n in range(len(rows))]
        units = _listed(variables, ("units",), len(rows)) or [""] * len(rows)
        named = [
            (label, tidy_unit(unit) or beside)
            for (label, beside), unit in zip(map(split_label, labels), units, strict=True)
        ]
    columns = [Column(*label, as_signal(row)) for label, row in zip(named, rows, strict=True)]
    return [column for column in columns if not np.isnan(column.values).all()]


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _listed(variables: Variables, names: tuple[str, ...], count: int) -> list[str] | None:
    for name, array in variables.items():
        if _leaf(name).lower() in names and array.dtype.kind in "US" and array.size == count:
            return texts(array)
    return None


def _own_rate(column: Column, rates: dict[str, float]) -> float | None:
    for owner, fs in rates.items():
        if owner and (column.name.startswith(f"{owner}.") or has_label(_leaf(column.name), "", owner)):
            return fs
    return None


def _shared_rate(
    source: Source, rates: dict[str, float], scalars: dict[str, float], variables: Variables, timed: bool
) -> float | None:
    """A step with no unit, such as `Ts`, is used only if there is no time vector to speak for itself."""
    if "" in rates:
        return rates[""]
    for name, step in scalars.items():
        found = _STEP.fullmatch(_leaf(name))
        if not found or not 0 < step < math.inf:
            continue
        stated = _listed(variables, (f"{_leaf(name).lower()}_units",), 1) or [found[1] or ""]
        unit = known_unit(stated[0])
        if unit in SECONDS_PER:
            return float(f"{1 / (step * SECONDS_PER[unit]):.7g}")
        if not timed and not stated[0]:
            return float(f"{1 / (step * assume_time_unit(source, printable(name), 1 / step)):.7g}")
    return None
