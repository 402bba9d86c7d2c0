"""Finds the stretches that nothing should be learnt from, and keeps each tick's flags."""

import sys

from clearpes_firmware.dsp.frontend.decimator import CMH2O, TICK_HZ
from clearpes_firmware.dsp.signals import FLAT, SPASM
from clearpes_firmware.dsp.support.arithmetic import clamp
from clearpes_firmware.dsp.support.buffers import fill, peak_at, push, total, zeros

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, ptr32

_FLAGS_KEPT = const(64)  # ticks: more than any method's delay
_LONG_AGO = const(1000)  # ticks; counters stop here

_FLAT_BAND = CMH2O // 20
_SUSPECT_FLAT_TICKS = TICK_HZ
_FLAT_MEAN_TICKS = const(32)
_FLAT_TICKS = 2 * TICK_HZ  # longer than any diastole
_FLAT_TICKS_WITH_NO_HEART = 8 * TICK_HZ  # longer than the pause at 5 breaths a minute

# A spasm rises well over the peaks of the seconds before. The latest are left out: they hold its slow start.
_SECONDS_LEFT_OUT = const(4)
_SECONDS_COMPARED = const(13)
_SECONDS_KEPT = const(_SECONDS_LEFT_OUT + _SECONDS_COMPARED)
_LEAST_SPASM = 5 * CMH2O
_SPASM_MARGIN_TICKS = TICK_HZ  # flagged before and after
# What lasts, or keeps coming back, is the patient's new state: a higher PEEP, or a ventilator switched on.
_DOUBT_PER_SPASM = 5 * TICK_HZ
_MOST_DOUBT = 25 * TICK_HZ


class ArtifactDetector:
    def __init__(self) -> None:
        self.flags: ptr32 = zeros(_FLAGS_KEPT)  # by age in ticks
        self.sound_ticks: int = 0  # since the last gap, saturation or flat line
        self.calm_ticks: int = 0  # the same, and since the last spasm
        self.flat_level: int = 0
        self.flat_ticks: int = 0
        self.flat_limit: int = 0
        self.peaks: ptr32 = zeros(_SECONDS_KEPT)  # of each calm second
        self.sums: ptr32 = zeros(_SECONDS_KEPT)
        self.ticks_heard: int = 0
        self.spasm_ticks_left: int = 0
        self.doubt: int = 0

    def reset(self) -> None:
        fill(self.flags, _FLAGS_KEPT, 0)
        self.sound_ticks = self.calm_ticks = self.flat_level = self.flat_ticks = 0
        self.flat_limit = _FLAT_TICKS_WITH_NO_HEART
        self.ticks_heard = self.spasm_ticks_left = self.doubt = 0

    def tick(self, level: int, broken: bool, heart_found: bool) -> None:
        push(self.flags, _FLAGS_KEPT, 0)
        self._watch_for_flat(level, broken, heart_found)
        sound = not broken and self.flat_ticks < self.flat_limit - _FLAT_TICKS + _SUSPECT_FLAT_TICKS
        self.sound_ticks = clamp(self.sound_ticks + 1, 0, _LONG_AGO) if sound else 0
        if sound:
            self._watch_for_spasm(level)
        calm = sound and not self.flags[0] & SPASM
        self.calm_ticks = clamp(self.calm_ticks + 1, 0, _LONG_AGO) if calm else 0
        if calm:
            self._remember(level)

    def _flag_since(self, ticks: int, flag: int) -> None:
        for age in range(min(ticks, _FLAGS_KEPT)):
            self.flags[age] |= flag

    def _watch_for_flat(self, level: int, broken: bool, heart_found: bool) -> None:
        if broken or abs(level - self.flat_level) > _FLAT_BAND:
            self.flat_level = level
            self.flat_ticks = 0
            self.flat_limit = _FLAT_TICKS if heart_found else _FLAT_TICKS_WITH_NO_HEART
        self.flat_ticks = clamp(self.flat_ticks + 1, 0, _LONG_AGO)
        self.flat_level += (level - self.flat_level) // clamp(self.flat_ticks, 1, _FLAT_MEAN_TICKS)
        if self.flat_ticks >= self.flat_limit:
            self._flag_since(self.flat_ticks if self.flat_ticks == self.flat_limit else 1, FLAT)

    def _watch_for_spasm(self, level: int) -> None:
        if self.ticks_heard < _SECONDS_KEPT * TICK_HZ:
            return
        peak = self.peaks[peak_at(self.peaks, _SECONDS_LEFT_OUT, _SECONDS_COMPARED)]
        mean = total(self.sums, _SECONDS_LEFT_OUT, _SECONDS_COMPARED) // (_SECONDS_COMPARED * TICK_HZ)
        rise = max(_LEAST_SPASM, peak - mean)
        if self.spasm_ticks_left == 0 and level > peak + rise:
            self._flag_since(_SPASM_MARGIN_TICKS, SPASM)
            self.spasm_ticks_left = _SPASM_MARGIN_TICKS
            self.doubt += _DOUBT_PER_SPASM
        if self.spasm_ticks_left:
            self.flags[0] |= SPASM
            self.spasm_ticks_left = (
                _SPASM_MARGIN_TICKS if level > peak + rise // 2 else self.spasm_ticks_left - 1
            )
            self.doubt += 1
        elif self.doubt:
            self.doubt -= 1
        if self.doubt > _MOST_DOUBT:
            self.ticks_heard = self.spasm_ticks_left = self.doubt = 0

    def _remember(self, level: int) -> None:
        if self.ticks_heard % TICK_HZ == 0:
            push(self.peaks, _SECONDS_KEPT, level)
            push(self.sums, _SECONDS_KEPT, 0)
            self.ticks_heard = min(self.ticks_heard, _SECONDS_KEPT * TICK_HZ)
        if level > self.peaks[0]:
            self.peaks[0] = level
        self.sums[0] += level
        self.ticks_heard += 1
