"""The heart rate along a path of phases, and whether the beats are regular."""

import sys

from clearpes_firmware.dsp.arithmetic import ONE, clamp
from clearpes_firmware.dsp.buffers import peak_at
from clearpes_firmware.dsp.decimator import TICK_HZ
from clearpes_firmware.dsp.fit import FIT_AGE
from clearpes_firmware.dsp.phase import MOST_SLIP, STATES, PhaseSearch
from clearpes_firmware.dsp.signals import COUNTS_PER_BPM

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.viper import const, ptr32

_STEP_PER_BPM = const(44)  # 65536 / (60 * 25), rounded
_SLOWEST_STEP = const(36 * _STEP_PER_BPM)
_FASTEST_STEP = const(215 * _STEP_PER_BPM)
_RATE_TICKS = const(80)  # the memory of the rate
_JUMP_TICKS = const(256)  # and of jumps
_IRREGULAR_JUMPS = const(400)  # Q8: more than one jump in that memory
_SHORTEST_BEAT_TICKS = const(6)
_LONGEST_BEAT_TICKS = const(75)
_MEAN_BEATS = const(8)


class Rhythm:
    def __init__(self) -> None:
        self.step: int = 0  # Q16 of a beat in each tick, between jumps
        self.fine_step: int = 0  # the same in Q24
        self.jumped: bool = False
        self.jumps: int = 0  # Q8, in the last _JUMP_TICKS
        self.landmark: int = 0  # the state at which a beat is counted
        self.ticks_since_beat: int = 0
        self.beats: int = 0
        self.beat_ticks: int = 0  # Q8: the mean time between counted beats

    def reset(self, step: int) -> None:
        self.step = step
        self.fine_step = step << 8
        self.jumped = False
        self.jumps = self.landmark = self.ticks_since_beat = self.beats = 0
        self.beat_ticks = (1 << 24) // step

    def choose_landmark(self, tables: ptr32) -> None:
        """The middle band's peak is in systole, which even an early beat has. It must not dither."""
        peak = peak_at(tables, STATES, STATES)
        if tables[peak] > 2 * tables[STATES + self.landmark]:
            self.landmark = peak - STATES

    def tick(self, search: PhaseSearch, young: bool) -> None:
        slip = search.slip(FIT_AGE, 1, self.step)
        self.jumped = abs(slip) > (MOST_SLIP + 1) << 9
        self.jumps += (ONE if self.jumped else 0) - (self.jumps + _JUMP_TICKS // 2) // _JUMP_TICKS
        self.ticks_since_beat += 1
        if not self.jumped:
            gain = (slip << 8) // (_RATE_TICKS // 2 if young else _RATE_TICKS)
            self.fine_step = clamp(self.fine_step + gain, _SLOWEST_STEP << 8, _FASTEST_STEP << 8)
            self.step = self.fine_step >> 8
        before = search.phases[FIT_AGE + 1]
        passed = (self.landmark - before) % STATES < (search.phases[FIT_AGE] - before) % STATES
        if passed and not self.jumped and self.ticks_since_beat >= _SHORTEST_BEAT_TICKS:
            self._count_beat()
        elif self.ticks_since_beat >= _LONGEST_BEAT_TICKS:
            self._count_beat()

    def _count_beat(self) -> None:
        if self.beats:
            self.beat_ticks += ((self.ticks_since_beat << 8) - self.beat_ticks) // self.beats
        self.beats = clamp(self.beats + 1, 2, _MEAN_BEATS)
        self.ticks_since_beat = 0

    def irregular(self) -> bool:
        return self.jumps > _IRREGULAR_JUMPS

    def rate(self) -> int:
        """In COUNTS_PER_BPM. Jumps add and drop beats, so an irregular rhythm's are counted."""
        per_minute = 60 * TICK_HZ * COUNTS_PER_BPM
        if self.irregular():
            return (per_minute << 8) // self.beat_ticks
        return (per_minute * self.step + 32768) >> 16
