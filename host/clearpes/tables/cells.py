"""One cell of a text table: a number however it is spelt, a time of day, or nothing."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from clearpes.naming.units import SECONDS_PER, known_unit, plain

CLOCK = "clock"
"""The unit of a cell that held a time of day. Its value is in seconds."""

_LONGEST_VALUE = 100  # the patterns below take the square of a cell's length
_MISSING = frozenset(
    ("", "-", "--", "---", "–", "—", ".", "*", "?", "na", "n/a", "#n/a", "#nv", "nan", "null", "none")
)
_NUMBER = re.compile(r"([+-]?)\s*([.,]?\d(?:[\d.,' ]*\d)?\.?)([eE][+-]?\d+)?\s*(\D.*)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?[\d.,' ]*([.,])\d+(?:[eE][+-]?\d+)?(?:\s*[^\d.,:/-].*)?")
_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/. ](?:\d{1,2}|[^\W\d]{3,9}\.?)[-/. ]\d{1,4}|[^\W\d]{3,9}\.? \d{1,2},? \d{4}"
    r"|\d{8}),?[T ]\s*)?"
    r"(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,2}):(?P<s>\d\d)(?:[.,:](?P<fraction>\d+))?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|[+-]\d\d:?\d\d)?(?:,? \d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})?",
    re.IGNORECASE,
)
# Durations, as pandas, Python, MATLAB and .NET print them, and as ISO 8601 and polars do.
_DAYS_AND_CLOCK = re.compile(
    r"(-?\d{1,5})(?: ?d(?:ays?)?,? ?\+?|\.|:(?=.*\.))(\d{1,2}:\d\d:\d\d(?:[.,]\d+)?)"
)
_DURATION_PART = r"(\d+(?:\.\d+)?) ?(days?|d|h|min|ms|m|s|us|\u00b5s|ns)(?![a-su-z])"
_DURATION = re.compile(rf"p?t?(?:{_DURATION_PART}[ t]?)+")
_PART_S = SECONDS_PER | {"d": 86400.0, "day": 86400.0, "m": 60.0, "\u00b5s": 1e-6}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV\b|[A-Z/0]+[!?])")
_ACCOUNTING_MINUS = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")


class Cell(NamedTuple):
    value: float
    """NaN for a cell that is empty or says that its value is missing."""
    unit: str = ""


def parse_cell(text: str, decimal_mark: str | None = None) -> Cell | None:
    """None for words. `decimal_mark` settles only cells like `1,234`, whose mark could be either kind."""
    text = _bare(text)
    if text.lower() in _MISSING:
        return Cell(math.nan)
    if ":" in text:
        return _parse_clock(text)
    number = _NUMBER.fullmatch(text)
    if number is None:
        return _parse_duration(text.lower())
    sign, digits, exponent, suffix = number.groups("")
    unit = known_unit(suffix) if suffix not in ("", "%") else suffix
    if unit is None:
        return _parse_duration(text.lower())
    grouped = _GROUPED.fullmatch(digits)
    if grouped and not (_AMBIGUOUS.fullmatch(digits) and decimal_mark in (None, grouped[1])):
        digits = digits.replace(grouped[1], "")
    try:
        return Cell(float(sign + digits.replace(",", ".") + exponent), unit)
    except ValueError:
        return None


def is_comment(line: str) -> bool:
    """It begins with #, but not as a spreadsheet's `#N/A` and `#DIV/0!` do."""
    return line.startswith("#") and not _SPREADSHEET_ERROR.match(line)


def is_value(text: str) -> bool:
    cell = parse_cell(text)
    return cell is not None and not math.isnan(cell.value)


def decimal_mark_of(cells: Iterable[str]) -> str | None:
    """The mark of those cells that can be read in only one way. None if there is no such cell."""
    marks = []
    for text in cells:
        text = _bare(text)
        decimal = _DECIMAL.fullmatch(text)
        if decimal and text.count(decimal[1]) == 1 and not _AMBIGUOUS.fullmatch(text):
            marks.append(decimal[1])
    return max(".,", key=marks.count) if marks else None


def _bare(text: str) -> str:
    """Without a spreadsheet's dress: the quote that marks text, and `(1.5)` or `1.5-` for -1.5."""
    text = plain(text).strip().removeprefix("'")
    if len(text) > _LONGEST_VALUE:
        return "words"
    negative = _ACCOUNTING_MINUS.fullmatch(text)
    return "-" + (negative[1] or negative[2]) if negative else text


def _parse_duration(text: str) -> Cell | None:
    """`PT1M0.5S` or `1m 500ms`. One part alone, as in `2 m`, might be anything."""
    parts = re.findall(_DURATION_PART, text) if _DURATION.fullmatch(text) else []
    if len(parts) + text.startswith("p") < 2:
        return None
    return Cell(sum(float(count) * _PART_S[unit] for count, unit in parts), "s")


def _parse_clock(text: str) -> Cell | None:
    if (days := _DAYS_AND_CLOCK.fullmatch(text)) and (rest := _parse_clock(days[2])):
        return Cell(int(days[1]) * SECONDS_PER["days"] + rest.value, CLOCK)
    clock = _CLOCK.fullmatch(text)
    if clock is None:
        return None
    if clock["date"]:
        # Only an ISO date is used: 01/02/2024 has two readings, and midnight shows without it.
        try:
            moment = datetime.fromisoformat(text)
            return Cell(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), CLOCK)
        except ValueError:
            pass
    hours, minutes = int(clock["h"] or 0), int(clock["m"])
    seconds = float(f"{clock['s']}.{clock['fraction'] or 0}")
    if (clock["date"] or clock["half"]) and not (clock["h"] or clock["fraction"]):
        hours, minutes, seconds = minutes, int(seconds), 0  # how a spreadsheet saves a date: 5/3/2024 10:15
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"].upper() == "PM" else 0)
    return Cell(3600 * hours + 60 * minutes + seconds, CLOCK)
