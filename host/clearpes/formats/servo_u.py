"""A Getinge Servo-U recording: `[REC]`, the settings, `[DATA]`, then a table in the ventilator's language."""

from dataclasses import replace

from clearpes.naming.labels import Role, role_of
from clearpes.naming.units import CMH2O_PER, LITRES_PER_SECOND_PER, plain
from clearpes.reading.source import Contents, Source
from clearpes.tables.layout import find_layout
from clearpes.tables.sampling import to_channels
from clearpes.tables.table import read_table

NAME = "servo-u"

_TITLE_LINES = 10
_UNITS_OF: dict[Role, dict[str, float]] = {"paw": CMH2O_PER, "flow": LITRES_PER_SECOND_PER}


def matches(source: Source) -> bool:
    return _line_of("[REC]", source.first_lines[:_TITLE_LINES]) is not None


def load(source: Source) -> Contents:
    data_line = _line_of("[DATA]", source.first_lines)
    if data_line is None:
        raise source.error("this Servo-U file has no [DATA] section; export a waveform recording")
    channels = to_channels(source, read_table(source, find_layout(source, data_line + 1)))
    # In any language, the airway's pressure and flow are the first columns in their units.
    for role, units in _UNITS_OF.items():
        for index, channel in enumerate(channels):
            if channel.unit in units and role_of(channel.name) in (None, role):
                channels[index] = replace(channel, role=role)
                break
    return Contents(channels)


def _line_of(section: str, lines: list[str]) -> int | None:
    bare = (plain(line).strip(" \t;,|\"'\ufeff").upper() for line in lines)
    return next((number for number, line in enumerate(bare) if line == section), None)
