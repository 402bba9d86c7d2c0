"""Many recordings at once: `summary.csv`, and an `index.html` that links to each report."""

import os
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from clearpes.output import as_text_cell, write_rows, write_together
from clearpes.report import STUDY_FILES
from clearpes.report.study_row import COLUMNS, GROUPS, Row
from clearpes.report.templates import template
from clearpes.report.wording import lasting, number, several
from clearpes_firmware import __version__

BETWEEN_WARNINGS = " | "

_FREE_TEXT = "file", "report", "warnings", "error"
_SHOWN = {
    "rate_per_min": ("Rate", "/min"),
    "swing_cmh2o": ("Swing", "cmH2O"),
    "pmus_cmh2o": ("Muscle pressure", "cmH2O"),
    "ptp_cmh2o_s_min": ("Pressure-time product", "cmH2O·s/min"),
    "wob_campbell_j_l": ("Work", "J/L"),
    "pl_end_inspiration_cmh2o": ("Dynamic PL, end-inspiration", "cmH2O"),
    "asynchrony_index_percent": ("Asynchrony index", "%"),
}


def write_study(rows: Sequence[Row], folder: Path) -> list[Path]:
    """Both files, or neither. A row may lack any column."""
    whole = [{name: _printable(row.get(name, "")) for name in COLUMNS} for row in rows]
    page = template("index.html").render(
        name=_printable(folder.resolve().name),
        rows=whole,
        links=[quote(os.fsencode(row.get("report", ""))) for row in rows],
        shown=_SHOWN,
        groups=GROUPS,
        between_warnings=BETWEEN_WARNINGS,
        version=__version__,
        lasting=lasting,
        number=number,
        several=several,
    )
    cells = ([as_text_cell(row[name]) if name in _FREE_TEXT else row[name] for name in row] for row in whole)
    with write_together(folder, STUDY_FILES) as (summary, index):
        write_rows(summary, COLUMNS, cells)
        index.write_text(page, encoding="utf-8")
    return [folder / name for name in STUDY_FILES]


def _printable(text: str) -> str:
    """A file's name may hold bytes that are no UTF-8."""
    return text.encode(errors="replace").decode()
