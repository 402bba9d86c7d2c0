"""The signals beside Pes, as their sensors give them. The ventilator has faultless ones of its own."""

from dataclasses import dataclass

import numpy as np

from clearpes.result import Signal
from clearpes_sim.patient.limits import check_range

_RELAXED_PGA_CMH2O = 12.0
_ABDOMEN_SHARE = 0.8  # of the chest wall's recoil
_DESCENT_SHARE = 0.15  # of Pmus: the diaphragm presses on the abdomen as it descends
_GASTRIC_HEART_SHARE = 0.3
_GASTRIC_NOISE_CMH2O = 0.15
_CMH2O_PER_UV = 1.2
_TONIC_UV = 0.3
_EDI_LEAD_S = 0.05  # the muscle's force follows its excitation
_EDI_UNEVEN_SHARE = 0.06
_EDI_UNEVEN_S = 0.08


@dataclass(frozen=True)
class Sensors:
    flow_offset_l_s: float = 0.0
    flow_noise_l_s: float = 0.0
    paw_noise_cmh2o: float = 0.0
    gastric: bool = False
    """Whether there is a gastric balloon."""
    edi: bool = False

    def __post_init__(self) -> None:
        check_range("the flow sensor's offset", self.flow_offset_l_s, -0.5, 0.5, "L/s")
        check_range("the noise on flow", self.flow_noise_l_s, 0, 0.5, "L/s")
        check_range("the noise on Paw", self.paw_noise_cmh2o, 0, 20, "cmH2O")

    def read_paw(self, paw_cmh2o: Signal, rng: np.random.Generator) -> Signal:
        return _with_error(paw_cmh2o, 0, self.paw_noise_cmh2o, rng)

    def read_flow(self, flow_l_s: Signal, rng: np.random.Generator) -> Signal:
        return _with_error(flow_l_s, self.flow_offset_l_s, self.flow_noise_l_s, rng)


def gastric_pressure(
    recoil_cmh2o: Signal, pull_cmh2o: Signal, push_cmh2o: Signal, cgo: Signal, rng: np.random.Generator
) -> Signal:
    """From the chest wall's recoil, the inspiratory muscles' pull, and the push of the abdomen or a hand."""
    pga = _ABDOMEN_SHARE * recoil_cmh2o + _DESCENT_SHARE * pull_cmh2o + push_cmh2o
    return _with_error(pga + _GASTRIC_HEART_SHARE * cgo, _RELAXED_PGA_CMH2O, _GASTRIC_NOISE_CMH2O, rng)


def diaphragm_activity(pull_cmh2o: Signal, fs: float, rng: np.random.Generator) -> Signal:
    """Edi in µV. Like any EMG's envelope, it is uneven in proportion to its size."""
    time_s = np.arange(len(pull_cmh2o)) / fs
    knots_s = np.arange(0, time_s[-1] + _EDI_UNEVEN_S, _EDI_UNEVEN_S)
    uneven = np.interp(time_s, knots_s, rng.normal(1, _EDI_UNEVEN_SHARE, len(knots_s)))
    early = np.interp(time_s + _EDI_LEAD_S, time_s, pull_cmh2o)
    return np.asarray((_TONIC_UV + early / _CMH2O_PER_UV) * uneven)


def _with_error(values: Signal, offset: float, noise: float, rng: np.random.Generator) -> Signal:
    return values + rng.normal(offset, noise, len(values)) if offset or noise else values
