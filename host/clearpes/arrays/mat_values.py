"""From MATLAB's nested values, as scipy and mat-io give them, to a flat workspace.

Tables, timetables and the classes in them come from mat-io as their saved properties. Its DataFrames would
lose which unit belongs to which column where a variable is a matrix.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearpes.arrays.variables import Workspace, texts
from clearpes.naming.labels import is_time
from clearpes.reading.limits import MOST_CHANNELS

_DEEPEST = 32
_FEWEST_ROWS = 16  # of a struct array or a cell array that has an element for each sample
_OBJECT_TAG = 0xDD000000  # begins a reference to an object that wasn't followed
_NOT_ARRAYS = {"MatlabFunction": "a function", "MatlabOpaque": "a MATLAB object"}


class Unopened(NamedTuple):
    """Stands in for an object, as one of mat-io's with nothing in it."""

    classname: str
    properties: None = None


def add(workspace: Workspace, name: str, value: Any, depth: int = 0) -> None:
    """A struct may also be a dict."""
    if depth > _DEEPEST:
        workspace.unread[name] = "nested too deeply"
    elif isinstance(value, dict):
        for field, inner in value.items():
            add(workspace, f"{name}.{field}", inner, depth + 1)
    elif hasattr(value, "properties"):
        _add_object(workspace, name, value, depth)
    elif hasattr(value, "toarray"):
        workspace.unread[name] = "a sparse matrix"
    elif not isinstance(value, np.ndarray) or not value.size:
        workspace.variables[name] = np.empty(0)
    elif kind := _kind_of_object(value):
        workspace.unread[name] = kind
    elif value.dtype.names:
        _add_structs(workspace, name, value, depth)
    elif value.dtype.kind == "O":
        _add_cells(workspace, name, list(value.ravel()), depth)
    else:
        workspace.variables[name] = value


def _kind_of_object(value: NDArray[Any]) -> str | None:
    if class_name := getattr(value, "classname", None):
        return f"a MATLAB {class_name}"
    if value.dtype == np.uint32 and value.flat[0] == _OBJECT_TAG:
        return "a MATLAB object"
    return _NOT_ARRAYS.get(type(value).__name__)


