"""The RP2040's or RP2350's own converter. It has 8 to 9 good bits, so a sample is the mean of 16."""

import sys

if sys.implementation.name == "micropython":
    import micropython
else:
    from typing import Any

    from clearpes_firmware.cpython.viper import micropython


class OnChipAdc:
    def __init__(self, adc: "Any") -> None:
        self._convert = adc.read_u16

    @micropython.viper
    def read(self) -> int:
        convert = self._convert
        total = 0
        for _ in range(16):
            total += int(convert())
        return total >> 5
