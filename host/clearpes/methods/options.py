"""What each option of a method may be."""

import numbers
from typing import NamedTuple

import numpy as np

from clearpes.errors import InputError
from clearpes.methods.dssst import BASELINES
from clearpes_firmware.dsp import signals


class _Range(NamedTuple):
    lowest: float
    highest: float
    cure: str
    whole: bool = False
    optional: bool = False


_RANGES = {
    "notch_hz": _Range(
        signals.LOWEST_NOTCH / signals.COUNTS_PER_BPM / 60,
        signals.HIGHEST_NOTCH / signals.COUNTS_PER_BPM / 60,
        "give the heart rate in beats a minute, divided by 60",
        optional=True,
    ),
    "trials": _Range(1, 10_000, "the thesis has 100", whole=True),
    "noise": _Range(0, 2, "give it in standard deviations of the signal; the thesis has 0.2"),
    "threshold_hz": _Range(
        0.3, 4, "give a rate a minute, divided by 60, between the breath's and the heart's"
    ),
    "first_mode": _Range(1, 10, "a plot of the modes numbers them", whole=True, optional=True),
    "seed": _Range(0, 2**32 - 1, "any will do", whole=True),
    "jobs": _Range(1, 60, "give the count of processes", whole=True),  # Windows can wait on no more
    "window_s": _Range(10, 200, "give it in seconds; the paper has 62.5"),
}


def checked(name: str, value: object) -> object:
    if name in _RANGES:
        return _checked_number(name, value, _RANGES[name])
    if name == "baseline":
        if value is not None and not (isinstance(value, str) and value in BASELINES):
            raise InputError(f"baseline is {value!r}: give one of {', '.join(BASELINES)}, or leave it out")
        return value
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}: give True or False")
    return bool(value)


def _checked_number(name: str, value: object, allowed: _Range) -> float | None:
    if value is None and allowed.optional:
        return None
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or (allowed.whole and not isinstance(value, numbers.Integral))
        or not allowed.lowest <= float(value) <= allowed.highest
    ):
        raise InputError(
            f"{name} is {value!r}, and must be a {'whole ' * allowed.whole}number from {allowed.lowest:g} to "
            f"{allowed.highest:.10g}: {allowed.cure}"
        )
    return int(float(value)) if allowed.whole else float(value)
