"""Texas Instruments ADS1115 (SBAS444), single-ended, on I2C, for signals of 0 to 3.3 V.

A conversion takes up to 1.3 ms and nothing may wait for it, so each turn collects one and starts the next.
"""

import sys

from clearpes_firmware.sensors import FULL_CODE, NO_CODE

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from typing import Any

    from clearpes_firmware.viper import const, micropython, ptr8

_RESULT = const(0)
_CONFIGURATION = const(1)
# Start, AIN0 against ground, +-4.096 V, single shot, 860 a second, no comparator.
# It reads back the same once that conversion is over, and differently before or after a power cut.
_HIGH_BYTE = const(0xC3)
_LOW_BYTE = const(0xE3)
_FINISHED = const(0x80)
_BELOW_GROUND = const(0x8000)
_CODE_AT_3V3 = const(26400)  # 32767 * FULL_CODE is just under 2^30


class Ads1115Input:
    def __init__(self, number: int) -> None:
        self.request = bytes((_CONFIGURATION, _HIGH_BYTE | number << 4, _LOW_BYTE))
        self.code = NO_CODE

    @micropython.viper
    def read(self) -> int:
        return int(self.code)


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
        self._turn_count = len(self._turns)
        return self.inputs[-1]

    def forget(self) -> None:
        """What it holds is too old to pass for the present."""
        self._started = False
        for i in range(len(self.inputs)):
            self.inputs[i].code = NO_CODE

    @micropython.viper
    def read(self) -> int:
        """Take a turn. The codes go to the inputs. The processor waits for the bus, so every byte counts."""
        i2c, address, buffer = self._i2c, self._address, self._answer
        turn, started = int(self._turn), bool(self._started)
        source = self._turns[turn]
        if started:  # the start left the chip pointing at its configuration
            i2c.readfrom_into(address, buffer)
        else:
            i2c.readfrom_mem_into(address, _CONFIGURATION, buffer)
        answer = ptr8(buffer)
        if answer[0] < _FINISHED:  # it would ignore a start, and give that result as the next
            self.forget()
            return int(NO_CODE)
        code = int(NO_CODE)
        if started and answer[0] == ptr8(source.request)[1] and answer[1] == _LOW_BYTE:
            i2c.readfrom_mem_into(address, _RESULT, buffer)
            answer = ptr8(buffer)
            code = answer[0] << 8 | answer[1]
            code = 0 if code & _BELOW_GROUND else code * int(FULL_CODE) // _CODE_AT_3V3
        source.code = code
        turn = turn + 1 if turn + 1 < int(self._turn_count) else 0
        self._turn = turn
        i2c.writeto(address, self._turns[turn].request)
        self._started = True
        return int(NO_CODE)
