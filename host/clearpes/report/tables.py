"""`breaths.csv`, and the definitions of its columns."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from clearpes.mechanics import Analysis, Breath
from clearpes.mechanics.breath import DEFINITIONS, QUANTITIES
from clearpes.output import write_rows

# Scripts rely on the first two.
_FIRST = ("start_s", "swing_cmh2o")
_NUMBERS = [name for name in QUANTITIES if name not in _FIRST]
_WORDS = {
    "kind": "active, passive, missed (an effort that got no breath) or occluded.",
    "left_out": "Why the breath wasn't measured. Empty if it was.",
    "found_from": "The signal in which it was found: flow or pes.",
}
_ABOUT = {
    "ecw_cmh2o_l": "The chest-wall elastance, Ecw, that muscle pressure was computed with.",
    "ecw_source": "given, measured (from this recording's passive breaths) or assumed.",
    "notes": "Such as a double trigger, and the cleaner's doubts.",
    "why_empty": "Each reason for an empty cell in this row, with the columns that it explains.",
    "definitions": f"Names this set of definitions: {DEFINITIONS}.",
}


def write_breaths(path: Path, analysis: Analysis) -> None:
    write_rows(path, [*_FIRST, *_WORDS, *_NUMBERS, *_ABOUT], _rows(analysis))


def _rows(analysis: Analysis) -> Iterator[list[str]]:
    wall = analysis.chest_wall
    for breath in analysis.breaths:
        yield [
            *(_cell(getattr(breath, name)) for name in _FIRST),
            *(getattr(breath, name) for name in _WORDS),
            *(_cell(getattr(breath, name)) for name in _NUMBERS),
            _cell(wall.elastance_cmh2o_l),
            wall.source,
            ", ".join(breath.notes),
            _why_empty(breath),
            DEFINITIONS,
        ]


def _cell(value: float) -> str:
    return "" if math.isnan(value) else f"{value:z.3f}"


def _why_empty(breath: Breath) -> str:
    if breath.left_out:
        return "left out"
    names = defaultdict(list)
    for name, why in breath.why_empty.items():
        names[why].append(name)
    return " | ".join(f"{why}: {' '.join(own)}" for why, own in names.items())


def write_definitions(path: Path) -> None:
    rows = [[name, quantity.unit, quantity.definition] for name, quantity in QUANTITIES.items()]
    rows += [[name, "", text] for name, text in (_WORDS | _ABOUT).items()]
    write_rows(path, ["column", "unit", "definition"], rows)
