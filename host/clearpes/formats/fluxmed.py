"""The signal export of FluxView, the FluxMed monitor's software: five title lines, then a table."""

from dataclasses import replace

from clearpes.reading.source import Contents, Source
from clearpes.tables.sampling import to_channels
from clearpes.tables.table import read_table

NAME = "fluxmed"

_TITLE_LINES = 10
# Only some versions write a row of units.
_UNITS = {"time": "s", "flow": "L/min", "volume": "mL"} | dict.fromkeys(
    ("paw", "pes", "ptpulm", "pga", "ptdiaf"), "cmH2O"
)


def matches(source: Source) -> bool:
    return any("fluxview" in line.lower() for line in source.first_lines[:_TITLE_LINES])


def load(source: Source) -> Contents:
    table = read_table(source)
    columns = [
        replace(column, unit=column.unit or _UNITS.get(column.name.lower(), "")) for column in table.columns
    ]
    return Contents(to_channels(source, replace(table, columns=columns)))
