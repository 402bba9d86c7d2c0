"""Excel workbooks, through openpyxl. A sheet becomes text, and is then read as any text is."""

import datetime
import io
import zipfile
from dataclasses import replace
from typing import Any

from clearpes.errors import InputError
from clearpes.formats import asl5000, biopac_text, delimited, fluxmed, labchart_text, servo_u
from clearpes.reading.blocks import check_block
from clearpes.reading.limits import MOST_CHANNELS, check_archive, check_channels, check_unpacked
from clearpes.reading.source import Contents, Format, Source
from clearpes.tables.layout import find_layout

NAME = "xlsx"

TEXT_FORMATS: tuple[Format, ...] = (fluxmed, asl5000, labchart_text, servo_u, biopac_text, delimited)
"""The first match wins, and `delimited` takes any text."""

_MOST_BYTES = 512 << 20  # of XML: Excel's million rows, in a dozen columns
_MOST_ROWS = 1 << 20
_ROWS_SAMPLED = 400
_FEWEST_ROWS = 20  # a sheet with fewer is taken only if none has more: it is more likely a page of notes


def matches(source: Source) -> bool:
    if not source.head.startswith(b"PK\3\4"):
        return False
    return source.suffix in (".xlsx", ".xlsm") or b"xl/workbook.xml" in source.head + _tail(source)


def load(source: Source) -> Contents:
    with source.parsing("an Excel workbook"), source.open() as file:
        import openpyxl

        with zipfile.ZipFile(file) as archive:
            check_archive(source, archive, _MOST_BYTES)
        # As a file object, since openpyxl refuses a path by its suffix. Formulas give their saved values.
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = book.worksheets
        check_block(source, len(sheets), "sheet")
        tables = [] if source.block else _sheets_with_tables(source, sheets)
        sheet = tables[0] if tables else sheets[(source.block or 1) - 1]
        text = _as_text(source, sheet, _MOST_ROWS)
    if len(tables) > 1:
        source.announce(
            f"{len(tables)} sheets hold tables; took sheet {sheets.index(sheet) + 1}, {sheet.title!r}; "
            "choose another with --block N"
        )
    if not text.head.strip():
        raise source.error(
            f"the sheet {sheet.title!r} has no values; if it has formulas, open and save it in a spreadsheet"
        )
    return next((found for found in TEXT_FORMATS if found.matches(text)), delimited).load(text)


def _tail(source: Source) -> bytes:
    """A zip file's list of members is at its end."""
    with source.open() as file:
        file.seek(max(0, source.size - len(source.head)))
        return file.read()


def _sheets_with_tables(source: Source, sheets: list[Any]) -> list[Any]:
    if len(sheets) == 1:
        return sheets
    long, short = [], []
    for sheet in sheets:
        if sheet.sheet_state != "visible":
            continue
        text = _as_text(source, sheet, _ROWS_SAMPLED)
        try:
            rows = len(text.first_lines) - find_layout(text).first_data_line
        except InputError:
            continue
        if rows >= _FEWEST_ROWS:
            long.append(sheet)
        else:
            short.append((rows, sheet))
    return long or [sheet for _, sheet in sorted(short, key=lambda found: -found[0])]


def _as_text(source: Source, sheet: Any, most_rows: int) -> Source:
    sheet.reset_dimensions()  # some programs state them wrongly
    text = io.BytesIO()
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number == most_rows:
            if most_rows == _MOST_ROWS:
                raise source.damaged(f"a sheet has more than Excel's {_MOST_ROWS} rows")
            break
        if len(row) > MOST_CHANNELS and row[MOST_CHANNELS:].count(None) < len(row) - MOST_CHANNELS:
            check_channels(source, len(row))
        line = "\t".join(map(_as_cell, row[:MOST_CHANNELS])).rstrip("\t")
        text.write(line.encode(errors="replace") + b"\n")
        check_unpacked(source, text.tell(), _MOST_BYTES)  # one long shared string can be in every cell
    return replace(source, block=None, content=text.getvalue().rstrip(b"\n") + b"\n")


def _as_cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # Three decimals could be read as a thousands group.
        text = repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    return " ".join(str(value).split())
