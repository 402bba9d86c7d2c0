"""What the search for the heart needs to know of the breath: when it is still, and whether it is fast.

A real pulse is there while the breath is still, so those ticks count for most. A breath over 30 a minute
has hardly any, and is itself as quick as a slow heart, so it is timed and then kept clear of.
Spans are under 2^21. Movements are differences of mean levels in Q6, so they are under 2^26.2.
"""

import sys

from clearpes_firmware.dsp.support.arithmetic import ONE, follow_floors
from clearpes_firmware.dsp.support.buffers import fill, push, zeros
from clearpes_firmware.dsp.tracking.fit import FIT_AGE

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.viper import const, micropython, ptr32

_STILL_REACH = const(6)
_STILL_TICKS = const(2 * _STILL_REACH + 1)
REST_AGE = FIT_AGE - _STILL_REACH  # of the newest level that the stillness at FIT_AGE is judged from
_LEAST_SPAN = const(16)  # one count
# Q8 floors, under which a span is quite still. The levels' own has more room, since the heart is in it.
_STILL_REST = const(305)
_STILL_LEVELS = const(480)

# Slots of the spans and their floors.
_OF_REST = const(0)
_OF_LEVELS = const(1)
_SPANS = const(2)
_ONE = const(256)

_SHORTEST_PERIOD = const(11)  # ticks
_LONGEST_PERIOD = const(49)  # 31 a minute; also stands for all that are longer
_PERIODS = const(_LONGEST_PERIOD - _SHORTEST_PERIOD + 1)
_SHORTEST_BREATH = const(23)  # 65 a minute; what repeats faster than this is the heart itself
_MEMORY_TICKS = const(128)
_REPEATING = const(77)  # Q8: a period's mean moves less than this, beside the swing within it


@micropython.viper
def _span(values: ptr32) -> int:
    low = values[0]
    high = low
    for i in range(_STILL_TICKS):
        value = values[i]
        if value < low:
            low = value
        if value > high:
            high = value
    return high - low + _LEAST_SPAN


@micropython.viper
def _stillness(spans: ptr32, floors: ptr32, slot: int, still: int) -> int:
    """Q8: ONE up to `still` floors, and falling as the square of the span from there."""
    share = (floors[slot] >> 9) * still // (spans[slot] >> 1)
    return (share * share) >> 8 if share < _ONE else _ONE


@micropython.viper
def _best_period(movements: ptr32, levels: ptr32, memory: int, slack: int) -> int:
    """Follow, for each period, how far the mean of the last is from the mean of the one before.

    Two periods repeat as well as one, so this returns the first dip within `slack` of the lowest.
    """
    newer = 0
    both = 0
    for i in range(_SHORTEST_PERIOD - 1):
        newer += levels[i]
        both += levels[2 * i] + levels[2 * i + 1]
    lowest = 1 << 29
    for i in range(_PERIODS):
        last = _SHORTEST_PERIOD - 1 + i
        newer += levels[last]
        both += levels[2 * last] + levels[2 * last + 1]
        movement = (2 * newer - both) // (last + 1)
        mean = movements[i]
        mean += (((movement if movement > 0 else 0 - movement) << 6) - mean) // memory
        movements[i] = mean
        if mean < lowest:
            lowest = mean
    for i in range(_PERIODS - 1):
        if movements[i] <= lowest + slack and movements[i] <= movements[i + 1]:
            return _SHORTEST_PERIOD + i
    return _LONGEST_PERIOD


@micropython.viper
def _deviation(levels: ptr32, count: int) -> int:
    mean = 0
    for i in range(count):
        mean += levels[i]
    mean //= count
    result = 0
    for i in range(count):
        result += levels[i] - mean if levels[i] > mean else mean - levels[i]
    return result // count


class Breath:
    def __init__(self) -> None:
        self.rest: ptr32 = zeros(_STILL_TICKS)  # levels less the pulse
        self.spans: ptr32 = zeros(_SPANS)
        self.floors: ptr32 = zeros(_SPANS)
        self.ticks_weighed: int = 0
        self.stillness: int = 0  # Q8, at FIT_AGE
        self.stillness_now: int = 0  # a rougher one, with no hindsight
        self.movements: ptr32 = zeros(_PERIODS)
        self.swing: int = 0  # Q6 levels: the mean distance from a period's mean
        self.ticks_timed: int = 0
        self.fast_step: int = 0  # the rate of a fast breath, in the unit of the heart's; else 0

    def reset(self) -> None:
        fill(self.rest, _STILL_TICKS, 0)
        fill(self.movements, _PERIODS, 0)
        self.ticks_weighed = self.swing = self.ticks_timed = self.fast_step = 0
        self.stillness = self.stillness_now = ONE

    def tick(self, levels: ptr32, pulse: int, calm_ticks: int) -> None:
        """`pulse` is the heart's part of the level at REST_AGE, as far as it is known."""
        push(self.rest, _STILL_TICKS, levels[REST_AGE] - pulse)
        if calm_ticks > 2 * FIT_AGE:
            self._weigh(levels)
        if calm_ticks >= 2 * _LONGEST_PERIOD:
            self._time(levels)

    def _weigh(self, levels: ptr32) -> None:
        spans, floors = self.spans, self.floors
        spans[_OF_REST] = _span(self.rest)
        spans[_OF_LEVELS] = _span(levels)
        if self.ticks_weighed:
            follow_floors(floors, spans, _SPANS, self.ticks_weighed)
        else:
            for slot in range(_SPANS):
                floors[slot] = spans[slot] << 8
        if self.ticks_weighed < _MEMORY_TICKS:
            self.ticks_weighed += 1
        stillness = _stillness(spans, floors, _OF_REST, _STILL_REST)
        self.stillness = (stillness * stillness) >> 8
        self.stillness_now = _stillness(spans, floors, _OF_LEVELS, _STILL_LEVELS)

    def _time(self, levels: ptr32) -> None:
        if self.ticks_timed < _MEMORY_TICKS:
            self.ticks_timed += 1
        period = _best_period(self.movements, levels, self.ticks_timed, self.swing >> 3)
        self.swing += ((_deviation(levels, period) << 6) - self.swing) // self.ticks_timed
        repeating = self.movements[period - _SHORTEST_PERIOD] < (self.swing >> 8) * _REPEATING
        self.fast_step = 65536 // period if repeating and _SHORTEST_BREATH <= period < _LONGEST_PERIOD else 0
