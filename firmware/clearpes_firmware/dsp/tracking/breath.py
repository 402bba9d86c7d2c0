"""How still the breath is. A real pulse shows best between breaths, so those ticks count for most.

Spans are under 2^21.
"""

import sys

from clearpes_firmware.dsp.support.arithmetic import ONE, follow_floors
from clearpes_firmware.dsp.support.buffers import fill, push, zeros
from clearpes_firmware.dsp.tracking.fit import FIT_AGE

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

_STILL_REACH = const(6)
_STILL_TICKS = const(2 * _STILL_REACH + 1)
REST_AGE = FIT_AGE - _STILL_REACH  # of the newest level that the stillness at FIT_AGE is judged from
_MEMORY_TICKS = const(128)
_LEAST_SPAN = const(16)  # one count
# Q8 floors, under which a span is quite still. The levels' own has more room, since the heart is in it.
_STILL_REST = const(305)  # fitted: 256 to 512
_STILL_LEVELS = const(480)  # fitted: 256 to 640

# Slots of the spans and their floors.
_OF_REST = const(0)
_OF_LEVELS = const(1)
_SPANS = const(2)
_ONE = const(256)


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


class Breath:
    def __init__(self) -> None:
        self.rest: ptr32 = zeros(_STILL_TICKS)  # levels less the pulse
        self.spans: ptr32 = zeros(_SPANS)
        self.floors: ptr32 = zeros(_SPANS)
        self.ticks_weighed: int = 0
        self.stillness: int = 0  # Q8, at FIT_AGE
        self.stillness_now: int = 0  # a rougher one, with no hindsight

    def reset(self) -> None:
        fill(self.rest, _STILL_TICKS, 0)
        self.ticks_weighed = 0
        self.stillness = self.stillness_now = ONE

    def tick(self, levels: ptr32, pulse: int, calm_ticks: int) -> None:
        """`pulse` is the heart's part of the level at REST_AGE, as far as it is known."""
        push(self.rest, _STILL_TICKS, levels[REST_AGE] - pulse)
        if calm_ticks > 2 * FIT_AGE:
            self._weigh(levels)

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
