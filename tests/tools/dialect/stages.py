import math
from array import array

from clearpes_firmware.cpython.viper import const, ptr32

from . import kernels
from .kernels import OFFSET, peek

_GAIN = const(-5)  # kernels has one of its own
_STEPS = array("i", (4, -2, 9))


def _sine(count: int, peak: float) -> "ptr32":
    return array("i", (round(peak * math.sin(2 * math.pi * i / count)) for i in range(count)))


def _clamp(value: int, limit: int) -> int:
    return max(-limit, min(value, limit, 1000))


class Chain:
    def __init__(self, peak: float = 100.0) -> None:
        self.counter: Counter = Counter()
        self.same_counter: Counter = self.counter
        self.table: ptr32 = _sine(8, peak)
        self.odd: bool = False
        self.short: int = 1
        self.title = "only for start-up"

    def step(self, value: int) -> int:
        table = self.table
        counter = self.same_counter
        # Each call changes something that was read to its left.
        total = counter.count * _GAIN + self.counter.advance()
        counter.count += counter.advance()
        table[counter.count & 7] -= counter.advance()
        table[counter.advance() & 7] = counter.count
        total += _clamp(counter.count, counter.advance() + 500)
        self.short, total = _clamp(total, 300), self.short
        self.odd = not self.odd and bool(value)
        other = table if self.odd else _STEPS
        return total + abs(value) + OFFSET + kernels.OFFSET + peek(other, value % len(_STEPS))

    def is_odd(self) -> bool:
        return self.odd

    def copy(self, short: ptr32, count: int) -> None:
        if count < 0:
            raise ValueError("a negative count")
        for i in range(count):
            short[i] = self.table[i]


class Counter:
    def __init__(self) -> None:
        self.count: int = 0

    def advance(self) -> int:
        self.count = (self.count + 3) % 101
        return self.count


class Large:
    def make(self, which: int, values: ptr32, half: int) -> int:
        if which == 0:
            return (half + half) >> 1
        if which == 1:
            return values[0] >> 1
        if which == 2:
            return peek(values, 0) >> 1
        values[0] >>= 1
        return values[0]
