"""One compartment: airway pressure + muscle pressure = elastance x volume + resistance x flow."""

import math
from dataclasses import dataclass

import numpy as np

from clearpes.result import Signal
from clearpes_sim.limits import check_range


@dataclass(frozen=True)
class Lung:
    """Volume is counted from where the relaxed lung rests at the ventilator's PEEP."""

    resistance_cmh2o_s_per_l: float = 10.0
    lung_elastance_cmh2o_per_l: float = 20.0
    chest_wall_elastance_cmh2o_per_l: float = 5.0
    relaxed_pes_cmh2o: float = 8.0
    """Pes at that resting volume, with no effort."""

    def __post_init__(self) -> None:
        check_range("the resistance", self.resistance_cmh2o_s_per_l, 1, 200, "cmH2O.s/L")
        check_range("the lung's elastance", self.lung_elastance_cmh2o_per_l, 1, 1000, "cmH2O/L")
        check_range("the chest wall's elastance", self.chest_wall_elastance_cmh2o_per_l, 0, 1000, "cmH2O/L")
        check_range("the relaxed Pes", self.relaxed_pes_cmh2o, -30, 60, "cmH2O")

    @property
    def elastance_cmh2o_per_l(self) -> float:
        return self.lung_elastance_cmh2o_per_l + self.chest_wall_elastance_cmh2o_per_l

    def pleural_pressure(self, volume_l: Signal, muscle_cmh2o: Signal) -> Signal:
        return self.relaxed_pes_cmh2o + self.chest_wall_elastance_cmh2o_per_l * volume_l - muscle_cmh2o

    def inflate(self, drive_cmh2o: Signal, fs: float, start_l: float, tubing_cmh2o_s_per_l: float) -> Signal:
        """The volume at each sample of a driving pressure. Exact for one that is straight between samples."""
        from scipy.signal import lfilter

        resistance = self.resistance_cmh2o_s_per_l + tubing_cmh2o_s_per_l
        step = self.elastance_cmh2o_per_l / (resistance * fs)  # in time constants
        decay = math.exp(-step)
        newer = 1 + math.expm1(-step) / step
        older = 1 - decay - newer
        settled_l = drive_cmh2o / self.elastance_cmh2o_per_l
        volume_l, _ = lfilter([newer, older], [1, -decay], settled_l, zi=[start_l - newer * settled_l[0]])
        return np.asarray(volume_l)
