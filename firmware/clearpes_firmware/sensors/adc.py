"""The RP2040's or RP2350's own converter. It has 8 to 9 good bits, so a sample is the mean of 16."""

import sys

if sys.implementation.name != "micropython":
    from typing import Any


class OnChipAdc:
    def __init__(self, adc: "Any") -> None:
        self._convert = adc.read_u16

    def read(self) -> int:
        convert = self._convert
        total: int = 0
        for _ in range(4):  # a turn of the loop costs more than a conversion
            total += convert() + convert() + convert() + convert()
        return total >> 5
