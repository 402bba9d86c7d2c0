"""The check that every setting of the simulator goes through."""

from clearpes.errors import InputError

FASTEST_BREATHS_PER_MIN = 120


def check_range(what: str, value: float, low: float, high: float, unit: str = "") -> None:
    if not low <= value <= high:  # NaN fails too
        raise InputError(f"{what} must be from {low:g} to {f'{high:g} {unit}'.strip()}, not {value:g}")
