"""What an answer is made of."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from clearpes.mechanics import Hold
from clearpes.mechanics.records.breath import Quantity
from clearpes.mechanics.records.events import HOLD_QUANTITIES
from clearpes.report.wording import USUAL, Measured, known, number


class Figure(NamedTuple):
    quantity: Quantity
    value: str
    basis: str
    """What it was measured on."""
    usual: str = ""
    span: tuple[float, float] | None = None
    """Where to see that in the traces, in seconds."""


class Answer(NamedTuple):
    question: str
    text: str
    """It stands alone, with the numbers that matter most."""
    figures: Sequence[Figure] = ()
    caveats: Sequence[str] = ()
    """Where the evidence is weak or missing, and what would mend that."""


def medians(
    results: Sequence[Measured], quantities: Mapping[str, Quantity], thing: str, *names: str
) -> dict[str, Figure]:
    """Of those numbers that any of `results` has."""
    return {
        name: Figure(
            quantities[name],
            number(float(np.median(values)), quantities[name].unit),
            f"median of {len(values)} {thing}s" if len(values) > 1 else f"one {thing}",
            USUAL.get(name, ""),
        )
        for name in names
        if len(values := known(results, name))
    }


def last_with(holds: Sequence[Hold], name: str) -> Hold | None:
    return next((hold for hold in reversed(holds) if not np.isnan(getattr(hold, name))), None)


def from_hold(hold: Hold | None, *names: str) -> dict[str, Figure]:
    """Those numbers that it has."""
    return {
        name: Figure(
            HOLD_QUANTITIES[name],
            number(value, HOLD_QUANTITIES[name].unit),
            f"hold at {hold.start_s:.0f} s",
            USUAL.get(name, ""),
            (hold.start_s, hold.end_s),
        )
        for name in names
        if hold and not np.isnan(value := getattr(hold, name))
    }
