"""The `adaptive` method: band-pass, heart-locked notch comb, SSA. docs/adaptive.md tells the whole of it."""

import sys

from clearpes_firmware.dsp.cancellation.comb import COMB_AGE, Comb
from clearpes_firmware.dsp.cancellation.live import LiveComb
from clearpes_firmware.dsp.cancellation.noise import NoiseFilter
from clearpes_firmware.dsp.cancellation.residual import SSA_WINDOW, ResidualFilter
from clearpes_firmware.dsp.frontend.artifacts import ArtifactDetector
from clearpes_firmware.dsp.frontend.bands import BAND_SPAN, FilterBank
from clearpes_firmware.dsp.frontend.decimator import NEWEST_LEVEL_AGE, TICK_HZ, TICK_SAMPLES
from clearpes_firmware.dsp.output.delay_line import DelayLine
from clearpes_firmware.dsp.output.upsampler import UPSAMPLER_REACH, upsample
from clearpes_firmware.dsp.signals import IRREGULAR, NO_HEART, WARMING_UP
from clearpes_firmware.dsp.support.arithmetic import ONE, clamp
from clearpes_firmware.dsp.support.buffers import fill, push, zeros
from clearpes_firmware.dsp.tracking.breath import REST_AGE, Breath
from clearpes_firmware.dsp.tracking.hypotheses import HypothesisBank
from clearpes_firmware.dsp.tracking.phase import STATES
from clearpes_firmware.dsp.tracking.rhythm import STEP_PER_BPM
from clearpes_firmware.dsp.tracking.synchrony import MOVEMENT, PERIOD
from clearpes_firmware.dsp.tracking.template import PULSE
from clearpes_firmware.dsp.tracking.tracker import LEARNING_SPAN, Tracker

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

_OUTPUT_AGE = COMB_AGE + SSA_WINDOW - 1 + UPSAMPLER_REACH  # ticks
ADAPTIVE_DELAY = NEWEST_LEVEL_AGE + TICK_SAMPLES * _OUTPUT_AGE  # samples
_HEARTS_KEPT = 2 * UPSAMPLER_REACH
_LARGEST_HEART = const(1 << 19)

_WARM_UP_TICKS = 20 * TICK_HZ  # after this, finding no heart is news
_MOST_ECTOPY = const(4600)  # 7%. An ectopic beat that leaves the rhythm in step makes no jump.
_FADE = const(16)  # Q8 a tick
# Q8: the SSA's limit, in what the comb leaves where the breath is still.
_RESIDUAL_FLOORS = const(560)  # fitted: 256 to 768
_MOST_RESIDUAL = const(420)  # Q8 of the pulse; fitted: 256 to 640
_NOISE_FLOORS = const(192)  # Q8: the limit for sensor noise, in noise floors; fitted: 64 to 384
# Noise makes a faint pulse jump as an irregular one does, and lets half or twice its rate fit nearly as well.
_CLEAR_RESIDUAL = _RESIDUAL_FLOORS * 512 // 5  # a rhythm is judged once some band's pulse is 2.5 floors
_TIMED_SCORE = const(128)  # a rate is given once subtraction halves the bands' power
_TIMED_IRREGULAR_SCORE = const(192)
_TIMED_HYSTERESIS = const(16)
_FASTEST_FAINT_STEP = 200 * STEP_PER_BPM  # past an infant's rates, it is likelier each half of a beat
# Q4 ticks. Over 70 a minute a breath lies in the pulse's own components, so the SSA takes half as much.
_BEAT_LIKE_PERIOD = 16 * 60 * TICK_HZ // 70
_BANDS = const(3)


@micropython.viper
def _residual_share(floors: ptr32, sizes: ptr32) -> int:
    """Q8 of the pulse. The band that the template explains best is the least spoilt by breath and noise."""
    least = _MOST_RESIDUAL
    for band in range(_BANDS):
        share = (floors[band] >> 8) * _RESIDUAL_FLOORS // (sizes[band] + 1)
        least = share if share < least else least
    return least


