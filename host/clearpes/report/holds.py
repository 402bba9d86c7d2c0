"""The page's tables of holds, one for each kind."""

from math import isnan
from typing import NamedTuple

from clearpes.mechanics import Hold, Results
from clearpes.mechanics.records.breath import Quantity
from clearpes.mechanics.records.events import HOLD_QUANTITIES
from clearpes.report.wording import number

_COLUMNS = {
    "end-inspiratory": (
        "plateau_cmh2o",
        "driving_cmh2o",
        "pl_end_inspiration_cmh2o",
        "pl_driving_cmh2o",
        "pl_by_elastance_cmh2o",
        "lung_elastance_cmh2o_l",
        "chest_wall_elastance_cmh2o_l",
        "plateau_less_peak_cmh2o",
    ),
    "end-expiratory": (
        "total_peep_cmh2o",
        "peepi_cmh2o",
        "pl_end_expiration_cmh2o",
        "ratio",
        "occlusion_pressure_cmh2o",
        "p01_cmh2o",
    ),
}


class HoldRow(NamedTuple):
    span: tuple[float, float]
    cells: list[str]
    why_empty: str


class HoldTable(NamedTuple):
    kind: str
    columns: list[Quantity]
    rows: list[HoldRow]


def hold_tables(analysis: Results) -> list[HoldTable]:
    return [
        HoldTable(kind, [HOLD_QUANTITIES[name] for name in names], rows)
        for kind, names in _COLUMNS.items()
        if (rows := [_row(hold, names) for hold in analysis.holds if hold.kind == kind])
    ]


def _row(hold: Hold, names: tuple[str, ...]) -> HoldRow:
    cells = [
        "" if isnan(value := getattr(hold, name)) else number(value, HOLD_QUANTITIES[name].unit)
        for name in names
    ]
    reasons = dict.fromkeys(hold.why_empty[name] for name in names if name in hold.why_empty)
    return HoldRow((hold.start_s, hold.end_s), cells, "; ".join(reasons))
