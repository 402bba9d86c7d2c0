"""Texas Instruments ADS1115 (SBAS444), single-ended, on I2C, for signals of 0 to 3.3 V.

A conversion takes up to 1.3 ms and nothing may wait for it, so each turn collects one and starts the next.
"""

import sys

from clearpes_firmware.sensors import FULL_CODE, NO_CODE

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from typing import Any

    from clearpes_firmware.viper import const

_RESULT = const(0)
_CONFIGURATION = const(1)
# Start, AIN0 against ground, +-4.096 V, single shot, 860 a second, no comparator.
# It reads back the same once that conversion is over, and differently before or after a power cut.
_HIGH_BYTE = const(0xC3)
_LOW_BYTE = const(0xE3)
_BELOW_GROUND = const(0x8000)
_CODE_AT_3V3 = const(26400)  # 32767 * FULL_CODE is just under 2^30


class Ads1115Input:
    def __init__(self, number: int) -> None:
        self.request = bytes((_CONFIGURATION, _HIGH_BYTE | number << 4, _LOW_BYTE))
        self.code = NO_CODE

    def read(self) -> int:
        return self.code


class Ads1115:
    def __init__(self, i2c: "Any", chip: int) -> None:
        self.inputs: list[Ads1115Input] = []
        self._i2c = i2c
        self._address = 0x48 + chip
        self._answer = bytearray(2)
        self._turns: list[Ads1115Input] = []
        self._turn = self._turn_count = 0
        self._started = False

    def add(self, number: int) -> Ads1115Input:
        """The first input gets every other turn, and any others share the rest."""
        self.inputs.append(Ads1115Input(number))
        first = self.inputs[0]
        self._turns = [each for other in self.inputs[1:] for each in (first, other)] or [first]
        self._turn_count = len(self._turns)  # an attribute costs an eighth of a call to `len`
        return self.inputs[-1]

    def forget(self) -> None:
        """What it holds is too old to pass for the present."""
        self._started = False
        for i in range(len(self.inputs)):
            self.inputs[i].code = NO_CODE

    def read(self) -> int:
        """Take a turn. The codes go to the inputs."""
        i2c, answer, source = self._i2c, self._answer, self._turns[self._turn]
        source.code = NO_CODE
        i2c.readfrom_mem_into(self._address, _CONFIGURATION, answer)
        if not answer[0] >> 7:  # still converting: it would ignore a start, and give that result as the next
            self.forget()
            return NO_CODE
        if self._started and answer[0] == source.request[1] and answer[1] == _LOW_BYTE:
            i2c.readfrom_mem_into(self._address, _RESULT, answer)
            code = answer[0] << 8 | answer[1]
            source.code = 0 if code & _BELOW_GROUND else code * FULL_CODE // _CODE_AT_3V3
        self._turn = turn = (self._turn + 1) % self._turn_count
        i2c.writeto(self._address, self._turns[turn].request)
        self._started = True
        return NO_CODE