class Adaptive:
    def __init__(self) -> None:
        self.bands: FilterBank = FilterBank()
        self.breath: Breath = Breath()
        self.hypotheses: HypothesisBank = HypothesisBank()
        self.live: LiveComb = LiveComb()
        self.comb: Comb = Comb()
        self.residual: ResidualFilter = ResidualFilter()
        self.noise: NoiseFilter = NoiseFilter()
        self.heart_found: bool = False
        self.timed: bool = False  # the heart is clear enough to give its rate
        self.mean_residual: int = 0  # Q16 of the pulse, over 5 s: a floor swings with every breath
        self.confidence: int = 0  # Q8: the leader's, changing slowly
        self.step: int = 0  # the rate of the pulse that is being cut, timed or not; else 0
        self.shares: ptr32 = zeros(_OUTPUT_AGE + 1)  # Q8 by age: how much of the heart to take from each tick
        self.hearts: ptr32 = zeros(_HEARTS_KEPT)
        self.warm_up_ticks_left: int = 0
        self.ectopy: int = 0  # Q16: the share of ticks that belong to beats of another shape

    def reset(self) -> None:
        self.bands.reset()
        self.breath.reset()
        self.hypotheses.reset()
        self.live.reset()
        self.comb.reset()
        self.residual.reset()
        self.noise.reset()
        self.heart_found = self.timed = False
        self.confidence = self.step = self.ectopy = 0
        self.mean_residual = _MOST_RESIDUAL << 8
        fill(self.shares, _OUTPUT_AGE + 1, 0)
        fill(self.hearts, _HEARTS_KEPT, 0)
        self.warm_up_ticks_left = _WARM_UP_TICKS

    def tick(self, levels: ptr32, artifacts: ArtifactDetector, line: DelayLine) -> None:
        hypotheses = self.hypotheses
        self.bands.tick(levels)
        hypotheses.tick(levels, self.bands.values, artifacts, self.breath)
        hypothesis = (
            hypotheses.first
            if hypotheses.first.leads
            else hypotheses.second
            if hypotheses.second.leads
            else hypotheses.third
        )
        leader = hypothesis.tracker
        self.heart_found = leader.confidence.share > 0
        leader.waiting = self.heart_found and self.comb.lost
        self.confidence += clamp(
            (0 if self.comb.lost else leader.confidence.share) - self.confidence, -_FADE, _FADE
        )
        self.step = leader.rhythm.step if self.heart_found else 0
        # After a gap the bands hold its edge for a while, and the phase is a guess.
        push(
            self.shares,
            _OUTPUT_AGE + 1,
            clamp((artifacts.sound_ticks - BAND_SPAN) * (ONE // 4), 0, self.confidence),
        )
        self._flag(leader, artifacts)

        pulse = 0
        if leader.running:
            pulse = leader.template.tables[PULSE * STATES + leader.search.phases[REST_AGE - 1]]
            self.live.tick(leader, self.bands.values, self.shares[0], line.live_cuts)
            push(self.hearts, _HEARTS_KEPT, self._heart(leader, levels[COMB_AGE], self.shares[COMB_AGE]))
        # Trusted or not: left in, a pulse would pass for movement, and be learnt only between beats.
        self.breath.tick(levels, pulse, artifacts.calm_ticks)
        upsample(self.hearts, UPSAMPLER_REACH, line.cuts)
        share = self.shares[_OUTPUT_AGE]
        self.noise.remove(line.samples, line.behind(ADAPTIVE_DELAY), levels, _OUTPUT_AGE, share, line.cuts)
        line.live_flags = artifacts.flags[0]
        line.flags = artifacts.flags[_OUTPUT_AGE]
        line.heart_rate = self._rate(leader) if share >= ONE // 2 else 0

    def _rate(self, leader: Tracker) -> int:
        """0 unless the pulse is clear enough to time."""
        clear = self.mean_residual < _CLEAR_RESIDUAL
        needed = _TIMED_SCORE if clear or not leader.rhythm.irregular() else _TIMED_IRREGULAR_SCORE
        self.timed = leader.confidence.mean_score >> 8 > needed - (_TIMED_HYSTERESIS if self.timed else 0)
        sure = clear or not (self.hypotheses.doubled_step or leader.rhythm.step > _FASTEST_FAINT_STEP)
        return leader.rhythm.rate() if self.timed and sure else 0

    def _flag(self, leader: Tracker, artifacts: ArtifactDetector) -> None:
        if self.confidence >= ONE // 2:
            self.warm_up_ticks_left = 0
            # The edge of a small breath looks like a beat of another shape, so only rests are evidence.
            sizes = leader.template.sizes
            if leader.confidence.synchrony.state[MOVEMENT] < sizes[PULSE]:
                odd = artifacts.calm_ticks >= LEARNING_SPAN and leader.fit.is_ectopic(sizes)
                self.ectopy += ((ONE * ONE if odd else 0) - self.ectopy) >> 8
            else:
                self.ectopy -= self.ectopy >> 10
        elif self.warm_up_ticks_left and artifacts.sound_ticks:
            self.warm_up_ticks_left -= 1
        if self.confidence < ONE // 2:
            artifacts.flags[0] |= WARMING_UP if self.warm_up_ticks_left else NO_HEART
        elif self.shares[0] < ONE // 2:
            artifacts.flags[0] |= WARMING_UP if artifacts.sound_ticks else NO_HEART
        elif self.mean_residual < _CLEAR_RESIDUAL and (
            self.ectopy > _MOST_ECTOPY or leader.rhythm.irregular()
        ):
            artifacts.flags[0] |= IRREGULAR

    def _heart(self, leader: Tracker, level: int, share: int) -> int:
        left = _residual_share(leader.fit.floors, leader.template.sizes)
        self.mean_residual += ((left << 8) - self.mean_residual) >> 7
        if leader.confidence.synchrony.state[PERIOD] < _BEAT_LIKE_PERIOD:
            left >>= 1
        pulse = self.comb.pulse(leader)
        self.live.review(pulse, leader.template.sizes[PULSE])
        noise = ((self.noise.floor[0] >> 8) * _NOISE_FLOORS) >> 8
        heart = self.residual.tick(level, (pulse * share) >> 8, (left * share) >> 8, (noise * share) >> 8)
        return clamp(heart, -_LARGEST_HEART, _LARGEST_HEART)
