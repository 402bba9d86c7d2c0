"""Reading a text table's numbers, a block of lines at a time, so that memory goes to numbers and not text."""

import math
import re
import warnings
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest

import numpy as np

from clearpes.naming.labels import role_of
from clearpes.output import from_text_cell
from clearpes.reading.limits import check_channels, check_samples, check_unpacked
from clearpes.reading.source import Source
from clearpes.result import Signal
from clearpes.support import bulk
from clearpes.tables.cells import CLOCK, is_comment, is_value, parse_cell
from clearpes.tables.layout import SPACES, Layout, find_layout, split_line
from clearpes.tables.short_rows import blank_shifted

_BLOCK_CELLS = 200_000
_LAST_ROWS_COMPARED = 20
_SHOWN_CHARACTERS = 30
_MARKS = "mark"


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    """Empty where the file gives none, as is `unit`."""
    unit: str
    values: Signal


@dataclass(frozen=True)
class Table:
    """The columns that hold numbers. Every line below the header is a row, with NaN for no number."""

    title: list[str]
    columns: list[Column]
    first_line: int
    """The line of row 0, counted from 1 as an editor does."""
    row_word: str = "line"
    """What messages call a row. A binary file has no lines."""
    marks: Mapping[int, str] = field(default_factory=dict)
    """The cells of a column named `mark`, by row, unless it is a signal."""


@dataclass
class _GrowingColumn:
    name: str
    decimal_mark: str | None
    unit: str
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    words: int = 0
    first_words: tuple[int, str] = (0, "")
    """The line and the text of the first cell that wasn't a number."""
    holds_marks: bool = False
    is_plain: bool = True
    """Whether every cell so far was a bare number, or empty."""
    texts: dict[int, str] = field(default_factory=dict)
    """By row, for the column of marks."""


def read_table(source: Source, layout: Layout | None = None) -> Table:
    layout = layout or find_layout(source)
    check_samples(source, _estimated_cells(source, layout))  # so that one too long is refused unread
    return parse_rows(source, layout, islice(source.lines(), layout.first_data_line, None))


def _estimated_cells(source: Source, layout: Layout) -> int:
    return len(layout.names) * len(source.first_lines) * source.size // len(source.head)


