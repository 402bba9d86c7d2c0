"""Whether what a tracker follows is a heart. A fast breath repeats just as well, and must never be removed.

Four things tell them apart. A heart beats at least 36 times a minute. It leaves a slower breath
behind when it is averaged out. The larger it is beside that breath, the better it has to fit.
And beside a fast breath it has to be regular, well above its rate, and a good fit.
"""

import sys

from clearpes_firmware.dsp.frontend.decimator import TICK_HZ
from clearpes_firmware.dsp.signals import COUNTS_PER_BPM
from clearpes_firmware.dsp.support.arithmetic import ONE, clamp
from clearpes_firmware.dsp.tracking.breath import Breath
from clearpes_firmware.dsp.tracking.rhythm import STEP_PER_BPM, Rhythm

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.viper import const, micropython, ptr32, uint

_SCORE_TICKS = const(176)
_PRIOR_TICKS = const(15)  # of no score, so that a lucky start counts for little
_BREATH_TICKS = const(300)
_BREATH_SPAN = const(20)  # ticks over which the breath's movement is measured
_SLOWEST_HEART = 36 * COUNTS_PER_BPM
_FASTEST_BREATH = 66 * COUNTS_PER_BPM
_SLOWEST_MEAN_STEP = 35 * STEP_PER_BPM
_LEAST_PACE = const(205)  # Q8: the mean rate, jumps and all, over the rate between them
_RESTING_TICKS = const(8)
_PROVEN_TICKS = 30 * TICK_HZ

# Scores are Q8, as Fit.score gives them. The pulse's size is in Q8 of the breath's movement.
_LEAST_SCORE = const(44)  # more than noise reaches
_FULL_CONFIDENCE_SCORE = const(32)  # over what is needed
_SMALL_PULSE = const(64)
_LARGEST_PULSE = const(1024)
_SCORE_PER_PULSE = const(192)
_MOST_NEEDED_SCORE = const(280)
_FAST_BREATH_SCORE = const(150)
_HARMONIC_SCORE = const(220)  # a harmonic of a fast breath reaches 140
_SAME_RATE = const(12)  # within one part in this many
_LARGEST_SLOW_PULSE = const(730)


@micropython.viper
def _movement(levels: ptr32, step: int) -> int:
    """Between two means over exactly one beat, which hold none of the heart. A Q4 sum is under 2^28.6."""
    ticks = (1 << 20) // step  # Q4
    change = 0
    for span in range(2):
        beat = ptr32(uint(levels) + 4 * _BREATH_SPAN * span)
        result = 0
        left = ticks >> 4
        while left:
            result += beat[0]
            beat = ptr32(uint(beat) + 4)
            left -= 1
        change = ((result << 4) + (ticks & 15) * beat[0]) // ticks - change
    return change if change > 0 else 0 - change


@micropython.viper
def _follow(mean: int, value: int, weight: int, total_weight: int) -> int:
    """A running mean in Q8, after a value of this weight."""
    return mean + ((value << 8) - mean) * weight // total_weight


@micropython.viper
def _relative_pulse(size: int, mean_movement: int) -> int:
    pulse = (size << 8) // ((mean_movement >> 8) + 1)
    return pulse if pulse < _LARGEST_PULSE else _LARGEST_PULSE


@micropython.viper
def _needed_score(pulse: int) -> int:
    if pulse < _SMALL_PULSE:
        return _LEAST_SCORE
    needed = _LEAST_SCORE + ((pulse - _SMALL_PULSE) * _SCORE_PER_PULSE >> 8)
    return needed if needed < _MOST_NEEDED_SCORE else _MOST_NEEDED_SCORE


class Confidence:
    def __init__(self) -> None:
        self.ticks: int = 0
        self.evidence: int = 0  # Q8 ticks of stillness behind the score
        self.mean_score: int = 0  # Q16
        self.mean_movement: int = 0  # Q8 levels
        self.ticks_to_rest: int = 0  # 0 once that movement has stayed small beside the pulse
        self.proven_size: int = 0  # of a pulse that was long seen beside a breath; it outlasts an apnea
        self.is_breath: bool = False
        self.share: int = 0  # Q8: how much of the template to subtract

    def reset(self) -> None:
        self.ticks = self.evidence = self.mean_score = self.mean_movement = self.proven_size = self.share = 0
        self.ticks_to_rest = _RESTING_TICKS
        self.is_breath = False

    def tick(self, score: int, size: int, levels: ptr32, rhythm: Rhythm, breath: Breath) -> None:
        if self.ticks < _PROVEN_TICKS:
            self.ticks += 1
        stillness = breath.stillness
        self.evidence += stillness - self.evidence // _SCORE_TICKS
        self.mean_score = _follow(self.mean_score, score, stillness, self.evidence + _PRIOR_TICKS * ONE)
        movement = _movement(levels, rhythm.step)
        self.mean_movement = _follow(self.mean_movement, movement, 1, clamp(self.ticks, 1, _BREATH_TICKS))
        if 4 * movement >= size:
            self.ticks_to_rest = _RESTING_TICKS
        elif self.ticks_to_rest:
            self.ticks_to_rest -= 1

        pulse = _relative_pulse(size, self.mean_movement)
        needed = _needed_score(pulse)
        rate = rhythm.rate()
        breathless = pulse > _LARGEST_SLOW_PULSE and size > self.proven_size
        # A path that keeps falling behind its own rate is following something slower.
        lagging = rhythm.mean_step < rhythm.step * _LEAST_PACE or rhythm.mean_step < _SLOWEST_MEAN_STEP << 8
        self.is_breath = lagging or rate < _SLOWEST_HEART or (rate < _FASTEST_BREATH and breathless)
        fast = breath.fast_step
        if fast and size > self.proven_size:
            off_harmonic = abs((rhythm.step + fast // 2) % fast - fast // 2) * _SAME_RATE >= rhythm.step
            needed = max(needed, _FAST_BREATH_SCORE if off_harmonic else _HARMONIC_SCORE)
            if 3 * rhythm.step < 5 * fast or rhythm.irregular():
                self.is_breath = True
        surplus = (self.mean_score >> 8) - needed
        self.share = 0 if self.is_breath else clamp((surplus << 8) // _FULL_CONFIDENCE_SCORE, 0, ONE)
        if self.share == 0:
            self.proven_size = 0
        elif self.ticks == _PROVEN_TICKS and pulse < 2 * ONE and not fast:
            self.proven_size = size + (size >> 1)
