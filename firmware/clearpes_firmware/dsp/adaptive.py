"""The `adaptive` method: band-pass, heart-locked notch comb, SSA. docs/adaptive.md tells the whole of it."""

import sys

from clearpes_firmware.dsp.arithmetic import ONE, clamp
from clearpes_firmware.dsp.bands import BAND_SPAN, Bands
from clearpes_firmware.dsp.breath import REST_AGE, Breath
from clearpes_firmware.dsp.buffers import fill, push, zeros
from clearpes_firmware.dsp.comb import COMB_AGE, Comb
from clearpes_firmware.dsp.contest import Contest
from clearpes_firmware.dsp.decimator import NEWEST_LEVEL_AGE, TICK_HZ, TICK_SAMPLES
from clearpes_firmware.dsp.guard import Guard
from clearpes_firmware.dsp.hiss import Hiss
from clearpes_firmware.dsp.leftover import SSA_WINDOW, Leftover
from clearpes_firmware.dsp.live import LiveComb
from clearpes_firmware.dsp.phase import STATES
from clearpes_firmware.dsp.signals import IRREGULAR, NO_HEART, WARMING_UP
from clearpes_firmware.dsp.tape import Tape
from clearpes_firmware.dsp.template import PULSE
from clearpes_firmware.dsp.tracker import LEARNING_SPAN, Tracker
from clearpes_firmware.dsp.upsampler import UPSAMPLER_REACH, upsample

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.viper import const, micropython, ptr32

_OUTPUT_AGE = COMB_AGE + SSA_WINDOW - 1 + UPSAMPLER_REACH  # ticks
ADAPTIVE_DELAY = NEWEST_LEVEL_AGE + TICK_SAMPLES * _OUTPUT_AGE  # samples
_HEARTS_KEPT = 2 * UPSAMPLER_REACH
_LARGEST_HEART = const(1 << 19)

_WARM_UP_TICKS = 20 * TICK_HZ  # after this, finding no heart is news
_MOST_ODDNESS = const(4600)  # 7%. An ectopic beat that leaves the rhythm in step makes no jump.
_FADE = const(16)  # Q8 a tick
_LEFTOVER_FLOORS = const(560)  # Q8: the SSA's limit, in what the comb leaves where the breath is still
_MOST_LEFTOVER = const(420)  # Q8 of the pulse
_NOISE_HISSES = const(192)  # Q8: the limit for sensor noise, in sizes of the hiss
_BANDS = const(3)


@micropython.viper
def _leftover_share(floors: ptr32, sizes: ptr32) -> int:
    """Q8 of the pulse. The band that the template explains best is the least spoilt by breath and noise."""
    least = _MOST_LEFTOVER
    for band in range(_BANDS):
        share = (floors[band] >> 8) * _LEFTOVER_FLOORS // (sizes[band] + 1)
        least = share if share < least else least
    return least


class Adaptive:
    def __init__(self) -> None:
        self.bands: Bands = Bands()
        self.breath: Breath = Breath()
        self.contest: Contest = Contest()
        self.live: LiveComb = LiveComb()
        self.comb: Comb = Comb()
        self.leftover: Leftover = Leftover()
        self.hiss: Hiss = Hiss()
        self.heart_found: bool = False
        self.trust: int = 0  # Q8: the leader's, changing slowly
        self.shares: ptr32 = zeros(_OUTPUT_AGE + 1)  # Q8 by age: how much of the heart to take from each tick
        self.hearts: ptr32 = zeros(_HEARTS_KEPT)
        self.warm_up_ticks_left: int = 0
        self.oddness: int = 0  # Q16: the share of ticks that belong to beats of another shape

    def reset(self) -> None:
        self.bands.reset()
        self.breath.reset()
        self.contest.reset()
        self.live.reset()
        self.comb.reset()
        self.leftover.reset()
        self.hiss.reset()
        self.heart_found = False
        self.trust = self.oddness = 0
        fill(self.shares, _OUTPUT_AGE + 1, 0)
        fill(self.hearts, _HEARTS_KEPT, 0)
        self.warm_up_ticks_left = _WARM_UP_TICKS

    def tick(self, levels: ptr32, guard: Guard, tape: Tape) -> None:
        contest = self.contest
        self.bands.tick(levels)
        contest.tick(levels, self.bands.values, guard, self.breath)
        entrant = (
            contest.first
            if contest.first.leads
            else contest.second
            if contest.second.leads
            else contest.third
        )
        leader = entrant.tracker
        self.heart_found = leader.trust.share > 0
        leader.waiting = self.heart_found and self.comb.lost
        self.trust += clamp((0 if self.comb.lost else leader.trust.share) - self.trust, -_FADE, _FADE)
        # After a gap the bands hold its edge for a while, and the phase is a guess.
        push(self.shares, _OUTPUT_AGE + 1, clamp((guard.sound_ticks - BAND_SPAN) * (ONE // 4), 0, self.trust))
        self._flag(leader, guard)

        pulse = 0
        if leader.running:
            pulse = leader.template.tables[PULSE * STATES + leader.search.phases[REST_AGE - 1]]
            self.live.tick(leader, self.bands.values, self.shares[0], tape.live_cuts)
            push(self.hearts, _HEARTS_KEPT, self._heart(leader, levels[COMB_AGE], self.shares[COMB_AGE]))
        self.breath.tick(levels, (pulse * self.trust) >> 8, guard.calm_ticks)
        upsample(self.hearts, UPSAMPLER_REACH, tape.cuts)
        share = self.shares[_OUTPUT_AGE]
        self.hiss.remove(tape.samples, tape.behind(ADAPTIVE_DELAY), levels, _OUTPUT_AGE, share, tape.cuts)
        tape.live_flags = guard.flags[0]
        tape.flags = guard.flags[_OUTPUT_AGE]
        tape.heart_rate = leader.rhythm.rate() if share >= ONE // 2 else 0

    def _flag(self, leader: Tracker, guard: Guard) -> None:
        if self.trust >= ONE // 2:
            self.warm_up_ticks_left = 0
            odd = guard.calm_ticks >= LEARNING_SPAN and leader.fit.is_odd(leader.template.sizes)
            self.oddness += ((ONE * ONE if odd else 0) - self.oddness) >> 8
        elif self.warm_up_ticks_left and guard.sound_ticks:
            self.warm_up_ticks_left -= 1
        if self.trust < ONE // 2:
            guard.flags[0] |= WARMING_UP if self.warm_up_ticks_left else NO_HEART
        elif self.shares[0] < ONE // 2:
            guard.flags[0] |= WARMING_UP if guard.sound_ticks else NO_HEART
        elif self.oddness > _MOST_ODDNESS or leader.rhythm.irregular():
            guard.flags[0] |= IRREGULAR

    def _heart(self, leader: Tracker, level: int, share: int) -> int:
        left = _leftover_share(leader.fit.floors, leader.template.sizes)
        pulse = self.comb.pulse(leader)
        self.live.review(pulse, leader.template.sizes[PULSE])
        noise = ((self.hiss.floor[0] >> 8) * _NOISE_HISSES) >> 8
        heart = self.leftover.tick(level, (pulse * share) >> 8, (left * share) >> 8, (noise * share) >> 8)
        return clamp(heart, -_LARGEST_HEART, _LARGEST_HEART)
