"""The lung on the end of its tubing, advanced one phase of a breath at a time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from clearpes.result import Signal
from clearpes_sim.lung import Lung

# Between the pressure source and the point where Paw is measured. It gives the dip of a triggering effort.
TUBING_CMH2O_S_PER_L = 1.5

FlowTest = Callable[[Signal], NDArray[np.bool_]]


class Circuit:
    """Fills `paw`, `flow` and `volume` up to the sample `now`. Pressures here are counted from PEEP.

    Each phase is solved in one piece and then cut where it ends, so a day takes seconds.
    """

    def __init__(self, lung: Lung, muscle_cmh2o: Signal, fs: float) -> None:
        self._lung = lung
        self._muscle_cmh2o = muscle_cmh2o
        self.fs = fs
        self.now = 0
        # The last sample only receives the volume that the one before it leads to.
        self.end = len(muscle_cmh2o) - 1
        self.paw = np.zeros(self.end + 1)
        self.flow = np.zeros(self.end + 1)
        self.volume = np.zeros(self.end + 1)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.fs)

    def apply_pressure(self, source_cmh2o: Signal, until: FlowTest | None = None) -> bool:
        """Follow this pressure to its last sample, or until the flow passes a test. True if it did."""
        muscle = self._muscle_cmh2o[self.now : self.now + len(source_cmh2o)]
        source = source_cmh2o[: len(muscle)]
        volume = self._lung.inflate(source + muscle, self.fs, self.volume[self.now], TUBING_CMH2O_S_PER_L)
        resistance = self._lung.resistance_cmh2o_s_per_l + TUBING_CMH2O_S_PER_L
        flow = (source + muscle - self._lung.elastance_cmh2o_per_l * volume) / resistance
        passed = np.flatnonzero(until(flow)) if until else np.empty(0, int)
        steps = int(passed[0]) if len(passed) else len(source) - 1
        self._advance(steps, source - TUBING_CMH2O_S_PER_L * flow, flow, volume)
        return len(passed) > 0

    def open(self, steps: int, until: FlowTest | None = None) -> bool:
        """Let the patient breathe at PEEP."""
        return self.apply_pressure(np.zeros(steps + 1), until)

    def apply_flow(self, flow_l_s: float, steps: int) -> None:
        """Force a constant flow. With none the airway is closed, and Paw is the pressure in the lung."""
        muscle = self._muscle_cmh2o[self.now : self.now + steps + 1]
        volume = self.volume[self.now] + flow_l_s * np.arange(len(muscle)) / self.fs
        paw = (
            self._lung.elastance_cmh2o_per_l * volume
            + self._lung.resistance_cmh2o_s_per_l * flow_l_s
            - muscle
        )
        self._advance(len(muscle) - 1, paw, np.full(len(muscle), flow_l_s), volume)

    def _advance(self, steps: int, paw: Signal, flow: Signal, volume: Signal) -> None:
        for whole, phase in (self.paw, paw), (self.flow, flow), (self.volume, volume):
            whole[self.now : self.now + steps + 1] = phase[: steps + 1]
        self.now += steps
