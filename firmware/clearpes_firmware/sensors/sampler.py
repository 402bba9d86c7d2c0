"""A timer fills a ring with the sensors' codes, and the main loop empties it. Neither waits for the other.

Each row carries the number of its period, counted by the clock. So a period that the timer missed, or
that was overwritten before it was read, comes out as MISSING, and time never shifts.
"""

import sys

from clearpes_firmware.dsp.buffers import fill, zeros
from clearpes_firmware.dsp.signals import MISSING
from clearpes_firmware.protocol.fields import Samples
from clearpes_firmware.protocol.messages import INPUT_FIELDS
from clearpes_firmware.sensors import NO_CODE

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from collections.abc import Callable
    from typing import Any

    from clearpes_firmware.ports.interface import Driver
    from clearpes_firmware.viper import const, micropython, ptr32

PERIOD_US = const(5000)
_EARLY_US = const(PERIOD_US // 4)  # a tick counts from this long before its time

_ROWS = const(512)  # 2.56 s: one write to USB can stall three times, for half a second each
_ROW_WORDS = const(4)  # the period's number, then a code for each input
_NUMBER_MASK = const(0xFFFFFFF)  # COUNTER_MASK, MISSING and FULL_SCALE, which a kernel can't import
_NO_SAMPLE = const(-32768)
_SATURATED = const(32767)

# A working sensor stays between 10% and 90% of the range. Within 2% of a rail a wire is off or shorted.
_LOW_CODE = const(3277)
_HIGH_CODE = const(29491)
_SPAN = const(_HIGH_CODE - _LOW_CODE)
_LOWEST_ALIVE = const(655)
_HIGHEST_ALIVE = const(32113)

# A jammed bus costs its timeout at every try, so a device that keeps failing is tried ten times a second.
_FAILURES_BEFORE_REST = const(3)
_REST_TURNS = const(20)


@micropython.viper
def _take(ring: ptr32, samples: ptr32, count: int, number: int, column: int, low: int, high: int) -> int:
    """Codes to counts. Returns how many were missing. The product is under 26214 * 2^16 < 2^31."""
    missing = 0
    for i in range(count):
        row = ((number + i) & (_ROWS - 1)) * _ROW_WORDS
        code = ring[row + column]  # before the row's number, which the timer overwrites first
        if ring[row] != (number + i) & _NUMBER_MASK or code < _LOWEST_ALIVE or code > _HIGHEST_ALIVE:
            samples[i] = _NO_SAMPLE
            missing += 1
        elif code < _LOW_CODE or code > _HIGH_CODE:
            samples[i] = _SATURATED if int(code > _HIGH_CODE) == int(high > low) else -_SATURATED
        else:
            samples[i] = low + ((code - _LOW_CODE) * (high - low) + (_SPAN >> 1)) // _SPAN
    return missing


class _Device:
    """A driver whose bus errors become NO_CODE."""

    def __init__(self, driver: "Any", free_bus: "Callable[[], None] | None") -> None:
        self.driver = driver
        self._free_bus = free_bus
        self.column = self.low = self.high = 0
        self.failures = 0

    def read(self) -> int:
        if self.failures >= _FAILURES_BEFORE_REST:
            rested = self.failures == _FAILURES_BEFORE_REST + _REST_TURNS
            self.failures = _FAILURES_BEFORE_REST - 1 if rested else self.failures + 1
            return NO_CODE
        try:
            code: int = self.driver.read()
        except OSError:
            self.failures += 1
            if self._free_bus:
                self._free_bus()
            return NO_CODE
        self.failures = 0
        return code


class Sampler:
    """The port calls `begin`, and from then on `tick` every `tick_us`. `free_bus` follows a bus error."""

    def __init__(self, now_us: "Callable[[], int]", free_bus: "Callable[[], None] | None" = None) -> None:
        self.names: dict[str, str] = {}
        self.tick_us = PERIOD_US
        self.head = 0  # the number of the next period. Only `tick` writes it.
        self.tail = 0  # the number of the next to be read
        self.missing = 0  # samples of wired inputs in the latest block
        self._now_us = now_us
        self._free_bus = free_bus
        self._due_us = 0
        self._inputs: list[_Device] = []
        self._polled: list[_Device] = []  # the inputs that must be asked, each over its bus
        self._on_chips: list[_Device] = []  # and those whose chip leaves a `code` ready
        self._chips: list[_Device] = []
        self._unwired = list(range(INPUT_FIELDS))
        self._ring = zeros(_ROWS * _ROW_WORDS)
        fill(self._ring, _ROWS * _ROW_WORDS, NO_CODE)

    def add_input(self, place: int, driver: "Driver", low: int, high: int) -> None:
        device = _Device(driver, self._free_bus)
        device.column, device.low, device.high = place + 1, low, high
        self._inputs.append(device)
        (self._on_chips if hasattr(driver, "code") else self._polled).append(device)
        self._unwired.remove(place)

    def add_chip(self, chip: "Any", shared: bool) -> None:
        """A converter that works between ticks. Shared by inputs, it needs two ticks in a period."""
        self._chips.append(_Device(chip, self._free_bus))
        if shared:
            self.tick_us = PERIOD_US // 2

    def try_out(self) -> None:
        """Ask each driver once. One that is broken raises here, which in an interrupt it couldn't."""
        for device in self._chips + self._polled:
            device.read()

    def begin(self) -> None:
        self._due_us = ((self._now_us() & _NUMBER_MASK) + PERIOD_US - _EARLY_US) & _NUMBER_MASK

    def tick(self, timer: object = None) -> None:
        """Safe in a hard interrupt."""
        late_us = (((self._now_us() & _NUMBER_MASK) - self._due_us + PERIOD_US) & _NUMBER_MASK) - PERIOD_US
        for chip in self._chips:
            if late_us >= PERIOD_US:
                chip.driver.forget()
            chip.read()
            if chip.failures:
                chip.driver.forget()
        if late_us < 0:
            return
        missed = late_us // PERIOD_US
        number = (self.head + missed) & _NUMBER_MASK
        ring, row = self._ring, (number & (_ROWS - 1)) * _ROW_WORDS
        ring[row] = number
        for device in self._polled:
            ring[row + device.column] = device.read()
        for device in self._on_chips:
            ring[row + device.column] = device.driver.code
        self.head = (number + 1) & _NUMBER_MASK
        self._due_us = (self._due_us + (missed + 1) * PERIOD_US) & _NUMBER_MASK

    def restart(self) -> None:
        self.tail = self.head

    def waiting(self) -> int:
        return (self.head - self.tail) & _NUMBER_MASK

    def due_ms(self, count: int) -> int:
        ahead = count - self.waiting()
        if ahead <= 0:
            return 0
        late_us = (((self._now_us() & _NUMBER_MASK) - self._due_us + PERIOD_US) & _NUMBER_MASK) - PERIOD_US
        return max(1, ((ahead - 1) * PERIOD_US + _EARLY_US - late_us + 999) // 1000)

    def read(self, block: Samples, count: int) -> None:
        missing = 0
        for device in self._inputs:
            column = device.column
            samples = block.pes if column == 1 else block.paw if column == 2 else block.flow
            missing += _take(self._ring, samples, count, self.tail, column, device.low, device.high)
        for place in self._unwired:
            fill(block.paw if place == 1 else block.flow, count, MISSING)
        self.missing = missing
        self.tail = (self.tail + count) & _NUMBER_MASK
