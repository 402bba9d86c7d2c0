"""Numbers as the report says them, and the usual values that it puts beside them."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from clearpes.mechanics import Breath, Effort, Hold
from clearpes.mechanics.measurement.measure import STILL_LEAVING
from clearpes.result import Signal

Measured = Breath | Effort | Hold

# Ranges that reviews give for ventilated adults.
USUAL_EFFORT = {
    "swing_cmh2o": (3, 8),
    "pmus_cmh2o": (5, 10),
    "ptp_cmh2o_s_min": (50, 200),
    "wob_campbell_j_l": (0.35, 0.7),
}
USUAL = {name: f"{low} to {high}" for name, (low, high) in USUAL_EFFORT.items()} | {
    "pl_end_inspiration_cmh2o": "under 20 to 25",
    "pl_end_expiration_cmh2o": "-2 to 2",
}
_DIGITS = {"/min": 0, "cmH2O·s/min": 0, "s": 2, "L": 2, "J/L": 2, "": 2}


def number(value: float, unit: str, infant: bool = False) -> str:
    if infant and unit == "cmH2O·s":
        return f"{value:z.2f}"
    return f"{value:z.{_DIGITS.get(unit, 1)}f}"


def in_own_unit(unit: str, infant: bool) -> tuple[str, int]:
    """The unit to show, and what a value is multiplied by: an infant's litres and joules are thousandths."""
    return (f"m{unit}", 1000) if infant and unit in ("L", "L/s", "J") else (unit, 1)


def several(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def lasting(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def stretches(spans: Iterable[tuple[float, float]]) -> str:
    """As `--exclude` takes each. With a dash, a spreadsheet would make a date of it."""
    return "; ".join(f"{round(start, 3):.10g} to {round(end, 3):.10g}" for start, end in spans)


def commonest(reasons: Iterable[str]) -> str:
    return next((reason for reason, _ in Counter(reasons).most_common(1)), "")


def measured(breaths: Sequence[Breath], *kinds: str) -> list[Breath]:
    return [breath for breath in breaths if breath.kind in kinds and not breath.left_out]


def known(results: Sequence[Measured], name: str) -> Signal:
    values = np.array([getattr(each, name) for each in results], np.float64)
    return np.asarray(values[~np.isnan(values)])


def why_none(results: Sequence[Measured], name: str) -> str:
    return commonest(each.why_empty[name] for each in results if name in each.why_empty)


def why_atypical(breaths: Sequence[Breath], name: str) -> str:
    """Where most breaths trap air, the few that emptied, such as after a hold, don't speak for the rest."""
    leaving = sum(breath.why_empty.get(name) == STILL_LEAVING for breath in breaths)
    if leaving and leaving >= len(known(breaths, name)):
        return f"{STILL_LEAVING} before {leaving} of {several(len(breaths), 'breath')}"
    return ""
