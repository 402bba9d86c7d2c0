"""An analysis as files: tables for a spreadsheet, and one page that needs no network."""

import os
from pathlib import Path

from clearpes.mechanics import Results
from clearpes.output import write_together
from clearpes.report.tables import write_breaths, write_definitions, write_efforts, write_holds

FILES = ("breaths.csv", "definitions.csv", "efforts.csv", "holds.csv", "report.html")
STUDY_FILES = ("summary.csv", "index.html")


def is_output(path: Path) -> bool:
    """Whether it is one of an analysis's files, or of a study's, going by the names that are beside it."""
    if path.name in STUDY_FILES:
        return all(os.path.exists(path.with_name(name)) for name in STUDY_FILES)
    return path.name in FILES and sum(not os.path.exists(path.with_name(name)) for name in FILES) <= 1


def write_all(analysis: Results, folder: Path) -> list[Path]:
    from clearpes.report.html import render  # Bokeh is slow to import

    inputs = [analysis.recording.path] if analysis.recording else []
    with write_together(folder, FILES, inputs) as (breaths, definitions, efforts, holds, report):
        write_breaths(breaths, analysis)
        write_definitions(definitions)
        write_efforts(efforts, analysis)
        write_holds(holds, analysis)
        report.write_text(render(analysis), encoding="utf-8", errors="replace")
    return [folder / name for name in FILES]
