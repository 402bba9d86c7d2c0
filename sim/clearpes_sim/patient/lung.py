"""One compartment: airway pressure + muscle pressure = elastance x volume + resistance x flow."""

import math
from dataclasses import dataclass

import numpy as np

from clearpes.result import Signal
from clearpes_sim.patient.limits import check_range

LEAST_FLOW_L_S = 1e-6  # above rounding error


@dataclass(frozen=True)
class Lung:
    """Volume is counted from where the relaxed lung rests at the ventilator's PEEP."""

    resistance_cmh2o_s_per_l: float = 10.0
    lung_elastance_cmh2o_per_l: float = 20.0
    chest_wall_elastance_cmh2o_per_l: float = 5.0
    relaxed_pes_cmh2o: float = 8.0
    """Pes at that resting volume, with no effort."""
    expiratory_resistance_cmh2o_s_per_l: float | None = None
    """While air leaves, if that differs. Airways that narrow in expiration trap air."""

    def __post_init__(self) -> None:
        check_range("the resistance", self.resistance_cmh2o_s_per_l, 1, 400, "cmH2O.s/L")
        check_range("the lung's elastance", self.lung_elastance_cmh2o_per_l, 1, 5000, "cmH2O/L")
        check_range("the chest wall's elastance", self.chest_wall_elastance_cmh2o_per_l, 0, 5000, "cmH2O/L")
        check_range("the relaxed Pes", self.relaxed_pes_cmh2o, -30, 60, "cmH2O")
        check_range("the expiratory resistance", self.resistance(leaving=True), 1, 500, "cmH2O.s/L")

    def resistance(self, leaving: bool) -> float:
        narrowed = self.expiratory_resistance_cmh2o_s_per_l
        return narrowed if leaving and narrowed is not None else self.resistance_cmh2o_s_per_l

    @property
    def elastance_cmh2o_per_l(self) -> float:
        return self.lung_elastance_cmh2o_per_l + self.chest_wall_elastance_cmh2o_per_l

    def pleural_pressure(self, volume_l: Signal, muscle_cmh2o: Signal) -> Signal:
        return self.relaxed_pes_cmh2o + self.chest_wall_elastance_cmh2o_per_l * volume_l - muscle_cmh2o

    def inflate(
        self, drive_cmh2o: Signal, fs: float, start_l: float, tubing_cmh2o_s_per_l: float
    ) -> tuple[Signal, Signal]:
        """The volume and flow at each sample of a driving pressure, solved from one turn of the flow to
        the next."""
        volume_l, flow_l_s = np.empty((2, len(drive_cmh2o)))
        done = 0
        while True:
            drive = drive_cmh2o[done:]
            leaving = bool(drive[0] < self.elastance_cmh2o_per_l * start_l)
            resistance = self.resistance(leaving) + tubing_cmh2o_s_per_l
            volume_l[done:] = self._follow(drive, fs, start_l, resistance)
            flow_l_s[done:] = (drive - self.elastance_cmh2o_per_l * volume_l[done:]) / resistance
            turned = np.flatnonzero((1 if leaving else -1) * flow_l_s[done:] > LEAST_FLOW_L_S)
            if self.resistance(leaving) == self.resistance(not leaving) or not len(turned):
                return volume_l, flow_l_s
            done += int(turned[0])
            start_l = float(volume_l[done])

    def _follow(self, drive_cmh2o: Signal, fs: float, start_l: float, resistance: float) -> Signal:
        """Exact for a pressure that is straight between samples."""
        from scipy.signal import lfilter

        step = self.elastance_cmh2o_per_l / (resistance * fs)  # in time constants
        decay = math.exp(-step)
        newer = 1 + math.expm1(-step) / step
        older = 1 - decay - newer
        settled_l = drive_cmh2o / self.elastance_cmh2o_per_l
        volume_l, _ = lfilter([newer, older], [1, -decay], settled_l, zi=[start_l - newer * settled_l[0]])
        return np.asarray(volume_l)
