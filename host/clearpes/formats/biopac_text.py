"""AcqKnowledge's text export.

A title, `5 msec/sample`, `2 channels`, a line for each one's name and for its unit, `min CH1 CH2`, a row of
sample counts, then the rows. The time column is optional.
"""

import re
from dataclasses import replace

import numpy as np

from clearpes.naming.units import SECONDS_PER, known_unit, plain
from clearpes.reading.limits import check_channels
from clearpes.reading.source import Contents, Source
from clearpes.recording import Channel
from clearpes.tables.cells import is_value, parse_cell
from clearpes.tables.layout import find_separator, split_cells, stated_layout
from clearpes.tables.sampling import to_channels
from clearpes.tables.table import read_table

NAME = "biopac-text"

_STEP = re.compile(r"\W*(\d[\d.,]*(?:e[+-]?\d+)?)\s*(\w+)/sample", re.IGNORECASE)
_COUNT = re.compile(r"\W*(\d{1,9})\s+channels?\b", re.IGNORECASE)
_HEADING = re.compile(r"\bCH\d+\b", re.IGNORECASE)
_TITLE_LINES = 20
_ROWS_SAMPLED = 200


def matches(source: Source) -> bool:
    title = [plain(line) for line in source.first_lines[:_TITLE_LINES]]
    return any(map(_STEP.match, title)) and any(map(_COUNT.match, title))


def load(source: Source) -> Contents:
    lines = [plain(line) for line in source.first_lines]
    at, count = next(
        (at + 1, int(found[1])) for at, line in enumerate(lines) if (found := _COUNT.match(line))
    )
    check_channels(source, count)
    separator = find_separator(lines[at : at + 2 * count + _ROWS_SAMPLED])
    rows = [split_cells(line, separator) for line in lines[at : at + 4 * count + _ROWS_SAMPLED]]
    stride = 1 if rows[:1] != [[]] else 2  # double spaced
    labels = [line.strip(' \t;,|"') for line in lines[at + stride - 1 :: stride][: 2 * count]]
    names, units = labels[::2], labels[1::2]
    below = [(at + row, cells) for row, cells in enumerate(rows) if row >= 2 * count * stride and cells]

    time_unit, is_headed, added = None, False, []
    while below and not _has_numbers(below[0][1]):
        cells = below.pop(0)[1]
        if headed := [column for column, cell in enumerate(cells) if _HEADING.search(cell)]:
            if headed[0] > 1 or any(known_unit(cell) in SECONDS_PER for cell in cells[1:]):
                raise source.error(
                    "its columns have been moved, so its header no longer names them; export it again"
                )
            time_unit = (known_unit(cells[0]) or cells[0]) if headed[0] else None
            added = cells[headed[-1] + 1 :]
            is_headed = True
    above_times = bool(below) and not below[0][1][0]  # the row of counts has none for the time column
    timed = time_unit is not None or (above_times and not is_headed and len(below[0][1]) > count)
    counts = _counts(below[0][1][: count + timed], count, timed) if (is_headed or timed) and below else []
    if counts:
        below.pop(0)
    data = [cells for _, cells in below]
    width = max(map(len, data), default=0) - len(added)
    if not count or not data or width > count + 1:
        raise source.damaged(f"found no rows for the {count} channel(s) that its header names")
    names, units = [*names, *added], [*units, *[""] * len(added)]
    if timed or width > count:
        names, units = ["Time", *names], [time_unit or "", *units]

    table = read_table(source, stated_layout(separator, names, units, data, below[0][0]))
    fs = _rate(source, lines)
    if names[0] == "Time" and time_unit is None:
        table = replace(table, columns=table.columns[1:])  # its unit isn't stated
    channels = to_channels(source, table, fs)
    longest = max(len(channel.values) for channel in channels) if channels else 0
    if counts and longest < max(counts) - 1:
        raise source.error(
            f"its header claims {max(counts)} samples, and it holds {longest}; export it again, or if it was "
            "cut on purpose, correct the row of counts"
        )
    if len(counts) == len(channels):
        channels = [_unpacked(*pair, max(counts)) for pair in zip(channels, counts, strict=True)]
    return Contents(channels)


def _has_numbers(cells: list[str]) -> bool:
    numbers = sum(is_value(cell.lower().removesuffix("samples")) for cell in cells)
    return 2 * numbers > sum(map(bool, cells))


def _counts(cells: list[str], channels: int, timed: bool) -> list[int]:
    """Empty if this row is no row of counts."""
    found = [re.fullmatch(r"'?(\d[\d.,' ]*?)\s*(?:samples?)?", cell, re.IGNORECASE) for cell in cells if cell]
    numbers = [cell.value for each in found if each and (cell := parse_cell(each[1]))]
    whole = len(numbers) == len(found) == channels and all(number >= 1 for number in numbers)
    if not whole or (timed and len(cells) > channels and cells[0]):
        return []
    # 1,200 and 1.200 are counts with a thousands mark, but 1.5 is a sample.
    digits = [re.sub(r"[.,' ](?=\d{3}\b)", "", each[1]) for each in found if each]
    return list(map(int, digits)) if all(map(str.isdecimal, digits)) else []


def _rate(source: Source, lines: list[str]) -> float | None:
    stated = next(found for line in lines if (found := _STEP.match(line)))
    step, unit = parse_cell(stated[1]), known_unit(stated[2])
    if step and step.value > 0 and unit in SECONDS_PER:
        return float(f"{1 / (step.value * SECONDS_PER[unit]):.6g}") or None
    if source.fs is None:
        raise source.error(f"{stated[0]!r} is not a step like '5 msec/sample'; give --fs HZ")
    return None


def _unpacked(channel: Channel, count: int, most: int) -> Channel:
    """A slower channel's samples may fill only the first rows of its column."""
    if (
        2 * (count - 1) > most
        or len(channel.values) <= count + 1
        or not np.isnan(channel.values[count:]).all()
    ):
        return channel
    return replace(channel, fs=channel.fs / 2 ** round(np.log2(most / count)), values=channel.values[:count])
