"""A timer fills a ring with the sensors' codes, and the main loop empties it. Neither waits for the other.

Each row carries the number of its period, counted by the clock. So a period that the timer missed, or
that was overwritten before it was read, comes out as MISSING, and time never shifts.
What runs at every tick is viper, which does its arithmetic without the interpreter.
"""

import sys

from clearpes_firmware.dsp.support.buffers import fill, zeros
from clearpes_firmware.protocol.fields import Samples
from clearpes_firmware.protocol.messages import INPUT_FIELDS
from clearpes_firmware.sensors import NO_CODE

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from collections.abc import Callable
    from typing import Any

    from clearpes_firmware.cpython.viper import const, micropython, ptr32
    from clearpes_firmware.hal.interface import Driver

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
def _take(
    ring: ptr32, samples: ptr32, count: int, number: int, column: int, lows: ptr32, highs: ptr32
) -> int:
    """Codes to counts. Returns how many were missing. The product is under 26214 * 2^16 < 2^31."""
    low, high = lows[column], highs[column]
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
        self.failures = 0
        self._read = driver.read
        self._after_error = [each for each in (getattr(driver, "forget", None), free_bus) if each]

    @micropython.viper
    def read(self) -> int:
        failures = int(self.failures)
        if failures >= _FAILURES_BEFORE_REST:
            rested = failures == _FAILURES_BEFORE_REST + _REST_TURNS
            self.failures = _FAILURES_BEFORE_REST - 1 if rested else failures + 1
            return int(NO_CODE)
        try:
            code = int(self._read())
        except OSError:
            self._fail()
            return int(NO_CODE)
        if failures:
            self.failures = 0
        return code

    def _fail(self) -> None:
        self.failures += 1
        for mend in self._after_error:
            mend()


class Sampler:
    """The port calls `tick` every `tick_us`, counting from `begin`. `free_bus` follows a bus error."""

    def __init__(self, now_us: "Callable[[], int]", free_bus: "Callable[[], None] | None" = None) -> None:
        self.names: dict[str, str] = {}
        self.dear = False
        self.tick_us = PERIOD_US
        self.head = 0  # the number of the next period. Only `tick` writes it.
        self.tail = 0  # the number of the next to be read
        self.missing = 0  # samples of wired inputs in the latest block
        self._now_us = now_us
        self._free_bus = free_bus
        self._due_us = 0
        # Methods are bound once, here: looking one up costs more than calling it.
        self._inputs: list[tuple[int, Callable[[], int]]] = []  # each one's column, and its `read`
        self._turns: list[Callable[[], int]] = []  # each chip's `read`
        self._halfway_turns: list[Callable[[], int]] = []
        self._chips: list[Any] = []
        self._unwired = INPUT_FIELDS
        self._lows, self._highs = zeros(_ROW_WORDS), zeros(_ROW_WORDS)  # by column
        self._ring: Any = zeros(_ROWS * _ROW_WORDS)
        fill(self._ring, _ROWS * _ROW_WORDS, NO_CODE)

    def add_input(self, place: int, driver: "Driver", low: int, high: int) -> None:
        column = place + 1
        self._lows[column], self._highs[column] = low, high
        on_a_chip = hasattr(driver, "code")  # then it has no bus of its own to fail
        self._inputs.append((column, driver.read if on_a_chip else _Device(driver, self._free_bus).read))
        self._unwired -= 1

    def add_chip(self, chip: "Any", shared: bool) -> None:
        """A converter that works between ticks. It takes a turn in each period, or two if Pes shares it.

        Add the inputs first.
        """
        self._chips.append(chip)
        self.dear = len(self._inputs) > 1
        self._turns.append(_Device(chip, self._free_bus).read)
        if shared:
            self._halfway_turns.append(self._turns[-1])
            self.tick_us = PERIOD_US // 2

    def try_out(self) -> None:
        """Ask each driver once. One that is broken raises here, which in an interrupt it couldn't."""
        for read in self._turns + [read for _, read in self._inputs]:
            read()

    def begin(self) -> None:
        self._due_us = ((self._now_us() & _NUMBER_MASK) + PERIOD_US - _EARLY_US) & _NUMBER_MASK

    @micropython.viper
    def tick(self, timer: object = None) -> int:
        """Safe in a hard interrupt. Viper has no defaults, so on MicroPython `timer` must be given."""
        due_us = int(self._due_us)
        late_us = ((int(self._now_us()) - due_us + PERIOD_US) & _NUMBER_MASK) - PERIOD_US
        if late_us < 0:
            for read in self._halfway_turns:
                read()
            return 0
        missed = 0
        if late_us >= PERIOD_US:
            missed = late_us // PERIOD_US
            for chip in self._chips:
                chip.forget()
        for read in self._turns:
            read()
        number = (int(self.head) + missed) & _NUMBER_MASK
        ring = ptr32(self._ring)
        row = (number & (_ROWS - 1)) * _ROW_WORDS
        ring[row] = number
        for column, read in self._inputs:
            ring[row + int(column)] = int(read())
        self.head = (number + 1) & _NUMBER_MASK
        self._due_us = (due_us + (missed + 1) * PERIOD_US) & _NUMBER_MASK
        return 0

    def restart(self) -> None:
        self.tail = self.head

    @micropython.viper
    def waiting(self) -> int:
        return (int(self.head) - int(self.tail)) & _NUMBER_MASK

    @micropython.viper
    def due_ms(self, count: int) -> int:
        due_us = int(self._due_us)  # before `head`, so that a tick between them can only shorten the wait
        ahead = count - ((int(self.head) - int(self.tail)) & _NUMBER_MASK)
        if ahead <= 0:
            return 0
        late_us = ((int(self._now_us()) - due_us + PERIOD_US) & _NUMBER_MASK) - PERIOD_US
        wait_us = (ahead - 1) * PERIOD_US + _EARLY_US - late_us
        return wait_us // 1000 + 1 if wait_us > 0 else 1

    def read(self, block: Samples, count: int) -> None:
        ring, tail = self._ring, self.tail
        lows, highs = self._lows, self._highs
        missing = _take(ring, block.pes, count, tail, 1, lows, highs)
        missing += _take(ring, block.paw, count, tail, 2, lows, highs)
        missing += _take(ring, block.flow, count, tail, 3, lows, highs)
        self.missing = missing - self._unwired * count
        self.tail = (tail + count) & _NUMBER_MASK
