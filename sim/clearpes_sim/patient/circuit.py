"""The lung on the end of its tubing, advanced one phase of a breath at a time.

source --- resistance ---+--- sensors ---+--- lung
                    compliance          leak
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clearpes.result import Signal
from clearpes_sim.patient.effort import Efforts
from clearpes_sim.patient.limits import check_range
from clearpes_sim.patient.lung import Lung

TUBING_CMH2O_S_PER_L = 1.5
_LEAK_STATED_AT_CMH2O = 10.0

FlowTest = Callable[[Signal], NDArray[np.bool_]]


@dataclass(frozen=True)
class Tubing:
    resistance_cmh2o_s_per_l: float = TUBING_CMH2O_S_PER_L
    """Between the pressure source and the sensors. It gives the dip of a triggering effort."""
    compliance_ml_per_cmh2o: float = 0.0
    """Lets air pass the sensors while the valves are shut. A pressure source hides it."""
    leak_l_min: float = 0.0
    """At a Paw of 10 cmH2O, and in proportion to Paw. It is past the sensors, as around a cuff."""

    def __post_init__(self) -> None:
        check_range("the tubing's resistance", self.resistance_cmh2o_s_per_l, 0, 100, "cmH2O.s/L")
        check_range("the tubing's compliance", self.compliance_ml_per_cmh2o, 0, 20, "mL/cmH2O")
        check_range("the leak", self.leak_l_min, 0, 60, "L/min")


class Circuit:
    """Fills `paw`, `flow` and `volume` up to the sample `now`. Pressures here are counted from PEEP.

    Each phase is solved in one piece and then cut where it ends, so a day takes seconds.
    """

    def __init__(self, lung: Lung, efforts: Efforts, tubing: Tubing, peep_cmh2o: float) -> None:
        self.lung = lung
        self.peep_cmh2o = peep_cmh2o
        self.fs = efforts.fs
        self._efforts = efforts
        self._compliance_l_per_cmh2o = tubing.compliance_ml_per_cmh2o / 1000
        self._leak_l_s_per_cmh2o = tubing.leak_l_min / 60 / _LEAK_STATED_AT_CMH2O
        # Seen from the lung, a source with a leak is a weaker source behind less resistance.
        self._divider = 1 + tubing.resistance_cmh2o_s_per_l * self._leak_l_s_per_cmh2o
        self._resistance = tubing.resistance_cmh2o_s_per_l / self._divider
        self.resting_leak_l_s = self._leak_l_s_per_cmh2o * peep_cmh2o / self._divider
        self.now = 0
        self.timer_started: int | None = None
        """The sample from which the ventilator times its next breath."""
        # The last sample only receives the volume that the one before it leads to.
        self.end = len(efforts.pressure_cmh2o) - 1
        self.paw = np.zeros(self.end + 1)
        self.flow = np.zeros(self.end + 1)
        """Past the sensors."""
        self.lung_flow = np.zeros(self.end + 1) if tubing.leak_l_min else self.flow
        self.volume = np.zeros(self.end + 1)
        self.pressed_cmh2o = np.zeros(self.end + 1)
        """What a hand on the chest adds to pleural pressure."""

    def samples(self, seconds: float) -> int:
        return round(seconds * self.fs)

    def pull_cmh2o(self, stretch: slice) -> Signal:
        """All that draws the chest out, less all that pushes it in."""
        push = self._efforts.expiratory_cmh2o[stretch] + self.pressed_cmh2o[stretch]
        return self._efforts.pressure_cmh2o[stretch] - push

    def apply_pressure(self, source_cmh2o: Signal, until: FlowTest | None = None) -> bool:
        """Follow this pressure to its last sample, or until the flow passes a test. True if it did."""
        pull = self.pull_cmh2o(slice(self.now, self.now + len(source_cmh2o)))
        lost_cmh2o = self._resistance * self._leak_l_s_per_cmh2o * self.peep_cmh2o
        source = source_cmh2o[: len(pull)] / self._divider - lost_cmh2o
        volume, lung_flow = self.lung.inflate(source + pull, self.fs, self.volume[self.now], self._resistance)
        paw = source - self._resistance * lung_flow
        passed = np.flatnonzero(until(lung_flow + self._leak(paw))) if until else np.empty(0, int)
        self._advance(int(passed[0]) if len(passed) else len(source) - 1, paw, lung_flow, volume)
        return len(passed) > 0

    def open(self, steps: int, until: FlowTest | None = None) -> bool:
        """Let the patient breathe at PEEP."""
        return self.apply_pressure(np.zeros(steps + 1), until)

    def apply_flow(self, flow_l_s: float, steps: int) -> None:
        """Force a constant flow into the tubing. With none, the valves are shut."""
        pull = self.pull_cmh2o(slice(self.now, self.now + steps + 1))
        if self._compliance_l_per_cmh2o or self._leak_l_s_per_cmh2o:
            self._advance(len(pull) - 1, *self._share_flow(flow_l_s, pull))
            return
        volume = self.volume[self.now] + flow_l_s * np.arange(len(pull)) / self.fs
        paw = self.lung.elastance_cmh2o_per_l * volume + self.lung.resistance_cmh2o_s_per_l * flow_l_s - pull
        self._advance(len(pull) - 1, paw, np.full(len(pull), flow_l_s), volume)

    def _share_flow(self, flow_l_s: float, pull_cmh2o: Signal) -> tuple[Signal, Signal, Signal]:
        """Paw, the lung's flow and its volume, as tubing, leak and lung share a flow.

        By backward Euler, which is stable and loses no air though the tubing settles within a sample.
        """
        elastance, leak = self.lung.elastance_cmh2o_per_l, self._leak_l_s_per_cmh2o
        stretch = self._compliance_l_per_cmh2o * self.fs
        paw, flow, volume = (float(x[self.now]) for x in (self.paw, self.lung_flow, self.volume))
        rows = [(paw, flow, volume)]
        for pull in pull_cmh2o[1:].tolist():
            alveolar = elastance * volume - pull
            spare_l_s = flow_l_s + stretch * (paw - alveolar) - leak * (alveolar + self.peep_cmh2o)
            impedance = self.lung.resistance(leaving=spare_l_s < 0) + elastance / self.fs
            flow = spare_l_s / (1 + (stretch + leak) * impedance)
            paw = alveolar + impedance * flow
            volume += flow / self.fs
            rows.append((paw, flow, volume))
        paws, flows, volumes = np.array(rows).T
        return paws, flows, volumes

    def _leak(self, paw: Signal) -> Signal:
        return self._leak_l_s_per_cmh2o * (paw + self.peep_cmh2o)

    def _advance(self, steps: int, paw: Signal, lung_flow: Signal, volume: Signal) -> None:
        phases = paw, lung_flow, lung_flow + self._leak(paw), volume
        for whole, phase in zip((self.paw, self.lung_flow, self.flow, self.volume), phases, strict=True):
            whole[self.now : self.now + steps + 1] = phase[: steps + 1]
        self.now += steps
