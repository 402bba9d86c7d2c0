"""The notch comb for `live`: the template at the newest phase, run on by a few samples."""

import sys

from clearpes_firmware.dsp.arithmetic import at_phase
from clearpes_firmware.dsp.comb import presence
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


class LiveComb:
    def __init__(self) -> None:
        self.seen: int = 0  # the two quick bands' recent size, before subtraction
        self.missed: int = 0  # and after
        self.promised: int = 0  # where the last tick's pulse was heading

    def reset(self) -> None:
        self.seen = self.missed = self.promised = 0

    def tick(self, tracker: Tracker, bands: ptr32, share: int, cuts: ptr32) -> None:
        """Write the pulse, as levels, for each of the next TICK_SAMPLES live samples."""
        self.seen += (abs(bands[0]) + abs(bands[1]) - self.seen) // _PRESENCE_TICKS
        self.missed += (tracker.errors_now[0] + tracker.errors_now[1] - self.missed) // _PRESENCE_TICKS
        gain = (share * presence(min(((self.seen + 1) << 5) // (self.missed + 1), 32))) >> 8
        # Each tick revises the phase. The change is spread over its samples, so that the trace has no steps.
        revision = self.promised - self._pulse(tracker, 0, gain)
        for i in range(TICK_SAMPLES):
            cuts[i] = self._pulse(tracker, i, gain) + revision * (TICK_SAMPLES - 1 - i) // TICK_SAMPLES
        self.promised = self._pulse(tracker, TICK_SAMPLES, gain)

    def _pulse(self, tracker: Tracker, sample: int, gain: int) -> int:
        phase = (tracker.search.phases[0] << 9) + (_AHEAD + sample) * tracker.rhythm.step // TICK_SAMPLES
        return (at_phase(tracker.template.tables, PULSE * STATES, phase) * gain) >> 8