def parse_rows(source: Source, layout: Layout, rows: Iterator[str]) -> Table:
    """`rows` are the lines from `layout.first_data_line` to the table's end."""
    check_channels(source, len(layout.names))
    columns = [
        _GrowingColumn(*column)
        for column in zip(layout.names, layout.decimal_marks, layout.units, strict=True)
    ]
    line_number = layout.first_data_line + 1
    previous: list[str] = []
    cell_counts = array("H")
    is_large = _estimated_cells(source, layout) >= bulk.LEAST_CELLS
    while lines := list(islice(rows, max(1, _BLOCK_CELLS // len(columns)))):
        cells = (line_number - layout.first_data_line + len(lines)) * len(columns)
        check_samples(source, cells)
        check_unpacked(source, 8 * cells)  # an empty line is one byte, and a NaN in every column
        if not lines[-1].endswith("\n"):
            if _is_cut_off(lines[-1], (previous + lines[:-1])[-_LAST_ROWS_COMPARED:], layout.separator):
                lines.pop()
                source.announce(f"line {line_number + len(lines)} is cut off, and was left out")
        if not previous:
            _find_marks(lines, layout, columns)
        if lines and not _add_whole_rows(source, lines, line_number, layout, columns, is_large):
            cell_counts.extend(_add_any_block(source, lines, line_number, layout, columns))
        else:
            cell_counts += array("H", [len(columns)]) * len(lines)
        line_number += len(lines)
        previous = lines[-_LAST_ROWS_COMPARED:]
    finished = {at: column for at, growing in enumerate(columns) if (column := _finish(source, growing))}
    if source.content is None:  # a sheet's cells can't shift
        signals = {at: column.values for at, column in finished.items()}
        blank_shifted(source, signals, np.frombuffer(cell_counts, np.uint16), layout.first_data_line + 1)
    marks = {row: text for column in columns for row, text in column.texts.items()}
    return Table(layout.title, list(finished.values()), layout.first_data_line + 1, marks=marks)


def _find_marks(lines: list[str], layout: Layout, columns: list[_GrowingColumn]) -> None:
    """A column with that name is a signal after all if most of these rows have a number there."""
    for at, column in enumerate(columns):
        if column.name.lower() == _MARKS:
            rows = (split_line(line.rstrip("\n"), layout.separator) for line in lines)
            column.holds_marks = 2 * sum(len(row) > at and is_value(row[at]) for row in rows) <= len(lines)


def _is_cut_off(line: str, before: list[str], separator: str) -> bool:
    """Whether a last line with no line end is short of cells, or of digits that earlier rows have."""

    def extent(text: str) -> tuple[int, int]:
        cells = split_line(text.rstrip().rstrip(separator), separator) or [""]
        return len(cells), len(re.sub(r"^[^.,]*", "", cells[-1].strip()))

    extents = [extent(text) for text in before if text.strip()]
    if not extents or not any(map(str.isdigit, line)):
        return False
    cells, decimals = extent(line)
    return cells < min(extents)[0] or (len(set(extents)) == 1 and (cells, decimals) < extents[0])


def _add_whole_rows(
    source: Source,
    lines: list[str],
    first_line: int,
    layout: Layout,
    columns: list[_GrowingColumn],
    is_large: bool,
) -> bool:
    """The fast ways, in a library's parser. Adds nothing and returns False if a row needs forgiving."""
    text = "".join(lines)
    as_text = {at for at, column in enumerate(columns) if column.holds_marks or not column.is_plain}
    if "," in layout.decimal_marks:
        if "." in text or "." in layout.decimal_marks or layout.separator == "," or as_text:
            return False
        text = text.replace(",", ".")
    if layout.separator != SPACES and lines[0].count(layout.separator) == len(columns):
        text = text.replace(layout.separator + "\n", "\n")
    parsed = None
    # Comments and quotes in a column of text follow rules of our own.
    if is_large and layout.separator != SPACES and not (as_text and ("#" in text or '"' in text)):
        parsed = bulk.parse(text, layout.separator, len(lines), len(columns), as_text)
    if parsed is None and not as_text:
        parsed = _parse_plain(text, layout.separator, len(lines), len(columns))
    for column, cells in zip(columns, parsed or (), strict=False):
        if isinstance(cells, list):
            _add_cells(source, cells, first_line, column)
        else:
            column.numbers.frombytes(np.ascontiguousarray(cells).data.cast("B"))
    return parsed is not None


def _parse_plain(text: str, separator: str, rows: int, columns: int) -> list[Signal | list[str]] | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # of a block with only empty lines
            delimiter = None if separator == SPACES else separator
            block = np.loadtxt(text.split("\n"), delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return list(block.T) if block.shape == (rows, columns) else None


def _add_any_block(
    source: Source, lines: list[str], first_line: int, layout: Layout, columns: list[_GrowingColumn]
) -> list[int]:
    """The forgiving way. Returns how many cells each row has."""
    rows = [[] if is_comment(line) else split_line(line.rstrip("\n"), layout.separator) for line in lines]
    for line_number, row in enumerate(rows, first_line):
        if len(row) > len(columns) and any(map(is_value, row[len(columns) :])):
            raise source.error(
                f"line {line_number} has {len(row)} cells, but there are {len(columns)} labels; mend that "
                "line, or give each column a label, and if commas are decimal marks, part the columns with "
                "semicolons or tabs"
            )
    by_column = zip_longest(*rows, fillvalue="")
    for column in columns:
        _add_cells(source, next(by_column, ("",) * len(rows)), first_line, column)
    return [min(len(row), len(columns)) for row in rows]


def _add_cells(source: Source, cells: Sequence[str], first_line: int, column: _GrowingColumn) -> None:
    if column.holds_marks:
        filled = ((row, cell) for row, cell in enumerate(cells, len(column.numbers)) if cell and cell.strip())
        column.texts |= {row: from_text_cell(cell.strip()) for row, cell in filled}
        column.numbers += array("d", [math.nan]) * len(cells)
    else:
        column.numbers.extend(_parse_column(source, cells, first_line, column))


def _parse_column(
    source: Source, cells: Sequence[str], first_line: int, column: _GrowingColumn
) -> list[float]:
    try:
        if column.decimal_mark != ",":
            return [float(cell or "nan") for cell in cells]
        if not any("." in cell for cell in cells):
            return [float(cell.replace(",", ".") or "nan") for cell in cells]
    except ValueError:
        pass
    column.is_plain = False
    parsed = {text: parse_cell(text, column.decimal_mark) for text in set(cells)}
    numbers = []
    for line_number, text in enumerate(cells, first_line):
        cell = parsed[text]
        if cell is None:
            if not column.words:
                column.first_words = line_number, text.strip()[:_SHOWN_CHARACTERS]
            column.words += 1
        elif cell.unit and cell.unit != column.unit:
            if column.unit and cell.unit != CLOCK:
                raise source.error(
                    f"line {line_number} has {text.strip()!r} in a column of {column.unit}; "
                    "use one unit in each column"
                )
            column.unit = cell.unit
        numbers.append(math.nan if cell is None else cell.value)
    return numbers


def _finish(source: Source, column: _GrowingColumn) -> Column | None:
    """None for a column of notes, or of nothing."""
    values = np.frombuffer(column.numbers)
    values[np.isinf(values)] = np.nan
    numbers = np.count_nonzero(~np.isnan(values))
    is_signal = role_of(column.name) is not None
    if is_signal and not numbers:
        source.announce(f"{column.name!r} holds no numbers, and was left out")
    if not numbers or (numbers <= column.words and not is_signal):
        return None
    if column.words:
        line_number, text = column.first_words
        others = f", like {column.words - 1} more in its column" if column.words > 1 else ""
        source.announce(f"{text!r} on line {line_number} is not a number, and was left out{others}")
    return Column(column.name, column.unit, values)
