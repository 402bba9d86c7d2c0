"""Signals and results as CSV."""

import csv
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearpes.output.files import atomic_write
from clearpes.recording import Mark
from clearpes.result import Cleaned, Signal
from clearpes.support import bulk

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_ROWS_PER_BLOCK = 50_000
_DECIMALS = 4
_VALUE_FORMAT = f"%.{_DECIMALS}f"
_ANY_SIZE_FORMAT = "%.7g"  # a signal in volts may lie wholly below the fourth decimal
_TIME_DECIMALS = 6  # a microsecond is 0.4% of a step at 4 kHz, so the rate can be read back


def as_text_cell(text: str) -> str:
    """A name or a mark for a CSV cell, such that no spreadsheet runs it as a formula.

    A spreadsheet may split the line at semicolons or tabs, and then ignores the CSV's own quotes.
    """
    parts = " ".join(text.split()).split(";")
    return ";".join("'" + part if _is_formula(part) else part for part in parts)


def from_text_cell(cell: str) -> str:
    """Without the quotes that `as_text_cell` adds."""
    return ";".join(
        part[1:] if part[:1] == "'" and _is_formula(part[1:]) else part for part in cell.split(";")
    )


def _is_formula(text: str) -> bool:
    return text.lstrip(' "').startswith(_FORMULA_STARTS)


def write_csv(
    path: str | os.PathLike[str],
    fs: float,
    columns: Mapping[str, NDArray[Any] | None],
    value_format: str = _VALUE_FORMAT,
    marks: Sequence[Mark] | None = None,
) -> None:
    """Write `time_s`, counted from 0, and each column that isn't None. NaN becomes an empty cell.

    Unless `marks` is None there is a last column, `mark`, with each on its nearest row.
    """
    present = {name: values for name, values in columns.items() if values is not None}
    lengths = {len(values) for values in present.values()}
    if len(lengths) != 1:
        raise ValueError(f"the columns must have one length, not {sorted(lengths)}")
    rows = lengths.pop()
    names = ["time_s", *map(as_text_cell, present), *([] if marks is None else ["mark"])]
    cells = _mark_cells(marks or (), fs, rows)
    row_end = "\n" if marks is None else ",\n"
    is_large = rows * len(names) >= bulk.LEAST_CELLS and value_format == _VALUE_FORMAT
    decimals = [_TIME_DECIMALS, *[_DECIMALS] * len(present)]
    with atomic_write(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(names)
        for start in range(0, rows, _ROWS_PER_BLOCK):
            stop = min(start + _ROWS_PER_BLOCK, rows)
            block = [np.arange(start, stop) / fs, *(values[start:stop] for values in present.values())]
            text = is_large and bulk.format_rows(block, decimals, row_end)
            text = text or _format_rows(block, value_format, row_end)
            if marked := [row for row in cells if start <= row < stop]:
                lines = text.split("\n")
                for row in marked:
                    lines[row - start] += cells[row]
                text = "\n".join(lines)
            file.write(text)


def _format_rows(block: Sequence[NDArray[Any]], value_format: str, row_end: str) -> str:
    formats = [value_format if values.dtype.kind == "f" else "%d" for values in block[1:]]
    row_format = ",".join([f"%.{_TIME_DECIMALS}f", *formats]) + row_end
    text = (row_format * len(block[0])) % tuple(np.column_stack(block).ravel().tolist())
    zero = f"{0:.{_DECIMALS}f}"
    text = text.replace(f"-{zero}", zero) if value_format == _VALUE_FORMAT else text
    return text.replace("nan", "")


def _mark_cells(marks: Sequence[Mark], fs: float, rows: int) -> dict[int, str]:
    texts: dict[int, list[str]] = {}
    for mark in marks:
        row = round(mark.time_s * fs)
        text = mark.text if 0 <= row <= rows else f"{mark.text} (at {mark.time_s:.2f} s)"
        texts.setdefault(min(max(row, 0), rows - 1), []).append(text)
    return {row: '"' + as_text_cell(" | ".join(each)).replace('"', '""') + '"' for row, each in texts.items()}


def write_cleaned(
    path: str | os.PathLike[str],
    raw: Signal,
    cleaned: Cleaned,
    paw: Signal | None = None,
    flow: Signal | None = None,
    other_unit: str | None = None,
    marks: Sequence[Mark] | None = None,
    pga: Signal | None = None,
    edi: Signal | None = None,
) -> None:
    """Write the CSV of `clearpes clean`. Scripts rely on the order of its first six columns.

    `other_unit` is for a signal that isn't a pressure, whose columns must not say Pes or cmH2O.
    """
    names = ["pes_raw_cmh2o", "pes_cmh2o", "cgo_cmh2o", "pes_live_cmh2o"]
    if other_unit:
        names = [f"{name}_{other_unit}" for name in ("raw", "clean", "cgo", "live")]
    columns: dict[str, NDArray[Any] | None] = {
        names[0]: raw,
        names[1]: cleaned.pes,
        names[2]: cleaned.cgo,
        "heart_rate_bpm": cleaned.heart_rate,
        "flags": cleaned.flags,
        names[3]: cleaned.live,
        "paw_cmh2o": paw,
        "flow_l_s": flow,
        "pga_cmh2o": pga,
        "edi_uv": edi,
    }
    write_csv(path, cleaned.fs, columns, _ANY_SIZE_FORMAT if other_unit else _VALUE_FORMAT, marks)


def write_rows(path: Path, names: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A small table of the program's own words and numbers, into a path that is already a scratch."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([names, *rows])
