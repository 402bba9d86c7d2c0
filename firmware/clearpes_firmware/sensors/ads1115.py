"""Texas Instruments ADS1115 (SBAS444), single-ended, on I2C, for signals of 0 to 3.3 V.

A conversion takes up to 1.3 ms and nothing may wait for it, so each turn collects one and starts the next.
The processor waits for the bus, so every byte counts. A result that differs from the one before proves that
the conversion has finished, and a chip that was reset gives 0, which is missing like any broken wire. So the
configuration is read only when a result repeats.
"""

import sys

from clearpes_firmware.sensors import FULL_CODE, NO_CODE

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from typing import Any

    from clearpes_firmware.cpython.viper import const, micropython, ptr8

_RESULT = const(0)
_CONFIGURATION = const(1)
# Start, AIN0 against ground, +-4.096 V, single shot, 860 a second, no comparator.
# It reads back the same once that conversion is over, and differently before or after a power cut.
_HIGH_BYTE = const(0xC3)
_LOW_BYTE = const(0xE3)
_FINISHED = const(0x80)
_BELOW_GROUND = const(0x8000)
_CODE_AT_3V3 = const(26400)  # 32767 * FULL_CODE is just under 2^30

# What is known of the chip: nothing, or how its last result compared with the one before.
_UNKNOWN = const(0)
_REPEATING = const(1)
_CHANGING = const(2)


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
        self.shared = False  # by Pes and another input, so that it needs two turns in a period
        self._i2c = i2c
        self._address = 0x48 + chip
        self._answer = bytearray(2)
        self._has_pes = False
        self._turns: list[Any] = []  # the input that each starts, or None
        self._turn = self._turn_count = self._word = 0
        self._state = _UNKNOWN

    def add(self, number: int, is_pes: bool) -> Ads1115Input:
        """Pes, which must come first, is converted in every period. Paw and flow are in every other."""
        self.inputs.append(Ads1115Input(number))
        self._has_pes = self._has_pes or is_pes
        others: list[Any] = self.inputs[1:] if self._has_pes else self.inputs
        turns = (others + [None])[:2]
        self.shared = self._has_pes and bool(others)
        if self._has_pes:
            pes = self.inputs[0]
            turns = [pes, turns[0], pes, turns[1]] if others else [pes]
        self._turns, self._turn_count = turns, len(turns)
        return self.inputs[-1]

    def forget(self) -> None:
        """What it holds is too old to pass for the present."""
        self._state = _UNKNOWN
        for i in range(len(self.inputs)):
            self.inputs[i].code = NO_CODE

    @micropython.viper
    def read(self) -> int:
        """Take a turn. The codes go to the inputs."""
        i2c, address, buffer = self._i2c, self._address, self._answer
        turns, turn, state = self._turns, int(self._turn), int(self._state)
        source = turns[turn]
        if state == _UNKNOWN:
            i2c.readfrom_mem_into(address, _CONFIGURATION, buffer)
            answer = ptr8(buffer)
            if answer[0] < _FINISHED:  # it would ignore a start, and give that result as the next
                return int(NO_CODE)
            self._state = _REPEATING
        elif source:
            word = before = int(self._word)
            if state == _CHANGING:
                i2c.readfrom_mem_into(address, _RESULT, buffer)
                answer = ptr8(buffer)
                word = answer[0] << 8 | answer[1]
            if word == before:
                if state == _CHANGING:
                    i2c.readfrom_mem_into(address, _CONFIGURATION, buffer)
                else:  # the start left the chip pointing at it
                    i2c.readfrom_into(address, buffer)
                answer = ptr8(buffer)
                if answer[0] != ptr8(source.request)[1] or answer[1] != _LOW_BYTE:
                    self.forget()
                    return int(NO_CODE)
                # It may have only just finished. Then the word in hand is another input's, if there is one.
                if state == _REPEATING or int(len(self.inputs)) > 1:
                    i2c.readfrom_mem_into(address, _RESULT, buffer)
                    answer = ptr8(buffer)
                    word = answer[0] << 8 | answer[1]
                self._state = _REPEATING if word == before else _CHANGING
            self._word = word
            source.code = 0 if word & _BELOW_GROUND else word * int(FULL_CODE) // _CODE_AT_3V3
        turn = turn + 1 if turn + 1 < int(self._turn_count) else 0
        self._turn = turn
        source = turns[turn]
        if source:
            i2c.writeto(address, source.request)
        return int(NO_CODE)
