"""The notch comb for `pes`: the template at each tick's settled phase, scaled to the size of that beat."""

import sys

from clearpes_firmware.dsp.frontend.bands import BAND_WEIGHTS
from clearpes_firmware.dsp.support.arithmetic import ONE, clamp
from clearpes_firmware.dsp.support.buffers import fill, push, total, zeros
from clearpes_firmware.dsp.tracking.fit import FIT_AGE
from clearpes_firmware.dsp.tracking.tracker import Tracker

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

_GAIN_REACH = const(6)
_GAIN_TICKS = const(2 * _GAIN_REACH + 1)
_PHASE_AGE = FIT_AGE + _GAIN_REACH
COMB_AGE = _PHASE_AGE + 1  # of the level that each pulse goes with

_PHASE_REACH = const(3)
_NEIGHBOURS = const(2 * _PHASE_REACH + 1)
_PHASE_WEIGHTS = const((_PHASE_REACH + 1) * (_PHASE_REACH + 1))
_GAIN_PRIOR = const(1200)  # the evidence that a beat is of the usual size; fitted: 400 to 2400
_MOST_GAIN_CHANGE = const(88)  # Q8; more than this is likelier a breath than a beat; fitted: 32 to 104
# Where subtracting makes every band larger the beat isn't there, and the pulse would be an invention.
_PRESENT_RATIO = const(24)  # Q5
_ABSENT_RATIO = const(12)
# The beat is lost after this many more ticks without it than with it, and found again likewise.
_LOST_TICKS = const(20)
_LOST_RATIO = const(16)
_FOUND_RATIO = const(42)
_LARGEST_EXPECTED = const(1024)  # Q4 residuals

_BANDS = const(3)
_STATES = const(128)
_MOST_SLIP = const(3)
_PULSE = const(3)
_SMOOTH = const(1 << 16)  # in place of a slip, which is within 2^15


@micropython.viper
def _add_terms(
    overlaps: ptr32,
    energies: ptr32,
    expected: ptr32,
    errors: ptr32,
    residuals: ptr32,
    floors: ptr32,
    weights: ptr32,
) -> int:
    """Add this tick's terms to the newest overlap and energy. An error is at most nine residuals."""
    for band in range(_BANDS):
        spread = floors[band] >> 8
        spread = residuals[band] if residuals[band] > spread else spread
        value = (expected[band] << 4) // spread
        value = value if value < _LARGEST_EXPECTED else _LARGEST_EXPECTED
        value = value if value > -_LARGEST_EXPECTED else -_LARGEST_EXPECTED
        overlaps[0] = overlaps[0] + weights[band] * value * ((errors[band] << 4) // spread)
        energies[0] = energies[0] + weights[band] * value * value
    return 0


@micropython.viper
def _find_slips(slips: ptr32, phases: ptr32, age: int, step: int) -> int:
    """How far the path gained on the heart rate from each neighbour to `age`, as a Q16 phase.

    Neighbours with no jump between are marked _SMOOTH, and the result is the weighted mean of their slips.
    """
    total_slip = weights = 0
    for i in range(_NEIGHBOURS):
        ticks = i - _PHASE_REACH
        slip = ((((phases[age] - phases[age + ticks]) << 9) - ticks * step + 32768) & 65535) - 32768
        distance = ticks if ticks > 0 else 0 - ticks
        if (slip if slip > 0 else 0 - slip) <= (_MOST_SLIP * distance + 1) << 9:
            total_slip += (_PHASE_REACH + 1 - distance) * slip
            weights += _PHASE_REACH + 1 - distance
            slip = _SMOOTH
        slips[i] = slip
    return total_slip // weights


@micropython.viper
def _blend(pulse: ptr32, slips: ptr32, state: int, mean_slip: int) -> int:
    """The pulse at a weighted mean of the neighbours' phases, interpolated as in `at_phase`.

    Neighbours across a jump give their own values instead, so that the pulse has no step in it.
    """
    pulse = ptr32(uint(pulse) + 4 * _PULSE * _STATES)
    result = 0
    for i in range(_NEIGHBOURS):
        phase = (state << 9) - (mean_slip if slips[i] == _SMOOTH else slips[i])
        value = pulse[(phase >> 9) & 127]
        value += ((pulse[((phase >> 9) + 1) & 127] - value) * (phase & 511) + 256) >> 9
        result += value * (i + 1 if i < _PHASE_REACH else _NEIGHBOURS - i)
    return result // _PHASE_WEIGHTS


def presence(ratio: int) -> int:
    """Q8, from a band's Q5 size before subtraction over its size after."""
    return clamp(((ratio - _ABSENT_RATIO) << 8) // (_PRESENT_RATIO - _ABSENT_RATIO), 0, ONE)


class Comb:
    def __init__(self) -> None:
        # Least squares for the gain. Terms are in Q4 of each band's residual, so their sums are under 2^28.
        self.overlaps: ptr32 = zeros(_GAIN_TICKS)
        self.energies: ptr32 = zeros(_GAIN_TICKS)
        self.presences: ptr32 = zeros(_GAIN_TICKS)
        self.slips: ptr32 = zeros(_NEIGHBOURS)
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
        phases = tracker.search.phases
        mean_slip = _find_slips(self.slips, phases, _PHASE_AGE, tracker.rhythm.step)
        return (_blend(tracker.template.tables, self.slips, phases[_PHASE_AGE], mean_slip) * gain) >> 8

    def _compare(self, tracker: Tracker) -> None:
        fit = tracker.fit
        push(self.overlaps, _GAIN_TICKS, 0)
        push(self.energies, _GAIN_TICKS, 0)
        _add_terms(
            self.overlaps, self.energies, fit.expected, fit.errors, fit.residuals, fit.floors, BAND_WEIGHTS
        )
        ratio = max(fit.ratios[1], fit.ratios[2])
        push(self.presences, _GAIN_TICKS, presence(ratio))
        self._watch_for_loss(ratio, fit.ratios[0])

    def _watch_for_loss(self, ratio: int, top_ratio: int) -> None:
        """A moving breath hides the beat and its absence alike, so those ticks count for neither."""
        if ratio <= _LOST_RATIO and top_ratio <= _LOST_RATIO:
            self.absent_ticks = min(self.absent_ticks + 1, _LOST_TICKS)
        elif ratio >= _FOUND_RATIO and top_ratio > _PRESENT_RATIO:
            self.absent_ticks = max(self.absent_ticks - 1, 0)
        if self.absent_ticks == 0 or self.absent_ticks == _LOST_TICKS:
            self.lost = self.absent_ticks > 0
