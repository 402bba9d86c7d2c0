"""Whether what a tracker follows is a heart. A breath repeats just as well, and must never be removed.

The largest slow rhythm is the breath, at any rate. So a pulse is a heart only if it leaves a slower rhythm
behind and doesn't keep step with it, or has long been seen to. The closer the call, the better it has to fit.
"""

import sys

from clearpes_firmware.dsp.frontend.decimator import TICK_HZ
from clearpes_firmware.dsp.support.arithmetic import ONE, clamp
from clearpes_firmware.dsp.tracking.rhythm import STEP_PER_BPM, Rhythm
from clearpes_firmware.dsp.tracking.synchrony import (
    COHERENCE,
    MEAN_MOVEMENT,
    PERIOD,
    SCATTER,
    SWEEPS,
    Synchrony,
)

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython

_SCORE_TICKS = const(176)  # fitted: 96 to 256
_PRIOR_TICKS = const(15)  # of no score, so that a lucky start counts for little; fitted: 4 to 36
_SLOWEST_MEAN_STEP = 31 * STEP_PER_BPM
_LEAST_PACE = const(205)  # Q8: the mean rate, jumps and all, over the rate between them; fitted: 176 to 232
_PROVEN_TICKS = 20 * TICK_HZ
_FEWEST_SWEEPS = const(4)  # breaths, before what a large pulse leaves counts as a rhythm
_SURE_SWEEPS = const(6)  # breaths, before a doubt becomes a verdict

# Beats in a breath, Q8.
_FEWEST_BEATS = const(384)  # 1.5: under this the mean over a beat leaves too little of a fast breath to judge
_FEWEST_JUMPING_BEATS = const(420)  # 1.6: a path that jumps can follow a whole breath, at any rate
_JUMPING_BEATS = const(900)  # 3.5: a path that jumps can follow the breath's second or third harmonic
_SECOND_HARMONIC_BEATS = const(660)  # 2.6
_HIGHEST_HARMONIC_BEATS = const(1400)  # 5.5: a breath has too little beyond its fifth harmonic to follow
_SLOW_PERIOD = 16 * 60 * TICK_HZ // 11  # Q4 ticks: slower breaths give too few sweeps, and have long pauses
_FAST_PERIOD = 16 * 60 * TICK_HZ // 31  # Q4 ticks: 31 a minute

# Coherence, Q8.
_CHANCE_COHERENCE = const(90)  # what a heart keeps after 16 sweeps: a little over 1 / sqrt(16)
_PROVABLE_COHERENCE = const(128)  # fitted: 96 to 160
_MOST_COHERENCE = const(176)  # fitted: 144 to 208

# The pulse's size, in Q8 of the breath's movement.
_SMALL_PULSE = const(64)  # fitted: 32 to 128
_LARGEST_PULSE = const(730)  # beside a steady rhythm; fitted: 512 to 960
# Q8 of a Q4 period, for regular beats: a slow breath moves less in a moment.
_PULSE_PER_PERIOD = const(70)  # fitted: 40 to 104
# Beside what may be only the difference between one breath and the next.
_LARGEST_LONE_PULSE = const(180)  # fitted: 112 to 256
_PROVABLE_PULSE = const(400)  # fitted: 256 to 512
_STEADY_SCATTER = const(50)  # Q8: cycles that differ by a fifth; fitted: 32 to 80
# Q8 ticks for each unit of that size: the larger a cut, the longer it waits.
_PROBATION = const(96)  # fitted: 64 to 128

# Scores are Q8, as Fit.score gives them.
_LEAST_SCORE = const(44)  # more than noise reaches; fitted: 32 to 64
_FULL_CONFIDENCE_SCORE = const(32)  # over what is needed; fitted: 16 to 64
_SCORE_PER_PULSE = const(192)  # fitted: 96 to 288
_MOST_PULSE_SCORE = const(280)  # fitted: 200 to 360
# More, for a large pulse on a path that jumps: that can fit a smooth breath.
_JUMPING_SCORE = const(128)  # fitted: 48 to 176
_LOCKED_SCORE = const(560)  # needed by a pulse that is wholly in step with the breath; fitted: 400 to 880
# At its second harmonic: fibrillation can't keep step.
_LOCKED_IRREGULAR_SCORE = const(930)  # fitted: 600 to 1240
# Q4. One harmonic of a breath is a sine, and a beat is far sharper. Those two scores are for a usual beat.
_LEAST_SHARPNESS = const(28)  # under this it may be a harmonic of even the slowest breath
_USUAL_SHARPNESS = const(48)
_MOST_SHARPNESS = const(128)  # fitted: 64 to 192
_ONE = const(256)


@micropython.viper
def _follow(mean: int, value: int, weight: int, total_weight: int) -> int:
    """A running mean in Q8, after a value of this weight."""
    return mean + ((value << 8) - mean) * weight // total_weight


