"""`breaths.csv`, `efforts.csv`, `holds.csv`, and the definitions of their columns."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from clearpes.mechanics import Hold, Results
from clearpes.mechanics.records.breath import DEFINITIONS, QUANTITIES
from clearpes.mechanics.records.events import EFFORT_QUANTITIES, HOLD_QUANTITIES
from clearpes.output import write_rows
from clearpes.report.wording import Measured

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
    "ecw_source": "given, measured (where this recording's muscles were relaxed) or assumed.",
    "notes": "Such as a double trigger, and the cleaner's doubts.",
    "why_empty": "Each reason for an empty cell in this row, with the columns that it explains.",
    "definitions": f"Names this set of definitions: {DEFINITIONS}.",
}
_EFFORT_WORDS = {
    "outcome": "triggered (one inflation began during it), double trigger (two or more did), "
    "reverse trigger (a passive inflation set it off), ineffective (the ventilator didn't answer), "
    "occluded (against a closed airway), unassisted (no ventilator, or CPAP) or unknown (no Paw or flow to "
    "tell by).",
    "left_out": "Why the effort wasn't measured, and isn't in the asynchrony index. Empty if it was.",
    "stacked": "1 if it drew a second inflation on top of one that hadn't been breathed out, or else 0.",
}
_EFFORT_ABOUT = _ABOUT | {"notes": "Where the evidence for its outcome or its size is weak, they say so."}
_HOLD_WORDS = {"kind": "end-inspiratory or end-expiratory."}
_HOLD_ABOUT = {name: _ABOUT[name] for name in ("why_empty", "definitions")}


def write_breaths(path: Path, analysis: Results) -> None:
    write_rows(path, [*_FIRST, *_WORDS, *_NUMBERS, *_ABOUT], _rows(analysis))


def _rows(analysis: Results) -> Iterator[list[str]]:
    wall = analysis.chest_wall
    places = {
        name: 6 if analysis.infant and unit in ("L", "J") else 3 for name, (_, unit, _) in QUANTITIES.items()
    }
    for breath in analysis.breaths:
        yield [
            *(cell(getattr(breath, name)) for name in _FIRST),
            *(getattr(breath, name) for name in _WORDS),
            *(cell(getattr(breath, name), places[name]) for name in _NUMBERS),
            cell(wall.elastance_cmh2o_l),
            wall.source,
            ", ".join(breath.notes),
            _why_empty(breath),
            DEFINITIONS,
        ]


def write_efforts(path: Path, analysis: Results) -> None:
    wall = analysis.chest_wall
    rows = (
        [
            *(cell(getattr(effort, name)) for name in EFFORT_QUANTITIES),
            effort.outcome,
            effort.left_out,
            str(int(effort.stacked)),
            cell(wall.elastance_cmh2o_l),
            wall.source,
            " | ".join(effort.notes),
            _why_empty(effort),
            DEFINITIONS,
        ]
        for effort in analysis.efforts
    )
    write_rows(path, [*EFFORT_QUANTITIES, *_EFFORT_WORDS, *_EFFORT_ABOUT], rows)


def write_holds(path: Path, analysis: Results) -> None:
    rows = (
        [*(cell(getattr(hold, name)) for name in HOLD_QUANTITIES), hold.kind, _why_empty(hold), DEFINITIONS]
        for hold in analysis.holds
    )
    write_rows(path, [*HOLD_QUANTITIES, *_HOLD_WORDS, *_HOLD_ABOUT], rows)


def cell(value: float, places: int = 3) -> str:
    return "" if math.isnan(value) else f"{value:z.{places}f}"


def _why_empty(result: Measured) -> str:
    reasons = dict(result.why_empty)
    if isinstance(result, Hold):
        for name in HOLD_QUANTITIES:
            if math.isnan(getattr(result, name)):
                reasons.setdefault(name, f"an {result.kind} hold doesn't give it")
    elif result.left_out:
        return "left out"
    names = defaultdict(list)
    for name, why in reasons.items():
        names[why].append(name)
    return " | ".join(f"{why}: {' '.join(own)}" for why, own in names.items())


def write_definitions(path: Path) -> None:
    """The tables share column names, and scripts look up those of breaths.csv: the others get a prefix."""
    rows = []
    for prefix, quantities, words in (
        ("", QUANTITIES, _WORDS | _ABOUT),
        ("efforts.", EFFORT_QUANTITIES, _EFFORT_WORDS | _EFFORT_ABOUT),
        ("holds.", HOLD_QUANTITIES, _HOLD_WORDS | _HOLD_ABOUT),
    ):
        rows += [[prefix + name, quantity.unit, quantity.definition] for name, quantity in quantities.items()]
        rows += [[prefix + name, "", text] for name, text in words.items()]
    write_rows(path, ["column", "unit", "definition"], rows)
