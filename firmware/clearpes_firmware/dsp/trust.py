"""Whether what a tracker follows is a heart. A fast breath repeats just as well, and must never be removed.

Three things tell them apart. A heart beats at least 36 times a minute. It leaves a slower breath
behind when it is averaged out. And the larger it is beside that breath, the better it has to fit.
"""

import sys

from clearpes_firmware.dsp.arithmetic import ONE, clamp
from clearpes_firmware.dsp.buffers import total
from clearpes_firmware.dsp.decimator import TICK_HZ
from clearpes_firmware.dsp.rhythm import Rhythm
from clearpes_firmware.dsp.signals import COUNTS_PER_BPM

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.viper import const, ptr32

_SCORE_TICKS = const(150)
_BREATH_TICKS = const(300)
_BREATH_SPAN = const(20)  # ticks over which the breath's movement is measured
_SLOWEST_HEART = 36 * COUNTS_PER_BPM
_FASTEST_BREATH = 66 * COUNTS_PER_BPM
_PROVEN_TICKS = 30 * TICK_HZ

# Scores are Q8, as Fit.score gives them. The pulse's size is in Q8 of the breath's movement.
_LEAST_SCORE = const(32)  # noise alone reaches 20
_FULL_TRUST_SCORE = const(32)  # over what is needed
_SMALL_PULSE = const(64)
_SCORE_PER_PULSE = const(256)
_MOST_NEEDED_SCORE = const(280)
_LARGEST_SLOW_PULSE = const(730)


class Trust:
    def __init__(self) -> None:
        self.ticks: int = 0
        self.fine_score: int = 0  # Q16
        self.fine_breath: int = 0  # Q8 levels
        self.proven_size: int = 0  # of a pulse that was long seen beside a breath; it outlasts an apnea
        self.is_breath: bool = False
        self.share: int = 0  # Q8: how much of the template to subtract

    def reset(self) -> None:
        self.ticks = self.fine_score = self.fine_breath = self.proven_size = self.share = 0
        self.is_breath = False

    def tick(self, score: int, size: int, levels: ptr32, rhythm: Rhythm) -> None:
        self.ticks = min(self.ticks + 1, _PROVEN_TICKS)
        self.fine_score += ((score << 8) - self.fine_score) // min(self.ticks + TICK_HZ, _SCORE_TICKS)
        movement = abs(_beat_mean(levels, 0, rhythm.step) - _beat_mean(levels, _BREATH_SPAN, rhythm.step))
        self.fine_breath += ((movement << 8) - self.fine_breath) // min(self.ticks, _BREATH_TICKS)

        pulse = min((size << 8) // ((self.fine_breath >> 8) + 1), 4 * ONE)
        needed = min(
            _LEAST_SCORE + (max(pulse - _SMALL_PULSE, 0) * _SCORE_PER_PULSE >> 8), _MOST_NEEDED_SCORE
        )
        rate = rhythm.rate()
        breathless = pulse > _LARGEST_SLOW_PULSE and size > self.proven_size
        self.is_breath = rate < _SLOWEST_HEART or (rate < _FASTEST_BREATH and breathless)
        surplus = (self.fine_score >> 8) - needed
        self.share = 0 if self.is_breath else clamp((surplus << 8) // _FULL_TRUST_SCORE, 0, ONE)
        if self.share == 0:
            self.proven_size = 0
        elif self.ticks == _PROVEN_TICKS and pulse < 2 * ONE:
            self.proven_size = size + (size >> 1)


def _beat_mean(levels: ptr32, age: int, step: int) -> int:
    """The mean over exactly one beat, which holds none of the heart."""
    ticks = (1 << 20) // step  # Q4
    whole = ticks >> 4
    return ((total(levels, age, whole) << 4) + (ticks & 15) * levels[age + whole]) // ticks
