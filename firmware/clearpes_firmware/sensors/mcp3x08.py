"""Microchip MCP3008 (DS21295) and MCP3208 (DS21298), single-ended, on SPI."""

import sys

from clearpes_firmware.sensors import NO_CODE

if sys.implementation.name == "micropython":
    import micropython
else:
    from typing import Any

    from clearpes_firmware.cpython.viper import micropython, ptr8

_START_SINGLE_ENDED = 0x60


class Mcp3x08:
    def __init__(self, spi: "Any", channel: int, bits: int) -> None:
        self._spi = spi
        self._request = bytes((_START_SINGLE_ENDED | channel << 2, 0, 0))
        self._answer = bytearray(3)
        self._mask = ((1 << bits) - 1) << (15 - bits)  # after its result the chip sends it again, backwards
        self._half_step = 1 << (14 - bits)  # the chip rounds down

    @micropython.viper
    def read(self) -> int:
        self._spi.write_readinto(self._request, self._answer)
        answer = ptr8(self._answer)
        if answer[0] & 1:  # the chip drives a null bit here, so nothing is answering
            return int(NO_CODE)
        return ((answer[1] << 7 | answer[2] >> 1) & int(self._mask)) + int(self._half_step)
