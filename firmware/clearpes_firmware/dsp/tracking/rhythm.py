"""The heart rate along a path of phases, and whether the beats are regular."""

import sys

from clearpes_firmware.dsp.frontend.decimator import TICK_HZ
from clearpes_firmware.dsp.signals import COUNTS_PER_BPM
from clearpes_firmware.dsp.support.arithmetic import ONE, clamp
from clearpes_firmware.dsp.tracking.fit import FIT_AGE
from clearpes_firmware.dsp.tracking.phase import MOST_SLIP, STATES

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

STEP_PER_BPM = const(44)  # 65536 / (60 * 25), rounded
_SLOWEST_STEP = const(32 * STEP_PER_BPM)  # a normal and an ectopic beat may be followed as one
_FASTEST_STEP = const(215 * STEP_PER_BPM)
_RATE_TICKS = const(80)  # the memory of the rate; fitted: 40 to 136
# Q16 of a beat. Small jumps in every beat mean that the rate is wrong.
_LARGEST_PULL = const(9400)  # fitted: 4000 to 14000
_MOST_REVISION = const(11)  # states; fitted: 6 to 22

_JUMP_TICKS = const(256)  # the memory of jumps
# Q8: what one counts for in a moving breath, which may well have caused it.
_LEAST_JUMP = const(48)  # fitted: 16 to 112
# Q8 jumps in that memory.
_IRREGULAR_JUMPS = const(300)
_WILD_JUMPS = const(440)  # fitted: 300 to 700
_PRIOR_TICKS = const(12)
_LONGEST_WAIT = const(48)  # states: a jump further back than this is one forward, to an early beat
_STATES = const(128)


@micropython.viper
def _slip(state: int, before: int, step: int) -> int:
    """How far a path gained on the heart rate in one tick, as a Q16 phase."""
    return ((((state - before) << 9) - step + 32768) & 65535) - 32768


@micropython.viper
def _follow_advance(mean_step: int, state: int, before: int, ticks: int) -> int:
    advance = ((state - before + _LONGEST_WAIT) & (_STATES - 1)) - _LONGEST_WAIT
    return mean_step + ((advance << 17) - mean_step) // ticks


class Rhythm:
    def __init__(self) -> None:
        self.step: int = 0  # Q16 of a beat in each tick, between jumps
        self.precise_step: int = 0  # the same in Q24
        self.mean_step: int = 0  # Q24, jumps included
        self.ticks: int = 0  # that it is the mean of
        self.state: int = 0  # at FIT_AGE, a tick ago; -1 at the start
        self.jumped: bool = False
        self.jumps: int = 0  # Q16

    def reset(self, step: int) -> None:
        self.step = step
        self.precise_step = self.mean_step = step << 8
        self.state = -1
        self.ticks = _PRIOR_TICKS
        self.jumped = False
        self.jumps = 0

    def tick(self, phases: ptr32, young: bool, stillness: int) -> None:
        state, before = phases[FIT_AGE], phases[FIT_AGE + 1]
        used = before if self.state < 0 else self.state
        self.state = state
        slip = _slip(state, before, self.step)
        size = slip if slip > 0 else -slip
        # A path that hindsight exchanges for another has jumped just as much as one with a jump in it.
        revised = (before - used + _MOST_REVISION) % STATES > 2 * _MOST_REVISION
        self.jumped = revised or size > (MOST_SLIP + 1) << 9
        self.jumps -= self.jumps // _JUMP_TICKS
        if self.jumped:
            self.jumps += ONE * (stillness if stillness > _LEAST_JUMP else _LEAST_JUMP)
        if size < _LARGEST_PULL:
            gain = (slip << 8) // (_RATE_TICKS // 2 if young else _RATE_TICKS)
            self.precise_step = clamp(self.precise_step + gain, _SLOWEST_STEP << 8, _FASTEST_STEP << 8)
            self.step = self.precise_step >> 8
        self.mean_step = _follow_advance(self.mean_step, state, used, self.ticks)
        if self.ticks < _JUMP_TICKS:
            self.ticks += 1

    def irregular(self) -> bool:
        return self.jumps > _IRREGULAR_JUMPS << 8

    def disorder(self) -> int:
        """From 0 for steady beats to ONE for fibrillation."""
        return self.jumps // _WILD_JUMPS if self.jumps < _WILD_JUMPS << 8 else ONE

    def rate(self) -> int:
        """In COUNTS_PER_BPM. Jumps add and drop beats, so an irregular rhythm's includes them."""
        step = clamp(self.mean_step >> 8, 0, _FASTEST_STEP) if self.irregular() else self.step
        return (60 * TICK_HZ * COUNTS_PER_BPM * step + 32768) >> 16
