"""Mixtures with a known truth, after the design of Mukhopadhyay et al. (2020): 9 breaths x 20 hearts x 10 F.

The breaths are those of the paper's Table 2, muscle pressure alone, on an end-expiratory level. The paper's
hearts came from patients; these are simulated, over the same range of rates.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from clearpes.result import Signal
from clearpes_sim.patient.effort import make_efforts
from clearpes_sim.patient.heart import Heart, make_ripple, make_rng

FS = 200.0
DURATION_S = 90.0
BREATHS_PER_MIN = (15, 17, 19, 21, 23, 27, 29, 31, 15)  # the last has uneven swings
HEARTS = 20
F_VALUES = tuple(tenths / 10 for tenths in range(1, 11))
QUICK_F_VALUES = (0.1, 0.3, 0.5, 1.0)
# The paper's Figure 16.
NOISY_F = 0.5
NOISY_SNR_DB = -1.92

_SWING_CMH2O = 10.0
_UNEVEN_SWINGS_CMH2O = (5.0, 15.0)
_LEVELS_CMH2O = (0.0, 15.0)
_HEART_BPM = (54, 144)
_ECTOPIC_EVERY = 5  # hearts
_ECTOPIC_SHARE = 0.1
_SENSOR_NOISE_CMH2O = 0.02
_QUICK_STRIDE = 9  # leaves each heart once, and each breath two or three times
_SMALL_PAIRS = ((0, 18), (2, 14), (4, 10), (6, 6), (8, 2))  # every fourth of the quick subset's


@dataclass(frozen=True, eq=False)
class Mixture:
    """Signals at FS, in cmH2O."""

    pes: Signal
    true_pes: Signal
    level_cmh2o: float
    """The true end-expiratory pressure."""
    breaths_s: Signal
    """When each effort began."""


@dataclass(frozen=True)
class Case:
    """A recipe, small enough to send to another process. A breath or a heart is the same in every case."""

    breath: int
    heart: int
    f: float
    noisy: bool = False
    seed: int = 0

    @property
    def breaths_per_min(self) -> int:
        return BREATHS_PER_MIN[self.breath]

    @property
    def heart_bpm(self) -> float:
        return float(np.linspace(*_HEART_BPM, HEARTS)[self.heart])

    @property
    def ectopic(self) -> bool:
        return self.heart % _ECTOPIC_EVERY == _ECTOPIC_EVERY // 2

    def mix(self) -> Mixture:
        """Equation 11: the heart is scaled so that its largest value is F times the breath's."""
        breath_rng, heart_rng, noise_rng = make_rng(self.seed).spawn(3)
        breath_rng = breath_rng.spawn(len(BREATHS_PER_MIN))[self.breath]
        heart_rng = heart_rng.spawn(HEARTS)[self.heart]
        noise_rng = noise_rng.spawn(HEARTS)[self.heart].spawn(len(BREATHS_PER_MIN))[self.breath]

        effort, breaths_s = self._effort(breath_rng)
        heart = Heart(self.heart_bpm, ectopic_share=_ECTOPIC_SHARE if self.ectopic else 0.0)
        cgo = make_ripple(heart, effort / effort.max(), FS, 1.0, heart_rng).cgo
        cgo *= self.f * effort.max() / np.abs(cgo).max()
        noise_cmh2o = _SENSOR_NOISE_CMH2O
        if self.noisy:  # the paper doesn't say what its SNR counts; here, the breath over heart and noise
            noise_cmh2o = np.sqrt(np.mean(effort**2) / 10 ** (NOISY_SNR_DB / 10) - np.mean(cgo**2))
        level_cmh2o = breath_rng.uniform(*_LEVELS_CMH2O)
        true_pes = level_cmh2o - effort
        return Mixture(
            true_pes + cgo + noise_rng.normal(0, noise_cmh2o, len(cgo)), true_pes, level_cmh2o, breaths_s
        )

    def _effort(self, rng: np.random.Generator) -> tuple[Signal, Signal]:
        efforts = make_efforts(round(DURATION_S * FS), FS, self.breaths_per_min, _SWING_CMH2O, 0.0, rng)
        if self.breath == len(BREATHS_PER_MIN) - 1:
            for breath in np.split(efforts.pressure_cmh2o, np.rint(efforts.starts_s * FS).astype(int)):
                breath *= rng.uniform(*_UNEVEN_SWINGS_CMH2O) / _SWING_CMH2O
        return efforts.pressure_cmh2o, efforts.starts_s


def cases(quick: bool = False, seed: int = 0) -> list[Case]:
    """Every pair of a breath and a heart at every F, then every pair in white noise."""
    make_rng(seed)  # refuses a bad seed now, rather than in each case
    pairs = list(product(range(len(BREATHS_PER_MIN)), range(HEARTS)))[:: _QUICK_STRIDE if quick else 1]
    plain = [Case(*pair, f, False, seed) for f in (QUICK_F_VALUES if quick else F_VALUES) for pair in pairs]
    return plain + [Case(*pair, NOISY_F, True, seed) for pair in pairs]


def small_cases(seed: int = 0) -> list[Case]:
    """A quarter of the quick subset, for a method that takes many seconds over each case."""
    return [case for case in cases(True, seed) if (case.breath, case.heart) in _SMALL_PAIRS]
