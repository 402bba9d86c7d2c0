"""LabChart's text export. Each block has a header of `Key=` lines, then rows that may end in a comment."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice

import numpy as np

from clearpes.naming.units import SECONDS_PER, plain
from clearpes.reading.blocks import choose_or_join
from clearpes.reading.limits import check_samples
from clearpes.reading.source import Contents, Source
from clearpes.recording import Mark
from clearpes.tables.cells import is_value, parse_cell
from clearpes.tables.layout import SPACES, split_cells, stated_layout
from clearpes.tables.sampling import to_channels
from clearpes.tables.table import parse_rows

NAME = "labchart"

_KEY = re.compile(r"""[\s"']*([A-Za-z]+(?: [A-Za-z]+){0,2}) ?=[ "]*([\t;,|]?)""")
_COMMENT = re.compile(r"#(?:\*|\d+) ?")
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}")
_TITLE_LINES = 30
_ROWS_SAMPLED = 200

_Line = tuple[int, str]  # counted from 0


def matches(source: Source) -> bool:
    keys = {_name(key) for line in source.first_lines[:_TITLE_LINES] if (key := _KEY.match(plain(line)))}
    return "channeltitle" in keys or {"interval", "timeformat"} <= keys


def load(source: Source) -> Contents:
    blocks = []
    header: dict[str, list[str]] = {}
    separator = "\t"
    samples = 0
    for in_header, lines in groupby(enumerate(source.lines()), _is_header):
        if in_header:
            for _, line in lines:
                key = _KEY.match(plain(line))
                assert key
                if _name(key) in ("interval", "channeltitle"):
                    separator = key[2] or SPACES
                header[_name(key)] = split_cells(line, separator)[1:]
        elif header and (block := _read_block(source, header, separator, lines)):
            blocks.append(block)
            samples += sum(len(channel.values) for channel in block.channels)
            check_samples(source, samples)
            header = {}
    if not blocks:
        raise source.error("found a LabChart header, but no rows of numbers; export the recording again")
    if header:
        source.announce("its last block has a header and no samples, and was left out")
    return choose_or_join(source, blocks)


def _name(key: re.Match[str]) -> str:
    return key[1].replace(" ", "").lower()


def _is_header(line: _Line) -> bool:
    return ("=" in line[1] or not line[1].isascii()) and bool(_KEY.match(plain(line[1])))


def _read_block(
    source: Source, header: dict[str, list[str]], separator: str, lines: Iterator[_Line]
) -> Contents | None:
    """None if these lines hold no samples, as between the lines of a header that is double spaced."""
    first = list(islice(lines, _ROWS_SAMPLED))
    rows = [split_cells(_COMMENT.split(line)[0], separator) for _, line in first]
    if not any(is_value(cell) for row in rows for cell in row):
        return None
    names = header.get("channeltitle")
    if not names:
        raise source.error(
            f"the block on line {first[0][0] + 1} has no ChannelTitle line; export it with its block header"
        )
    stated_fs = _rate(source, header, separator)
    leading = _leading_columns(rows, len(names), stated_fs)
    units = [*("s" if name == "Time" else "" for name in leading), *_units(header, len(names))]
    layout = stated_layout(separator, [*leading, *names], units, rows, first[0][0])

    comments: list[tuple[int, str]] = []
    table = parse_rows(source, layout, _without_comments(chain(first, lines), separator, comments))
    channels = to_channels(source, table, stated_fs)
    fs = max(channel.fs for channel in channels)
    filled = np.flatnonzero(~np.isnan(table.columns[0].values))
    times_s = table.columns[0].values if table.columns[0].name == "Time" else None
    marks = []
    for line, text in comments:
        row = min(int(np.searchsorted(filled, line - layout.first_data_line)), len(filled) - 1)
        time_s = row / fs if times_s is None else float(times_s[filled[row]] - times_s[filled[0]])
        marks.append(Mark(round(time_s if time_s >= 0 else row / fs, 9), text))
    return Contents(channels, marks)


def _leading_columns(rows: list[list[str]], channels: int, fs: float | None) -> list[str]:
    """Before the channels there may be a time, and a date on either side of it. Neither has a title."""
    rows = [row for row in rows if any(map(is_value, row))]
    width = max(max(n for n, cell in enumerate(row, 1) if parse_cell(cell)) for row in rows)
    firsts = [cell.value if (cell := parse_cell(row[0])) else math.nan for row in rows]
    if all(len(row) > 1 and _DATE.fullmatch(row[1]) for row in rows):
        return ["Time", "Date"]
    if fs and len(rows) > 2 and math.isclose(np.median(np.diff(firsts)) * fs, 1, rel_tol=0.01):
        return ["Time"]  # even if the last channel is empty, or a column has been added
    return ["Date", "Time"][max(0, 2 + channels - width) :]


def _without_comments(lines: Iterable[_Line], separator: str, found: list[tuple[int, str]]) -> Iterator[str]:
    for number, line in lines:
        if "#" in line and len(parts := _COMMENT.split(line)) > 1:
            found += [(number, text.strip(f' "\n{separator}')) for text in parts[1:]]
            line = parts[0].removesuffix('"').rstrip(f" '{separator}") + "\n"
        yield line


def _units(header: dict[str, list[str]], count: int) -> list[str]:
    """`UnitName=` is `*` where the amplifier's unit in `Range=` applies, and empty for one with no name."""
    ranges = [*header.get("range", []), *[""] * count][:count]
    named = [*header["unitname"], *[""] * count] if "unitname" in header else ["*"] * count
    return [
        re.sub(r"^[\d\s.,+-]*(?:[eE][+-]?\d+)?", "", span) if unit == "*" else unit
        for unit, span in zip(named, ranges, strict=False)
    ]


def _rate(source: Source, header: dict[str, list[str]], separator: str) -> float | None:
    if not header.get("interval"):
        return None
    text = " ".join(header["interval"][:2]) if separator == SPACES else header["interval"][0]
    interval = parse_cell(text)
    if interval is None or (interval.unit or "s") not in SECONDS_PER or not 0 < interval.value < math.inf:
        if source.fs:
            return None
        raise source.error(f"its Interval, {text[:30]!r}, is not a time like '0.01 s'; give --fs HZ")
    return float(f"{1 / (interval.value * SECONDS_PER[interval.unit or 's']):.6g}")
