"""The raw samples, kept until their results are due, and what a method has decided to cut from them.

A result is always the raw sample less a cut. So the level survives by construction, and a method
that is in doubt cuts nothing and gives back its input.
"""

import sys

from clearpes_firmware.dsp.buffers import fill, zeros
from clearpes_firmware.dsp.decimator import TICK_SAMPLES
from clearpes_firmware.dsp.signals import (
    FLAGS,
    HEART_RATE,
    LIVE,
    LIVE_FLAGS,
    MISSING,
    PES,
    RESULT_FIELDS,
    WARMING_UP,
)

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.viper import const, micropython, ptr32

_LENGTH = const(512)
# As in signals.py: a kernel can't see an imported constant.
_FULL_SCALE = const(32767)
_MISSING = const(-32768)
_SATURATED = const(16)
_GAP = const(64)
_RESULT_FIELDS = const(5)


@micropython.viper
def _record(tape: ptr32, head: int, samples: ptr32, start: int, count: int) -> int:
    for i in range(count):
        sample = samples[start + i]
        if sample > _FULL_SCALE:
            sample = _FULL_SCALE
        if sample < _MISSING:
            sample = 0 - _FULL_SCALE
        tape[head + i] = sample
    return 0


@micropython.viper
def _play(
    tape: ptr32, head: int, count: int, cuts: ptr32, flags: int, results: ptr32, value_at: int, flags_at: int
) -> int:
    for i in range(head, head + count):
        value = tape[i]
        own_flags = 0
        if value == _MISSING:
            own_flags = _GAP
        elif value == _FULL_SCALE or value == 0 - _FULL_SCALE:
            own_flags = _SATURATED
        else:
            value -= (cuts[i & 7] + 8) >> 4
            if value >= _FULL_SCALE:
                value = _FULL_SCALE - 1
            if value <= 0 - _FULL_SCALE:
                value = 1 - _FULL_SCALE
        results[value_at] = value
        results[flags_at] = flags | own_flags
        value_at += _RESULT_FIELDS
        flags_at += _RESULT_FIELDS
    return 0


class Tape:
    """Delays are whole ticks, so the samples of one tick are always side by side."""

    def __init__(self) -> None:
        self.samples: ptr32 = zeros(_LENGTH)
        self.head: int = 0
        # For the results of the next tick's samples. Cuts are levels.
        self.live_cuts: ptr32 = zeros(TICK_SAMPLES)
        self.cuts: ptr32 = zeros(TICK_SAMPLES)
        self.live_flags: int = 0
        self.flags: int = 0
        self.heart_rate: int = 0

    def reset(self) -> None:
        fill(self.samples, _LENGTH, MISSING)
        fill(self.live_cuts, TICK_SAMPLES, 0)
        fill(self.cuts, TICK_SAMPLES, 0)
        self.head = self.heart_rate = 0
        self.live_flags = self.flags = WARMING_UP

    def behind(self, delay: int) -> int:
        """The index of the sample this far before the next one."""
        return (self.head - delay) % _LENGTH

    def run(
        self, samples: ptr32, start: int, count: int, results: ptr32, live_delay: int, pes_delay: int
    ) -> None:
        """Record samples, no further than the end of the tick, and write their results."""
        _record(self.samples, self.head, samples, start, count)
        at = start * RESULT_FIELDS
        _play(
            self.samples,
            self.behind(live_delay),
            count,
            self.live_cuts,
            self.live_flags,
            results,
            at + LIVE,
            at + LIVE_FLAGS,
        )
        _play(
            self.samples, self.behind(pes_delay), count, self.cuts, self.flags, results, at + PES, at + FLAGS
        )
        for i in range(count):
            results[at + i * RESULT_FIELDS + HEART_RATE] = self.heart_rate
        self.head = (self.head + count) % _LENGTH
