"""Finding, from its first lines, how a text table is laid out."""

import csv
import re
import statistics
from dataclasses import dataclass
from itertools import pairwise

from clearpes.naming.labels import is_time, mentions_time, role_of, split_label
from clearpes.naming.units import known_unit, tidy_unit
from clearpes.reading.limits import check_channels
from clearpes.reading.source import Source
from clearpes.tables.cells import decimal_mark_of, is_comment, is_value, parse_cell

SPACES = " "
"""The separator of a table whose columns are parted by any run of white space."""

_LINES_SAMPLED = 400
_TAIL_LINES = 40
_QUOTED = re.compile(r'"[^"]*"')
_COUNTER = re.compile(r"(?i)sample|index|count|number|frame|^(n|no|nr|i|id|idx|row|#)\W*$")
_UNITS_HEADING = re.compile(r"(?i)\W*units?\W*")
_SPACED_CELL = re.compile(r'(?:"[^"]*"|\S+)(?:\s+[(\[][^)\]]{0,80}[)\]])?')


@dataclass(frozen=True)
class Layout:
    separator: str
    title: list[str]
    """The lines above the labels."""
    names: list[str]
    """One for each column; empty where it has none."""
    units: list[str]
    decimal_marks: list[str | None]
    first_data_line: int
    """Counted from 0."""


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass  # a cell past the csv module's limit is no number, however it is split
    return line.split(separator)


