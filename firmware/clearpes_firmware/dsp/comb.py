"""The notch comb for `pes`: the template at each tick's settled phase, scaled to the size of that beat."""

import sys

from clearpes_firmware.dsp.arithmetic import ONE, at_phase, clamp
from clearpes_firmware.dsp.bands import BANDS
from clearpes_firmware.dsp.buffers import fill, push, total, zeros
from clearpes_firmware.dsp.fit import FIT_AGE
from clearpes_firmware.dsp.phase import MOST_SLIP, STATES
from clearpes_firmware.dsp.template import PULSE
from clearpes_firmware.dsp.tracker import BAND_WEIGHTS, Tracker

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.viper import const, ptr32

_GAIN_REACH = const(6)
_GAIN_TICKS = const(2 * _GAIN_REACH + 1)
_PHASE_AGE = FIT_AGE + _GAIN_REACH
COMB_AGE = _PHASE_AGE + 1  # of the level that each pulse goes with

_PHASE_REACH = const(3)
_PHASE_WEIGHTS = const((_PHASE_REACH + 1) * (_PHASE_REACH + 1))
_GAIN_PRIOR = const(1200)  # the evidence that a beat is of the usual size
_MOST_GAIN_CHANGE = const(88)  # Q8; more than this is likelier a breath than a beat
# Where subtracting makes every band larger the beat isn't there, and the pulse would be an invention.
_PRESENT_RATIO = const(24)  # Q5
_ABSENT_RATIO = const(12)
# The beat is lost after this many more ticks without it than with it, and found again likewise.
_LOST_TICKS = const(20)
_LOST_RATIO = const(16)
_FOUND_RATIO = const(42)


def presence(ratio: int) -> int:
    """Q8, from a band's Q5 size before subtraction over its size after."""
    return clamp(((ratio - _ABSENT_RATIO) << 8) // (_PRESENT_RATIO - _ABSENT_RATIO), 0, ONE)


class Comb:
    def __init__(self) -> None:
        # Least squares for the gain. Terms are in Q4 of each band's miss, which keeps their sums under 2^28.
        self.overlaps: ptr32 = zeros(_GAIN_TICKS)
        self.energies: ptr32 = zeros(_GAIN_TICKS)
        self.presences: ptr32 = zeros(_GAIN_TICKS)
        self.absent_ticks: int = 0
        self.lost: bool = False  # the beat has plainly stopped showing, whatever its past score

    def reset(self) -> None:
        fill(self.overlaps, _GAIN_TICKS, 0)
        fill(self.energies, _GAIN_TICKS, 0)
        fill(self.presences, _GAIN_TICKS, 0)
        self.absent_ticks = 0
        self.lost = False

    def pulse(self, tracker: Tracker) -> int:
        """The heart's part of the level at COMB_AGE, within 2^19.5. Call it once a tick."""
        self._compare(tracker)
        evidence = total(self.energies, 0, _GAIN_TICKS) // ONE + _GAIN_PRIOR
        gain = ONE + clamp(
            total(self.overlaps, 0, _GAIN_TICKS) // evidence, -_MOST_GAIN_CHANGE, _MOST_GAIN_CHANGE
        )
        gain = gain * total(self.presences, _GAIN_REACH - 2, 5) // (5 * ONE)
        return (self._template(tracker) * gain) >> 8

    def _compare(self, tracker: Tracker) -> None:
        fit = tracker.fit
        overlap = energy = 0
        for band in range(BANDS):
            spread = max(fit.misses[band], fit.floors[band] >> 8)
            expected = clamp((fit.expected[band] << 4) // spread, -1024, 1024)
            overlap += BAND_WEIGHTS[band] * expected * ((fit.errors[band] << 4) // spread)
            energy += BAND_WEIGHTS[band] * expected * expected
        push(self.overlaps, _GAIN_TICKS, overlap)
        push(self.energies, _GAIN_TICKS, energy)
        ratio = max(fit.ratios[1], fit.ratios[2])
        push(self.presences, _GAIN_TICKS, presence(ratio))
        self._watch_for_loss(ratio, fit.ratios[0])

    def _watch_for_loss(self, ratio: int, top_ratio: int) -> None:
        """A moving breath hides the beat and its absence alike, so those ticks count for neither."""
        if max(ratio, top_ratio) <= _LOST_RATIO:
            self.absent_ticks = min(self.absent_ticks + 1, _LOST_TICKS)
        elif ratio >= _FOUND_RATIO and top_ratio > _PRESENT_RATIO:
            self.absent_ticks = max(self.absent_ticks - 1, 0)
        if self.absent_ticks == 0 or self.absent_ticks == _LOST_TICKS:
            self.lost = self.absent_ticks > 0

    def _template(self, tracker: Tracker) -> int:
        """The template at a weighted mean of the neighbours' phases, which gets between the 128 states.

        Neighbours across a jump give their own values instead, so that the pulse has no step in it.
        """
        tables, phase = tracker.template.tables, tracker.search.phases[_PHASE_AGE] << 9
        slips = weights = beyond = 0
        for ticks in range(-_PHASE_REACH, _PHASE_REACH + 1):
            slip = tracker.search.slip(_PHASE_AGE, ticks, tracker.rhythm.step)
            weight = _PHASE_REACH + 1 - abs(ticks)
            if abs(slip) <= (MOST_SLIP * abs(ticks) + 1) << 9:
                slips += weight * slip
                weights += weight
            else:
                beyond += weight * at_phase(tables, PULSE * STATES, phase - slip)
        return (
            weights * at_phase(tables, PULSE * STATES, phase - slips // weights) + beyond
        ) // _PHASE_WEIGHTS
