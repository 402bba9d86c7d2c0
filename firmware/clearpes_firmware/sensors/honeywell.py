"""Honeywell HSC, SSC and ABP (not ABP2), with transfer function A: 10% to 90% of 2^14 counts.

Two status bits come first. Only 0 is a fresh measurement: 1 is command mode, 2 stale and 3 a fault.
"""

import sys

from clearpes_firmware.sensors import NO_CODE

if sys.implementation.name == "micropython":
    import micropython
else:
    from typing import Any

    from clearpes_firmware.cpython.viper import micropython, ptr8


@micropython.viper
def _code(answer: ptr8) -> int:
    return int(NO_CODE) if answer[0] >> 6 else answer[0] << 9 | answer[1] << 1


class HoneywellI2c:
    def __init__(self, i2c: "Any", channel: int) -> None:
        self._i2c = i2c
        self._address = 0x28 + 0x10 * channel
        self._answer = bytearray(2)

    def read(self) -> int:
        self._i2c.readfrom_into(self._address, self._answer)
        return _code(self._answer)


class HoneywellSpi:
    def __init__(self, spi: "Any") -> None:
        self._spi = spi
        self._answer = bytearray(2)

    def read(self) -> int:
        self._spi.write_readinto(b"\0\0", self._answer)
        return _code(self._answer)
