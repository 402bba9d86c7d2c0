"""A Pico's watchdog, and the count of failures that it keeps through a reset."""

import sys

import machine

if sys.implementation.name != "micropython":
    from typing import Any

_TIMEOUT_MS = 8000  # the RP2040's longest is 8388
_CLEAR_ALIAS = 0x3000
_SCRATCH = 0x0C  # SCRATCH0 outlasts any reset but the power's and the RUN pin's
_MARK = 0x0C1EA700  # over the count, so that another program's value isn't taken for one
_STARTING = 0x80
_MOST_FAILURES = 3


def is_rp2350() -> bool:
    return "RP2350" in sys.implementation._machine


class PicoWatchdog:
    """Each run counts as a failure until it has been forgiven, since a hang can write nothing."""

    def __init__(self) -> None:
        self._control = 0x400D8000 if is_rp2350() else 0x40058000
        self._scratch = self._control + _SCRATCH
        record = machine.mem32[self._scratch]
        self._failures: int = record & 0xFF if record & ~0xFF == _MARK else 0
        self.feed: Any = machine.WDT(timeout=_TIMEOUT_MS).feed

    def starting(self) -> None:
        """Raises if the last start hung, or the last few runs did."""
        if self._failures == _STARTING:
            raise RuntimeError("start-up hung, and the watchdog reset the board")
        if self._failures >= _MOST_FAILURES:
            raise RuntimeError("it kept hanging soon after start-up, and the watchdog reset the board")
        machine.mem32[self._scratch] = _MARK | _STARTING

    def started(self) -> None:
        self._failures += 1
        machine.mem32[self._scratch] = _MARK | self._failures
        self.feed()

    def is_last_try(self) -> bool:
        return self._failures >= _MOST_FAILURES

    def forgive(self) -> None:
        self._failures = machine.mem32[self._scratch] = 0

    def disarm(self) -> None:
        """MicroPython has no call for this: clear ENABLE in WATCHDOG_CTRL, through its atomic alias."""
        self.forgive()
        machine.mem32[self._control + _CLEAR_ALIAS] = 1 << 30
