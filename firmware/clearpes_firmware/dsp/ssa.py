"""The `ssa` method: the SSA, low-pass and notch of Mukhopadhyay et al. (2020), streaming. See docs/ssa.md.

The filters run forward as levels come, and each tick backward from a forecast to the tick that is due.
Filters and SSA commute, so the components are taken after the filters rather than before.
Nothing is cut from `live`: run forward only, these filters bend a breath by more than most hearts do.
"""

import sys

from clearpes_firmware.dsp.frontend.artifacts import ArtifactDetector
from clearpes_firmware.dsp.frontend.decimator import NEWEST_LEVEL_AGE, TICK_HZ, TICK_SAMPLES
from clearpes_firmware.dsp.output.delay_line import DelayLine
from clearpes_firmware.dsp.output.upsampler import UPSAMPLER_REACH, upsample
from clearpes_firmware.dsp.signals import HIGHEST_NOTCH, LOWEST_NOTCH, NO_HEART, WARMING_UP
from clearpes_firmware.dsp.ssa_stages.butterworth import Butterworth
from clearpes_firmware.dsp.ssa_stages.components import COMPONENT_REACH, Components
from clearpes_firmware.dsp.ssa_stages.forecast import HORIZON, Forecast, copy
from clearpes_firmware.dsp.ssa_stages.spectrum import Spectrum
from clearpes_firmware.dsp.support.arithmetic import clamp
from clearpes_firmware.dsp.support.buffers import fill, push, zeros
from clearpes_firmware.dsp.support.scratch import borrow

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, ptr32

_OUTPUT_AGE = const(57)  # ticks: 2.36 s in all, which leaves a host 0.14 s to resample from 20 Hz and back
SSA_DELAY = NEWEST_LEVEL_AGE + TICK_SAMPLES * _OUTPUT_AGE  # samples
_FORWARD_KEPT = _OUTPUT_AGE - UPSAMPLER_REACH + 1
_DUE = HORIZON + _FORWARD_KEPT - 1  # in a history that begins with the forecast
_FILTERED_KEPT = _DUE + COMPONENT_REACH + 1
_RESULTS_KEPT = 2 * UPSAMPLER_REACH
_LARGEST_RESULT = const(1 << 19)

_EDGE_TICKS = const(4)  # the decimator holds the edge of a gap this long
_SETTLING_TICKS = 2 * TICK_HZ
_WARM_UP_TICKS = 10 * TICK_HZ  # the spectrum's memory
_MEAN_TICKS = 20 * TICK_HZ


class Ssa:
    def __init__(self, scratch: "list[ptr32]") -> None:
        self.spectrum: Spectrum = Spectrum(scratch)
        self.filters: Butterworth = Butterworth()
        self.forecast: Forecast = Forecast(scratch)
        self.components: Components = Components(scratch)
        self.forward: ptr32 = borrow(scratch, _FORWARD_KEPT)  # the levels, filtered forward
        self.filtered: ptr32 = borrow(scratch, _FILTERED_KEPT)  # forecast and levels, filtered both ways
        self.results: ptr32 = zeros(_RESULTS_KEPT)
        self.fixed_notch: int = 0  # a heart rate, or 0
        self.mean: int = 0  # Q8 levels
        self.ticks_heard: int = 0
        self.unbroken_ticks: int = 0
        self.heart_found: bool = False

    def reset(self) -> None:
        self.spectrum.reset()
        self.forecast.reset()
        self.components.reset()
        self.fixed_notch = self.ticks_heard = self.unbroken_ticks = 0
        self.heart_found = False

    def fix_notch(self, rate: int) -> None:
        """Until the next reset, hold the notch on this heart rate, in COUNTS_PER_BPM."""
        if not LOWEST_NOTCH <= rate <= HIGHEST_NOTCH:
            raise ValueError("the notch is out of range")
        self.fixed_notch = rate
        self.spectrum.search_near(rate)

    def tick(self, levels: ptr32, broken: bool, artifacts: ArtifactDetector, line: DelayLine) -> None:
        level = levels[0]
        self.unbroken_ticks = 0 if broken else min(self.unbroken_ticks + 1, _SETTLING_TICKS)
        if self.unbroken_ticks <= _EDGE_TICKS:
            self._start_from(level)
        elif artifacts.calm_ticks:
            self.ticks_heard = min(self.ticks_heard + 1, _MEAN_TICKS)
            self.mean += ((level << 8) - self.mean) // self.ticks_heard
            self.spectrum.tick(level - (self.mean >> 8))
        self.filters.tune(self.fixed_notch if self.fixed_notch else self.spectrum.rate())
        self._filter(levels, artifacts.calm_ticks >= _SETTLING_TICKS)
        self._cut(line)
        self._flag(artifacts, line)

    def _start_from(self, level: int) -> None:
        """The step at the end of a gap is not the patient's, so it must not ring in the filters."""
        self.filters.settle(level)
        if self.ticks_heard == 0:
            self.mean = level << 8
            fill(self.forward, _FORWARD_KEPT, level)
            fill(self.filtered, _FILTERED_KEPT, level)
            fill(self.results, _RESULTS_KEPT, level)

    def _filter(self, levels: ptr32, learning: bool) -> None:
        filtered, mean = self.filtered, self.mean >> 8
        push(self.forward, _FORWARD_KEPT, self.filters.forward(levels[0]))
        push(filtered, _FILTERED_KEPT, 0)
        copy(filtered, self.forward, HORIZON, 0, _FORWARD_KEPT)
        self.forecast.tick(filtered, mean, learning)
        self.filters.backward(filtered, HORIZON, _DUE + 1, mean)
        if learning:
            self.components.learn(levels)
        result = self.components.kept(filtered, _DUE, learning)
        push(self.results, _RESULTS_KEPT, clamp(result, -_LARGEST_RESULT, _LARGEST_RESULT))

    def _cut(self, line: DelayLine) -> None:
        cuts, start = line.cuts, line.behind(SSA_DELAY)
        upsample(self.results, UPSAMPLER_REACH, cuts)
        for i in range(TICK_SAMPLES):
            cuts[i] = (line.samples[start + i] << 4) - cuts[i] if self.ticks_heard else 0

    def _flag(self, artifacts: ArtifactDetector, line: DelayLine) -> None:
        ready = self.ticks_heard >= _WARM_UP_TICKS and self.unbroken_ticks == _SETTLING_TICKS
        self.heart_found = ready and self.spectrum.is_heart()
        if not self.heart_found:
            artifacts.flags[0] |= NO_HEART if ready else WARMING_UP
        line.live_flags = artifacts.flags[0]
        line.flags = artifacts.flags[_OUTPUT_AGE]
        line.heart_rate = 0 if line.flags & (NO_HEART | WARMING_UP) else self.spectrum.rate()
