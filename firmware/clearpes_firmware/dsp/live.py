"""The notch comb for `live`: the template at the newest phase, run on by a few samples."""

import sys

from clearpes_firmware.dsp.arithmetic import ONE, at_phase, clamp
from clearpes_firmware.dsp.buffers import fill, push, zeros
from clearpes_firmware.dsp.comb import COMB_AGE, presence
from clearpes_firmware.dsp.decimator import NEWEST_LEVEL_AGE, TICK_SAMPLES
from clearpes_firmware.dsp.phase import STATES
from clearpes_firmware.dsp.template import PULSE
from clearpes_firmware.dsp.tracker import Tracker

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.viper import const, ptr32

LIVE_DELAY = const(16)  # samples: 80 ms, which leaves a host 20 ms for resampling
_AHEAD = NEWEST_LEVEL_AGE + TICK_SAMPLES - LIVE_DELAY  # samples from the newest phase to the next output
_PRESENCE_TICKS = const(4)
_MERIT_TICKS = const(128)


class LiveComb:
    def __init__(self) -> None:
        self.seen: int = 0  # the two quick bands' recent size, before subtraction
        self.missed: int = 0  # and after
        self.promised: int = 0  # where the last tick's pulse was heading
        self.guesses: ptr32 = zeros(COMB_AGE + 1)  # the pulse that each tick was thought to hold, by age
        self.overlap: int = 0  # of the guesses with hindsight's pulses, both in Q5 of the template's size
        self.energy: int = 0

    def reset(self) -> None:
        self.seen = self.missed = self.promised = self.overlap = self.energy = 0
        fill(self.guesses, COMB_AGE + 1, 0)

    def review(self, pulse: int, size: int) -> None:
        """Compare a guess with what hindsight made of that tick, COMB_AGE later."""
        guess = clamp((self.guesses[COMB_AGE] << 5) // (size + 1), -255, 255)
        self.overlap += guess * clamp((pulse << 5) // (size + 1), -255, 255) - self.overlap // _MERIT_TICKS
        self.energy += guess * guess - self.energy // _MERIT_TICKS

    def tick(self, tracker: Tracker, bands: ptr32, share: int, cuts: ptr32) -> None:
        """Write the pulse, as levels, for each of the next TICK_SAMPLES live samples."""
        self.seen += (abs(bands[0]) + abs(bands[1]) - self.seen) // _PRESENCE_TICKS
        self.missed += (tracker.errors_now[0] + tracker.errors_now[1] - self.missed) // _PRESENCE_TICKS
        gain = presence(min(((self.seen + 1) << 5) // (self.missed + 1), 32))
        push(self.guesses, COMB_AGE + 1, self._pulse(tracker, 0, gain))
        # Beats that can't be foreseen are cut by less: the least-squares share of the recent guesses.
        gain = (gain * share * clamp(self.overlap // ((self.energy >> 8) + 1), 0, ONE)) >> 16
        # Each tick revises the phase. The change is spread over its samples, so that the trace has no steps.
        revision = self.promised - self._pulse(tracker, 0, gain)
        for i in range(TICK_SAMPLES):
            cuts[i] = self._pulse(tracker, i, gain) + revision * (TICK_SAMPLES - 1 - i) // TICK_SAMPLES
        self.promised = self._pulse(tracker, TICK_SAMPLES, gain)

    def _pulse(self, tracker: Tracker, sample: int, gain: int) -> int:
        phase = (tracker.search.phases[0] << 9) + (_AHEAD + sample) * tracker.rhythm.step // TICK_SAMPLES
        return (at_phase(tracker.template.tables, PULSE * STATES, phase) * gain) >> 8