def split_cells(line: str, separator: str) -> list[str]:
    """Without the space around each cell, or the empty cells at the end."""
    cells = [cell.strip() for cell in split_line(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def stated_layout(
    separator: str, names: list[str], units: list[str], rows: list[list[str]], first_data_line: int
) -> Layout:
    """For a format whose header names its columns. `rows` are the first few."""
    mark = decimal_mark_of(cell for row in rows for cell in row)
    return Layout(separator, [], names, list(map(tidy_unit, units)), [mark] * len(names), first_data_line)


def find_layout(source: Source, skip: int = 0) -> Layout:
    """`skip` is a count of lines that are known to lie above the labels."""
    lines = source.first_lines[skip : skip + _LINES_SAMPLED]
    separator = find_separator(lines)
    rows = [split_cells(line, separator) for line in lines]
    check_channels(source, max(map(len, rows), default=0))
    first = _find_first_data_row(rows)
    if first is None:
        raise source.error("found no table of numbers; export the signals as columns, one row a sample")
    data = [row for row in rows[first:] if _is_data(row)]
    width = statistics.mode(map(len, data))
    start, labels, units = _find_labels(rows[:first], width)
    if separator == "," and len(labels) == 1 and max(map(len, data)) == 2:
        # One label over "1,5" is one column with a decimal comma.
        separator, data, width = "\t", [[",".join(row)] for row in data], 1
    if not labels:
        labels = [""] * max(map(len, data))
    elif len(labels) < len(split_line(lines[start], separator)) and len(labels) < width:
        labels += [""] * (width - len(labels))  # the last columns have a place in the header, but no name
    elif len(labels) < width and (separator != "," or any("." in cell for cell in data[0])):
        labels, units = _fill_labels(source, labels, units, [row for row in data if len(row) == width])

    named = [split_label(label) for label in labels]
    units += [""] * (len(labels) - len(units))
    file_mark = decimal_mark_of(cell for row in data for cell in row)
    if file_mark is None:
        doubtful = next((cell for row in data for cell in row if "," in cell and is_value(cell)), None)
        if doubtful and parse_cell(doubtful) != parse_cell(doubtful, "."):
            source.announce(f"took the comma in {doubtful!r} as a decimal mark, not as a thousands mark")
    return Layout(
        separator=separator,
        title=lines[:start],
        names=[name for name, _ in named],
        units=[tidy_unit(below) or beside for (_, beside), below in zip(named, units, strict=False)],
        decimal_marks=[
            decimal_mark_of(row[column] for row in data if column < len(row)) or file_mark
            for column in range(len(labels))
        ],
        first_data_line=skip + first,
    )


def _fill_labels(
    source: Source, labels: list[str], units: list[str], rows: list[list[str]]
) -> tuple[list[str], list[str]]:
    """For rows wider than their header. R writes each row's name before it, and no label above those."""
    spare = len(rows[0]) - len(labels)
    names = [split_label(label)[0] for label in labels]
    counting = [bool(is_time(name) or mentions_time(name) or _COUNTER.search(name)) for name in names]
    first, second = (_steps([row[column] for row in rows]) for column in (0, 1))
    second_counts = bool(second) and min(second) >= 0 < max(second) and not any(counting[1:2])
    first_has_no_label = not first or (min(first) > 0 and (second_counts or not counting[0]))
    if spare == 1 and len(rows) > 2 and first_has_no_label:
        if first and set(first) != {1}:
            source.announce("its rows have one cell more than its labels; took the first column to have none")
        return ["row" if set(first) <= {1} else "", *labels], ["", *units] if units else []
    source.announce(
        f"its rows have {len(rows[0])} cells and only {len(labels)} labels; took the last column(s) to have "
        "none (if not, give each column a label)"
    )
    return labels + [""] * spare, units


def _steps(cells: list[str]) -> list[float]:
    """Empty for a column of words."""
    values = [cell.value for text in cells if (cell := parse_cell(text))]
    return [after - before for before, after in pairwise(values)]


def find_separator(lines: list[str]) -> str:
    tail = [line for line in lines if any(map(str.isdigit, line))][-_TAIL_LINES:]
    bare = [_QUOTED.sub("", line) for line in tail]
    present = [mark for mark in "\t;|," if 2 * sum(mark in line for line in bare) > len(bare)]
    if present and present[0] != ",":
        return present[0]

    # Labels have digits too ("cmH2O"), and would favour the separator that cuts them into fewest cells.
    candidates = [*present, "\t", SPACES]
    tail = [line for line in tail if any(_is_data(split_line(line, each)) for each in candidates)]

    def share_of_values(separator: str) -> float:
        cells = [cell for line in tail for cell in split_line(line, separator) if cell.strip()]
        return sum(map(is_value, cells)) / max(len(cells), 1)

    # A comma may be a decimal mark, and a space may be inside a cell: take what reads best.
    best = max(candidates, key=share_of_values)
    return "\t" if best == SPACES and share_of_values(best) < 1 / 3 else best  # prose has spaces too


def _is_data(row: list[str]) -> bool:
    return any(map(is_value, row)) and not is_comment(row[0])


def _find_first_data_row(rows: list[list[str]]) -> int | None:
    """The first row with no words in a column of numbers. `Rate,200` in a title has one, so it is passed."""
    tail = [row for row in rows if _is_data(row)][-_TAIL_LINES:]
    if not tail:
        return None
    numeric = [
        column
        for column in range(max(map(len, tail)))
        if 2 * sum(column < len(row) and is_value(row[column]) for row in tail) >= len(tail)
    ]

    def fits(row: list[str]) -> bool:
        return _is_data(row) and all(parse_cell(row[column]) for column in numeric if column < len(row))

    # Labels that are recognised settle it, even if a title line above them is a bare number.
    labelled = next((index for index, row in enumerate(rows) if _names_signals(row)), -1)
    first = next((index for index in range(labelled + 1, len(rows)) if fits(rows[index])), None)
    # Under such labels, a row that is half numbers is a sample with a bad cell, and must not vanish.
    while first and 0 <= labelled < first - 1 and 2 * sum(map(is_value, rows[first - 1])) >= len(numeric) > 0:
        first -= 1
    return first


def _recognised(row: list[str]) -> int:
    names = [split_label(cell)[0] for cell in row]
    return sum(bool(role_of(name)) or is_time(name) for name in names)


def _names_signals(row: list[str]) -> bool:
    return not any(map(is_value, row)) and _recognised(row) >= 2


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if tidy_unit(cell)]
    known = sum(bool(known_unit(cell)) or cell[0] in "([" for cell in cells)
    return known > 0 and not any(role_of(cell) for cell in cells) and 3 * known >= len(cells)


def _is_setting(row: list[str]) -> bool:
    """A word and then a number for each channel, like `Min=, -3, 4`. Channels may be numbered in order."""
    steps = _steps(row[1:])
    numbers = len(row) > 1 and all(is_value(cell) for cell in row[1:] if cell)
    return numbers and (row[0].endswith(("=", ":")) or set(steps) - {1} != set() or bool(known_unit(row[0])))


def _find_labels(rows: list[list[str]], width: int) -> tuple[int, list[str], list[str]]:
    """Among the rows above the data: the labels' line, the labels, and the row of units if there is one."""
    filled = [index for index, row in enumerate(rows) if row and not _is_setting(row)]
    if not filled:
        return len(rows), [], []
    # Comments may lie between the labels and the data, so the last row isn't always the one.
    wide = [index for index in filled if len(rows[index]) >= width]
    named = [index for index in wide if not _is_units(rows[index])]
    # Labels may be one short of the cells.
    named += [index for index in filled if len(rows[index]) == width - 1 and _names_signals(rows[index])]
    if named:
        at = max(named, key=lambda index: (_recognised(rows[index]) > 0, index))
    else:
        at = next((index for index in reversed(filled) if _recognised(rows[index])), filled[-1])
        if len(rows[at]) < width and not _recognised(rows[at]):
            return len(rows), [], []
    units = next((rows[index] for index in filled if index > at and _is_units(rows[index])), [])
    labels = [rows[at][0].lstrip("#% "), *rows[at][1:]]
    if not labels[0] and rows[at][0] and len(labels) > width:
        labels.pop(0)  # numpy's "# time pes"
    units = units or _units_above(rows[:at], labels)
    return at, labels, ["" if _UNITS_HEADING.fullmatch(cell) else cell for cell in units]


def _units_above(rows: list[list[str]], labels: list[str]) -> list[str]:
    """Only where the labels have none, and the row has a cell for each of them."""
    if any(split_label(label)[1] for label in labels):
        return []
    for row in reversed(rows):
        cells = row[1:] if len(row) > len(labels) and _UNITS_HEADING.fullmatch(row[0]) else row
        if len(cells) == len(labels) and 2 * sum(bool(known_unit(cell)) for cell in cells) >= len(cells):
            return cells
    return []
