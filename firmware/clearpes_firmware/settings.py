"""The board's settings: integers with a key each, checked on the way in and kept by the port's store."""

import sys
from array import array

from clearpes_firmware.dsp.signals import ADAPTIVE
from clearpes_firmware.protocol.messages import BAD_ARGUMENT, OK, STORE_FAILED

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.ports.interface import Store
    from clearpes_firmware.viper import const

# In the order of their numbers in dsp/signals.py.
METHOD_NAMES = ("adaptive", "ssa")

# A key is a place in these tables and in the store, so a new setting goes at the end.
METHOD = const(0)
NAMES = ("method",)
_DEFAULTS = (ADAPTIVE,)
_LOWEST = (0,)
_HIGHEST = (len(METHOD_NAMES) - 1,)


def _allowed(key: int, value: int) -> bool:
    return _LOWEST[key] <= value <= _HIGHEST[key]


class Settings:
    def __init__(self, store: "Store") -> None:
        self._store = store
        self.values = array("i", _DEFAULTS)
        store.load(self.values)
        for key, default in enumerate(_DEFAULTS):
            if not _allowed(key, self.values[key]):  # saved by other firmware
                self.values[key] = default

    def change(self, key: int, value: int) -> int:
        """Returns the protocol's outcome. Unless that is OK, the old value stands."""
        if not _allowed(key, value):
            return BAD_ARGUMENT
        old = self.values[key]
        self.values[key] = value
        if value == old or self._store.save(self.values):  # a repeat costs no flash write
            return OK
        self.values[key] = old
        return STORE_FAILED
