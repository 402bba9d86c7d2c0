"""The notch comb for `live`: the template at the newest phase, run on by a few samples."""

import sys

from clearpes_firmware.dsp.cancellation.comb import COMB_AGE, presence
from clearpes_firmware.dsp.frontend.decimator import NEWEST_LEVEL_AGE, TICK_SAMPLES
from clearpes_firmware.dsp.support.arithmetic import ONE, clamp
from clearpes_firmware.dsp.support.buffers import fill, push, zeros
from clearpes_firmware.dsp.tracking.tracker import Tracker

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

LIVE_DELAY = const(16)  # samples: 80 ms, which leaves a host 20 ms for resampling
_AHEAD = NEWEST_LEVEL_AGE + TICK_SAMPLES - LIVE_DELAY  # samples from the newest phase to the next output
_PRESENCE_TICKS = const(4)
_REVIEW_TICKS = const(128)

_TICK_SAMPLES = const(8)
_STATES = const(128)
_PULSE = const(3)


@micropython.viper
def _predict(pulses: ptr32, tables: ptr32, state: int, step: int, ahead: int) -> int:
    """The pulse at a tick's samples and the one after them, interpolated as in `at_phase`."""
    tables = ptr32(uint(tables) + 4 * _PULSE * _STATES)
    for i in range(_TICK_SAMPLES + 1):
        phase = (state << 9) + (ahead + i) * step // _TICK_SAMPLES
        before = tables[(phase >> 9) & 127]
        pulses[i] = before + (((tables[((phase >> 9) + 1) & 127] - before) * (phase & 511) + 256) >> 9)
    return 0


@micropython.viper
def _cut(cuts: ptr32, pulses: ptr32, gain: int, predicted: int) -> int:
    """Scale levels within 2^19 by a Q8 gain. Returns where they are heading, which is the next prediction.

    Each tick revises the phase. The change is spread over its samples, so that the trace has no steps.
    """
    revision = predicted - ((pulses[0] * gain) >> 8)
    for i in range(_TICK_SAMPLES):
        cuts[i] = ((pulses[i] * gain) >> 8) + revision * (_TICK_SAMPLES - 1 - i) // _TICK_SAMPLES
    return (pulses[_TICK_SAMPLES] * gain) >> 8


class LiveComb:
    def __init__(self) -> None:
        self.seen: int = 0  # the two quick bands' recent size, before subtraction
        self.missed: int = 0  # and after
        self.pulses: ptr32 = zeros(TICK_SAMPLES + 1)
        self.predicted: int = 0  # where the last tick's pulse was heading
        self.predictions: ptr32 = zeros(COMB_AGE + 1)  # the pulse that each tick was thought to hold, by age
        self.overlap: int = 0  # of the predictions with hindsight's pulses, both in Q5 of the template's size
        self.energy: int = 0

    def reset(self) -> None:
        self.seen = self.missed = self.predicted = self.overlap = self.energy = 0
        fill(self.predictions, COMB_AGE + 1, 0)

    def review(self, pulse: int, size: int) -> None:
        """Compare a prediction with what hindsight made of that tick, COMB_AGE later."""
        prediction = clamp((self.predictions[COMB_AGE] << 5) // (size + 1), -255, 255)
        self.overlap += (
            prediction * clamp((pulse << 5) // (size + 1), -255, 255) - self.overlap // _REVIEW_TICKS
        )
        self.energy += prediction * prediction - self.energy // _REVIEW_TICKS

    def tick(self, tracker: Tracker, bands: ptr32, share: int, cuts: ptr32) -> None:
        """Write the pulse, as levels, for each of the next TICK_SAMPLES live samples."""
        self.seen += (abs(bands[0]) + abs(bands[1]) - self.seen) // _PRESENCE_TICKS
        self.missed += (tracker.errors_now[0] + tracker.errors_now[1] - self.missed) // _PRESENCE_TICKS
        gain = presence(min(((self.seen + 1) << 5) // (self.missed + 1), 32))
        _predict(self.pulses, tracker.template.tables, tracker.search.phases[0], tracker.rhythm.step, _AHEAD)
        push(self.predictions, COMB_AGE + 1, (self.pulses[0] * gain) >> 8)
        # Beats that can't be foreseen are cut by less: the least-squares share of the recent predictions.
        gain = (gain * share * clamp(self.overlap // ((self.energy >> 8) + 1), 0, ONE)) >> 16
        self.predicted = _cut(cuts, self.pulses, gain, self.predicted)
