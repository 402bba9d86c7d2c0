"""Converters and sensors as their buses see them. Runs on MicroPython with the heap locked, and on CPython.

A level is a share of 3.3 V, or of a digital sensor's counts, from 0 to 32767.
"""

import sys
from array import array

if sys.implementation.name != "micropython":
    from typing import Any

# Faults.
SOUND = 0
UNPLUGGED = 1  # no acknowledge, nothing on MISO, or an analog input pulled to ground
FROZEN = 2  # a digital chip converts no more
BROWNED_OUT = 3  # the ADS1115 is held in reset, and a Honeywell reports a fault
TIMER_STALLED = 4  # interrupts are off
JAMMED = 5  # an I2C chip loses count of the clock, and from then on holds SDA low

_EIO, _ETIMEDOUT = 5, 110


class World:
    """The wiring, the time, and the signals: three levels and a fault."""

    def __init__(self, wiring: "list[tuple[str, int]]") -> None:
        self.now_us = 0
        self.row = array("h", (0, 0, 0, SOUND))
        self.clocks_owed = 0  # before SDA is let go
        self.adc_inputs: dict[int, int] = {}
        self._i2c: dict[int, Any] = {}
        self._spi: dict[int, Any] = {}
        for place, (kind, channel) in enumerate(wiring):
            if kind == "adc":
                self.adc_inputs[channel] = place
            elif kind == "ads1115":
                self._i2c.setdefault(0x48 + channel // 4, _Ads1115(self)).inputs[channel % 4] = place
            elif kind.startswith("mcp"):
                self._spi.setdefault(0, _Mcp3x08(self, 10 if kind == "mcp3008" else 12)).inputs[channel] = (
                    place
                )
            elif kind == "honeywell-i2c":
                self._i2c[0x28 + 0x10 * channel] = _Honeywell(self, place)
            elif kind == "honeywell-spi":
                self._spi[channel] = _Honeywell(self, place)

    def level(self, place: "int | None") -> int:
        return 0 if place is None else self.row[place]

    def on_i2c(self, address: int) -> "Any":
        if self.row[3] == JAMMED:
            self.clocks_owed = 9
        if self.clocks_owed:
            raise OSError(_ETIMEDOUT)
        if self.row[3] == UNPLUGGED or address not in self._i2c:
            raise OSError(_EIO)
        return self._i2c[address]

    def on_spi(self, select: int, request: bytes, answer: bytearray, floating: int) -> None:
        for i in range(len(answer)):
            answer[i] = floating
        if self.row[3] != UNPLUGGED and select in self._spi:
            self._spi[select].exchange(request, answer)


class _Honeywell:
    _CYCLE_US = 460

    def __init__(self, world: World, place: int) -> None:
        self._world, self._place = world, place
        self._counts = 0
        self._fetched_us = world.now_us

    def read(self, answer: bytearray) -> None:
        world, status = self._world, 2
        if world.row[3] == BROWNED_OUT:
            status = 3
        elif world.row[3] != FROZEN and (world.now_us - self._fetched_us) & 0xFFFFFFF >= self._CYCLE_US:
            status, self._counts, self._fetched_us = 0, world.level(self._place) >> 1, world.now_us
        answer[0], answer[1] = status << 6 | self._counts >> 8, self._counts & 0xFF

    def exchange(self, request: bytes, answer: bytearray) -> None:
        self.read(answer)


class _Ads1115:
    _RATES = (8, 16, 32, 64, 128, 250, 475, 860)
    _RANGES_MV = (6144, 4096, 2048, 1024, 512, 256, 256, 256)
    _AT_POWER_UP = 0x8583

    def __init__(self, world: World) -> None:
        self.inputs: dict[int, int] = {}
        self._world = world
        self._pointer = self._result = self._converting = self._began_us = 0
        self._configuration = self._AT_POWER_UP

    def write(self, request: bytes) -> None:
        self.point(request[0])
        if len(request) == 3 and self._pointer == 1 and self._world.row[3] != BROWNED_OUT:
            word, idle = request[1] << 8 | request[2], self._configuration & 0x8000
            self._configuration = word & 0x7FFF | idle
            if idle and word & 0x8000 and word & 0x100:
                self._configuration &= 0x7FFF
                self._began_us = self._world.now_us
                level = self._world.level(self.inputs.get((word >> 12 & 7) - 4))
                self._converting = min(level * 3300 // self._RANGES_MV[word >> 9 & 7], 32767)

    def point(self, register: int) -> None:
        self._pointer, world = register & 3, self._world
        slowest_us = 1100000 // self._RATES[self._configuration >> 5 & 7]
        if world.row[3] == BROWNED_OUT:
            self._configuration = self._AT_POWER_UP
            self._pointer = self._result = self._converting = 0
        elif world.row[3] != FROZEN and (world.now_us - self._began_us) & 0xFFFFFFF >= slowest_us:
            self._configuration |= 0x8000
            self._result = self._converting

    def read(self, answer: bytearray) -> None:
        self.point(self._pointer)
        word = self._configuration if self._pointer == 1 else self._result
        answer[0], answer[1] = word >> 8, word & 0xFF


class _Mcp3x08:
    def __init__(self, world: World, bits: int) -> None:
        self.inputs: dict[int, int] = {}
        self._world, self._bits = world, bits

    def exchange(self, request: bytes, answer: bytearray) -> None:
        """Clock by clock: a start bit, four of command, one to sample, a null, the result, and its mirror."""
        clock = command = result = 0
        for at in range(8 * len(request)):
            mask = 0x80 >> (at & 7)
            bit = 1 if request[at >> 3] & mask else 0
            clock += 1 if clock or bit else 0
            if 2 <= clock <= 5:
                command = command << 1 | bit
            elif clock == 6:
                result = self._world.level(self.inputs.get(command - 8)) >> (15 - self._bits)
            elif clock > 6:
                high = clock > 7 and result >> abs(self._bits + 7 - clock) & 1
                answer[at >> 3] = answer[at >> 3] | mask if high else answer[at >> 3] & ~mask
