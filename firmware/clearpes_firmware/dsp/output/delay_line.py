"""The raw samples, kept until their results are due, and what a method has decided to cut from them.

A result is always the raw sample less a cut. So the level survives by construction, and a method
that is in doubt cuts nothing and gives back its input.
"""

import sys

from clearpes_firmware.dsp.frontend.decimator import TICK_SAMPLES
from clearpes_firmware.dsp.signals import MISSING, WARMING_UP
from clearpes_firmware.dsp.support.buffers import fill, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

_LENGTH = const(512)
# As in signals.py: a kernel can't see an imported constant.
_FULL_SCALE = const(32767)
_MISSING = const(-32768)
_SATURATED = const(16)
_GAP = const(64)
_LIVE = const(0)
_PES = const(2)
_HEART_RATE = const(3)
_RESULT_FIELDS = const(5)
_LIVE_FLAGS = const(1)
_FLAGS = const(4)


@micropython.viper
def _record(line: ptr32, samples: ptr32, head: int, start: int, count: int) -> int:
    line = ptr32(uint(line) + 4 * head)
    samples = ptr32(uint(samples) + 4 * start)
    for i in range(count):
        sample = samples[i]
        if sample > _FULL_SCALE:
            sample = _FULL_SCALE
        if sample < _MISSING:
            sample = 0 - _FULL_SCALE
        line[i] = sample
    return 0


@micropython.viper
def _play(
    results: ptr32,
    line: ptr32,
    start: int,
    count: int,
    due: int,
    cuts: ptr32,
    flags: int,
    field: int,
    rate: int,
) -> int:
    """Write one trace, _LIVE or _PES, with its flags and the heart rate. `due` wraps round the line."""
    results = ptr32(uint(results) + 4 * _RESULT_FIELDS * start)
    flags_field = _LIVE_FLAGS if field == _LIVE else _FLAGS
    due &= _LENGTH - 1
    while count:
        value = line[due]
        own_flags = 0
        if value == _MISSING:
            own_flags = _GAP
        elif value == _FULL_SCALE or value == 0 - _FULL_SCALE:
            own_flags = _SATURATED
        else:
            value -= (cuts[due & 7] + 8) >> 4
            if value >= _FULL_SCALE:
                value = _FULL_SCALE - 1
            if value <= 0 - _FULL_SCALE:
                value = 1 - _FULL_SCALE
        results[field] = value
        results[flags_field] = flags | own_flags
        results[_HEART_RATE] = rate
        results = ptr32(uint(results) + 4 * _RESULT_FIELDS)
        due += 1
        count -= 1
    return 0


class DelayLine:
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
        line, head, rate = self.samples, self.head, self.heart_rate
        _record(line, samples, head, start, count)
        _play(results, line, start, count, head - live_delay, self.live_cuts, self.live_flags, _LIVE, rate)
        _play(results, line, start, count, head - pes_delay, self.cuts, self.flags, _PES, rate)
        self.head = (head + count) % _LENGTH