def _is_number(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size <= 1 and value.dtype.kind in "iufb"


def _is_word(value: Any) -> bool:
    return isinstance(value, np.ndarray) and (value.dtype.kind == "U" or not value.size)


def _add_structs(workspace: Workspace, name: str, structs: NDArray[Any], depth: int) -> None:
    fields, elements = structs.dtype.names or (), structs.ravel()
    cells = (cell for field in fields for cell in elements[field])
    if len(elements) >= _FEWEST_ROWS and all(_is_number(cell) or _is_word(cell) for cell in cells):
        for field in fields:
            _add_cells(workspace, f"{name}.{field}", list(elements[field]), depth + 1)
        return
    for number, element in enumerate(_first_of(workspace, name, list(elements)), 1):
        owner = name if len(elements) == 1 else f"{name}{number}"
        add(workspace, owner, {field: element[field] for field in fields}, depth)


def _add_cells(workspace: Workspace, name: str, cells: list[Any], depth: int) -> None:
    """Words are a list of labels, and many lone numbers a vector. Any other cells are numbered."""
    if all(map(_is_word, cells)):
        workspace.variables[name] = np.array([cell.flat[0] if cell.size else "" for cell in cells])
    elif len(cells) >= _FEWEST_ROWS and all(map(_is_number, cells)):
        workspace.variables[name] = np.array([cell.flat[0] if cell.size else np.nan for cell in cells])
    else:
        for number, cell in enumerate(_first_of(workspace, name, cells), 1):
            add(workspace, f"{name} {number}", cell, depth + 1)


def _first_of(workspace: Workspace, name: str, elements: list[Any]) -> list[Any]:
    if len(elements) > MOST_CHANNELS:
        workspace.unread[name] = f"its elements after the first {MOST_CHANNELS}"
    return elements[:MOST_CHANNELS]


def _add_object(workspace: Workspace, name: str, value: Any, depth: int) -> None:
    try:
        if value.classname in ("table", "timetable"):
            _add_table(workspace, name, value, depth)
        else:
            workspace.variables[name] = _as_array(value)
    except (LookupError, AttributeError, TypeError, ValueError, ArithmeticError):
        workspace.unread[name] = f"a MATLAB {value.classname or 'object'}"


def _as_array(value: Any) -> NDArray[Any]:
    """Raises LookupError for a class that is no array of numbers, times or words."""
    if isinstance(value, np.ndarray):
        return value
    from matio.utils.matconvert import convert_mat_to_py

    saved = value.properties
    if value.classname == "categorical":
        names = np.array(["", *_words(saved["categoryNames"])])
        return np.asarray(names[saved["codes"].astype(int)])
    if value.classname == "duration":
        return np.asarray(np.rint(saved["millis"] * 1e6).astype("m8[ns]"))
    if value.classname == "datetime":
        return np.asarray(convert_mat_to_py(saved, "datetime"))
    if value.classname == "string":
        strings = convert_mat_to_py(saved, "string", byte_order="<")
        return np.array([each if isinstance(each, str) else "" for each in strings.flat], str).reshape(
            strings.shape
        )
    raise LookupError(value.classname)


def _words(cells: Any) -> list[str]:
    return ["".join(texts(np.asarray(cell))) for cell in _as_array(cells).ravel()]


def _fields(struct: NDArray[Any]) -> dict[str, Any]:
    return {field: struct[field].flat[0] for field in struct.dtype.names or ()}


def _names(saved: Mapping[str, Any], usual: str, *others: str) -> list[str]:
    """Names that older releases can't take are saved apart, with a flag."""
    for other in others:
        if np.any(saved.get(f"use{other[0].upper()}{other[1:]}", False)):
            return _words(saved[other])
    return _words(saved[usual])


def _add_table(workspace: Workspace, name: str, table: Any, depth: int) -> None:
    columns: list[tuple[str, str, Any]] = []
    if table.classname == "table":
        saved = table.properties | _fields(table.properties["props"])
        names = _names(saved, "varnames", "VariableNames2048", "VariableNamesOriginal")
        units = _words(saved.get("VariableUnits", np.empty(0)))
    else:
        saved = _fields(table.properties["any"]) if "any" in table.properties else table.properties
        names = _names(saved, "varNames", "varNames2048", "varNamesOrig")
        units = _words(saved.get("varUnits", np.empty(0)))
        time = _names(saved, "dimNames", "dimNames2048", "dimNamesOrig")[0]
        columns.append((time if is_time(time) else "Row times", "", _row_times(saved)))
    columns += zip(names, units or [""] * len(names), saved["data"].ravel(), strict=True)
    workspace.tables.add(name)
    for label, unit, column in columns:
        variable = f"{name}.{label.replace('.', '_')}"
        while variable in workspace.variables:
            variable += "_"
        add(workspace, variable, column, depth + 1)
        workspace.units[variable] = unit
        array = workspace.variables.get(variable)
        if array is not None and array.ndim == 2 and 1 < array.shape[1] <= MOST_CHANNELS:
            for number, values in enumerate(workspace.variables.pop(variable).T, 1):
                workspace.variables[f"{variable} {number}"] = values
                workspace.units[f"{variable} {number}"] = unit


def _row_times(saved: Mapping[str, Any]) -> NDArray[Any]:
    """A regular timetable saves only its start, and its rate or its step."""
    times = _as_array(saved["rowTimes"])
    if not times.dtype.names:
        return times
    regular = _fields(times)
    if np.any(regular["specifiedAsRate"]):
        step_ns = 1e9 / regular["sampleRate"].item()
    else:
        step_ns = 1e6 * regular["stepSize"].properties["millis"].item()
    elapsed = np.rint(np.arange(int(saved["numRows"].item())) * step_ns).astype("m8[ns]")
    return np.asarray(_as_array(regular["origin"]).ravel()[0] + elapsed)
