"""An infant is analysed as an adult, with time slowed and volumes enlarged, and the results are scaled back.

So one set of rules, with times and volumes that suit an adult, serves down to breaths of a few mL.
"""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from clearpes.mechanics.signals.shapes import smooth
from clearpes.result import Signal
from clearpes.signals.stretches import bridge, runs

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Result = TypeVar("_Result", bound="DataclassInstance")

_ADULT_VOLUME_L, _ADULT_PERIOD_S = 0.45, 3.0
_SMALL_VOLUMES_L = 0.002, 0.1  # from a preterm infant to a child of about 15 kg
_FASTEST_PERIOD_S = 0.45
_MOST_SLOWING = 4
_JUDGED_OVER_S = 600
_SMOOTHING_S = 0.05
_INFLOW_SHARE = 0.2
_LEAST_BREATHS = 3
_LEAST_SWING_CMH2O = 1.0

# The powers of time and of volume in a number, by the ending of its name. The first that fits counts.
_POWERS = {
    "slope_cmh2o_s": (-1, 0),
    "_cmh2o_s_min": (0, 0),
    "_per_min": (-1, 0),
    "_s": (1, 0),
    "_j_l": (0, 0),
    "_cmh2o_l": (0, -1),
    "_l": (0, 1),
    "_j": (0, 1),
}


@dataclass(frozen=True)
class Scale:
    slowing: int = 1
    enlargement: float = 1.0

    @property
    def is_small(self) -> bool:
        return self.enlargement > 1

    @property
    def flow(self) -> float:
        """What a flow is multiplied by."""
        return self.enlargement / self.slowing

    def back(self, result: _Result) -> _Result:
        """In the patient's own seconds and litres."""
        if not self.is_small:
            return result
        changes: dict[str, Any] = {}
        for name in (each.name for each in fields(result)):
            if name == "efforts":
                changes[name] = tuple(map(self.back, getattr(result, name)))
            elif powers := next(
                (powers for ending, powers in _POWERS.items() if name.endswith(ending)), None
            ):
                changes[name] = getattr(result, name) / (
                    self.slowing ** powers[0] * self.enlargement ** powers[1]
                )
        return replace(result, **changes)


def find_scale(pes: Signal, flow: Signal | None, paw: Signal | None, fs: float) -> Scale:
    """Small inflows are an infant's breaths only if they come with a pressure. The heart alone makes some."""
    if flow is None:
        return Scale()
    known = np.flatnonzero(np.isfinite(flow[:: max(1, round(fs))]))
    middle, reach = (
        round(np.median(known) * max(1, round(fs))) if len(known) else 0,
        round(_JUDGED_OVER_S * fs / 2),
    )
    during = slice(max(0, middle - reach), middle + reach)
    air = smooth(bridge(flow[during]), fs, _SMOOTHING_S)
    air -= air.mean()
    inflows = runs(air > _INFLOW_SHARE * np.quantile(air, 0.98))
    volumes = np.array([air[start:stop].sum() / fs for start, stop in inflows])
    if len(inflows) < _LEAST_BREATHS:
        return Scale()
    large = np.flatnonzero(volumes >= np.quantile(volumes, 0.95) / 3)
    if len(large) < _LEAST_BREATHS:
        return Scale()
    volume_l, period_s = np.median(volumes[large]), np.median(np.diff([inflows[i][0] for i in large])) / fs
    across = bridge(pes[during]) - (0 if paw is None else bridge(paw[during]))
    spans = (inflows[index] for index in large)
    swing = np.median([np.ptp(across[max(0, 2 * start - stop) : stop]) for start, stop in spans])
    small = _SMALL_VOLUMES_L[0] <= volume_l <= _SMALL_VOLUMES_L[1]
    if not (small and period_s >= _FASTEST_PERIOD_S and swing >= _LEAST_SWING_CMH2O):
        return Scale()
    # Whole steps, so that a live display's scale seldom changes.
    slowing = int(np.clip(round(_ADULT_PERIOD_S / period_s), 2, _MOST_SLOWING))
    return Scale(slowing, float(_ADULT_VOLUME_L / volume_l))
