"""The core: samples enter a delay line, and each tick a method decides what to cut from those due."""

import sys
from array import array

from clearpes_firmware.dsp.adaptive import ADAPTIVE_DELAY, Adaptive
from clearpes_firmware.dsp.cancellation.live import LIVE_DELAY
from clearpes_firmware.dsp.frontend.artifacts import ArtifactDetector
from clearpes_firmware.dsp.frontend.decimator import TICK_SAMPLES, Decimator
from clearpes_firmware.dsp.output.delay_line import DelayLine
from clearpes_firmware.dsp.output.veto import FlowVeto
from clearpes_firmware.dsp.signals import ADAPTIVE, METHOD_COUNT, MISSING, RESULT_FIELDS, SSA
from clearpes_firmware.dsp.ssa import SSA_DELAY, Ssa
from clearpes_firmware.dsp.support.scratch import scratch_of

if sys.implementation.name != "micropython":
    from clearpes_firmware.cpython.viper import ptr32

_NO_FLOW = array("i", ())


class Core:
    """Cleans one channel of Pes. Any split of the input into blocks gives the same results."""

    def __init__(self) -> None:
        self.method: int = ADAPTIVE
        self.live_delay: int = LIVE_DELAY
        self.pes_delay: int = ADAPTIVE_DELAY
        self.line: DelayLine = DelayLine()
        self.decimator: Decimator = Decimator()
        self.artifacts: ArtifactDetector = ArtifactDetector()
        self.adaptive: Adaptive = Adaptive()
        self.ssa: Ssa = Ssa(scratch_of(self.adaptive))
        self.veto: FlowVeto = FlowVeto()
        self.reset(ADAPTIVE)

    def reset(self, method: int) -> None:
        """Forget everything and start again with this method. Allocates nothing."""
        if not 0 <= method < METHOD_COUNT:
            raise ValueError("no such method")
        self.method = method
        self.line.reset()
        self.decimator.reset()
        self.artifacts.reset()
        self.veto.reset()
        if method == SSA:
            self.pes_delay = SSA_DELAY
            self.ssa.reset()
        else:
            self.pes_delay = ADAPTIVE_DELAY
            self.adaptive.reset()

    def process(self, samples: ptr32, count: int, results: ptr32) -> None:
        """Write RESULT_FIELDS integers for each of the first `count` samples."""
        self.process_with_flow(samples, _NO_FLOW, count, results)

    def process_with_flow(self, samples: ptr32, flow: ptr32, count: int, results: ptr32) -> None:
        """The same, but `adaptive` spares the breaths in `flow`, which can be short or MISSING."""
        if count > len(samples) or count > len(results) // RESULT_FIELDS:
            raise ValueError("a buffer is too short for this many samples")
        line = self.line
        done = 0
        while done < count:
            room = TICK_SAMPLES - line.head % TICK_SAMPLES
            run = room if room < count - done else count - done
            line.run(samples, done, run, results, self.live_delay, self.pes_delay)
            done += run
            if run == room:
                self._tick(flow[done - 1] if done <= len(flow) else MISSING)

    def _tick(self, flow: int) -> None:
        decimator = self.decimator
        decimator.tick(self.line.samples, self.line.behind(TICK_SAMPLES))
        if self.method == SSA:
            self.artifacts.tick(decimator.levels[0], decimator.broken, self.ssa.heart_found)
            self.ssa.tick(decimator.levels, decimator.broken, self.artifacts, self.line)
        else:
            self.artifacts.tick(decimator.levels[0], decimator.broken, self.adaptive.heart_found)
            self.adaptive.tick(decimator.levels, self.artifacts, self.line)
            self.veto.tick(flow, self.adaptive.step, self.line)
