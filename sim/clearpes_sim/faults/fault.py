"""One fault, and how it is written on a command line."""

import math
from dataclasses import dataclass
from typing import Self

from clearpes.errors import InputError

NOISES = ("flip", "lose", "extra")
OUTAGES = ("stall", "reset", "unplug")
_DIRECTIONS = ("both", "host", "board")


@dataclass(frozen=True)
class Fault:
    kind: str
    at_s: float = 0.0
    """Seconds of signal that the board sends first, so a fast replay meets it where a slow one does."""
    for_s: float = math.inf
    """By the clock."""
    rate: float = 0.001
    """The chance that a byte is hit."""
    to: str = "both"

    def __post_init__(self) -> None:
        if self.kind not in NOISES + OUTAGES:
            raise InputError(f"there is no fault '{self.kind}'. Choose from: {', '.join(NOISES + OUTAGES)}.")
        if not (0 <= self.at_s < math.inf and self.for_s > 0):
            raise InputError(f"the times of the fault '{self.kind}' are seconds: give at >= 0 and for > 0.")
        if not 0 < self.rate <= 1:
            raise InputError(f"the rate of the fault '{self.kind}' is a chance: give 0 < rate <= 1.")
        if self.to not in _DIRECTIONS:
            raise InputError(f"a fault can't go to '{self.to}'. Choose from: {', '.join(_DIRECTIONS)}.")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Reads `KIND` or `KIND:KEY=VALUE,...`, such as `flip:rate=0.01,to=host` or `unplug:at=20,for=3`."""
        kind, _, options = (part.strip() for part in text.partition(":"))
        usual = cls(kind) if kind in NOISES else cls(kind, at_s=2.0, for_s=1.0)
        keys = ("at", "for", "rate", "to") if kind in NOISES else ("at", "for")
        given: dict[str, str] = {}
        for option in filter(None, options.split(",")):
            key, _, value = (part.strip() for part in option.partition("="))
            if key not in keys or key in given:
                raise InputError(
                    f"can't use '{option}' in the fault '{text}'. Give KEY=VALUE, once each, with a key "
                    f"from: {', '.join(keys)}."
                )
            given[key] = value
        try:
            at_s, for_s = float(given.get("at", usual.at_s)), float(given.get("for", usual.for_s))
            rate = float(given.get("rate", usual.rate))
        except ValueError as error:
            raise InputError(f"the fault '{text}' needs plain numbers, as in '{kind}:at=2.5'.") from error
        return cls(kind, at_s, for_s, rate, given.get("to", usual.to))