@micropython.viper
def _largest_heart(scatter: int, period: int, irregular: int) -> int:
    """A breath that is taken for the pulse leaves something behind only as far as it is uneven."""
    if scatter < _STEADY_SCATTER:
        return _LARGEST_PULSE
    largest = 0 if irregular else (period * _PULSE_PER_PERIOD) >> 8
    if largest < _LARGEST_LONE_PULSE:
        return _LARGEST_LONE_PULSE
    return largest if largest < _LARGEST_PULSE else _LARGEST_PULSE


@micropython.viper
def _needed_score(pulse: int, coherence: int, beats: int, irregular: int, sharpness: int) -> int:
    needed = _MOST_PULSE_SCORE
    if pulse < _LARGEST_PULSE:
        needed = _LEAST_SCORE + ((pulse - _SMALL_PULSE) * _SCORE_PER_PULSE >> 8)
        needed = needed if needed < _MOST_PULSE_SCORE else _MOST_PULSE_SCORE
        needed = needed if needed > _LEAST_SCORE else _LEAST_SCORE
    if irregular != 0 and beats < _JUMPING_BEATS:
        needed += 2 * pulse if 2 * pulse < _JUMPING_SCORE else _JUMPING_SCORE
    locked = _LOCKED_IRREGULAR_SCORE if irregular != 0 and beats < _SECOND_HARMONIC_BEATS else _LOCKED_SCORE
    locked = (coherence - _CHANCE_COHERENCE) * locked // (_ONE - _CHANCE_COHERENCE)
    # A large pulse may be a whole breath, which can be as sharp as any beat.
    most = _MOST_SHARPNESS if pulse <= _LARGEST_LONE_PULSE else _USUAL_SHARPNESS
    locked = locked * _USUAL_SHARPNESS // (sharpness if sharpness < most else most)
    return needed if needed > locked else locked


class Confidence:
    def __init__(self) -> None:
        self.synchrony: Synchrony = Synchrony()
        self.beats: int = 0  # Q8, in a breath
        self.evidence: int = 0  # Q8 ticks of stillness behind the score
        self.mean_score: int = 0  # Q16
        self.heart_ticks: int = 0  # for which it has passed for a heart, up to _PROVEN_TICKS
        self.proven_size: int = 0  # of a pulse that was long seen beside a breath; it outlasts an apnea
        self.is_breath: bool = False  # surely so, rather than not yet known to be a heart
        self.share: int = 0  # Q8: how much of the template to subtract

    def reset(self) -> None:
        self.synchrony.reset()
        self.beats = self.evidence = self.mean_score = self.heart_ticks = self.proven_size = self.share = 0
        self.is_breath = False

    def tick(self, score: int, stillness: int, size: int, sharpness: int, rhythm: Rhythm) -> None:
        """`size` and `sharpness` are the template's. `synchrony` has had this tick."""
        breath = self.synchrony.state
        self.evidence += stillness - self.evidence // _SCORE_TICKS
        self.mean_score = _follow(self.mean_score, score, stillness, self.evidence + _PRIOR_TICKS * ONE)

        period, irregular = breath[PERIOD], rhythm.irregular()
        pulse = (size << 8) // ((breath[MEAN_MOVEMENT] >> 8) + 1)
        beats = self.beats = (period * rhythm.step) >> 12
        alone = (
            pulse > _largest_heart(breath[SCATTER], period, irregular)
            or (breath[SWEEPS] < _FEWEST_SWEEPS and period < _SLOW_PERIOD and pulse > _LARGEST_LONE_PULSE)
            or (period < _FAST_PERIOD and beats < _FEWEST_BEATS)
            or (irregular and beats < _FEWEST_JUMPING_BEATS)
        )
        proven = size < self.proven_size
        near_harmonic = sharpness < _LEAST_SHARPNESS or (
            beats < _HIGHEST_HARMONIC_BEATS and period < _SLOW_PERIOD
        )
        coherence = breath[COHERENCE] if near_harmonic and not proven else 0
        surplus = (self.mean_score >> 8) - _needed_score(pulse, coherence, beats, irregular, sharpness)
        harmonic = coherence > _MOST_COHERENCE and (
            surplus < 0 or (period < _FAST_PERIOD and beats < _SECOND_HARMONIC_BEATS)
        )
        suspect = harmonic or (alone and not proven)
        # A path that keeps falling behind its own rate is following something slower.
        lagging = rhythm.mean_step < rhythm.step * _LEAST_PACE or rhythm.mean_step < _SLOWEST_MEAN_STEP << 8
        self.is_breath = lagging or (suspect and (breath[SWEEPS] >= _SURE_SWEEPS or pulse > _LARGEST_PULSE))
        if lagging or suspect or surplus <= 0:
            self.share = self.heart_ticks = self.proven_size = 0
            return
        if self.heart_ticks < _PROVEN_TICKS:
            self.heart_ticks += 1
        elif not alone and pulse < _PROVABLE_PULSE and coherence < _PROVABLE_COHERENCE:
            self.proven_size = size + (size >> 1)
        if proven or self.heart_ticks >= (pulse * _PROBATION) >> 8:
            self.share = clamp((surplus << 8) // _FULL_CONFIDENCE_SCORE, 0, ONE)
        else:
            self.share = 0
