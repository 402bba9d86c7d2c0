"""The patients that constants are fitted to: the corpus's mixtures, and harder ones from the simulator."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clearpes.result import Signal
from clearpes.signals.counts import Counts, to_counts
from clearpes_sim import corpus
from clearpes_sim.patient import MODES, simulate
from clearpes_sim.patient.heart import Heart

FIRST_SEED = 1000  # benchmarks and tests count their seeds from 0

_CORPUS_STRIDE = 3  # through its quick subset, which has each heart at each F and in white noise
_QUICK_STRIDE = 5


class Patient(NamedTuple):
    group: str
    counts: Counts
    true_pes: Signal


class _Group(NamedTuple):
    """Each pair is a range to draw from."""

    name: str
    breaths_per_min: tuple[float, float]
    heart_bpm: tuple[float, float]
    f: tuple[float, float]
    ectopic_share: float = 0.0
    variability: float = 0.03
    noise_cmh2o: float = 0.02


_GROUPS = (
    _Group("ventilated", (10, 30), (50, 140), (0.1, 0.6)),
    _Group("slow heart", (8, 20), (40, 55), (0.2, 0.6)),
    _Group("fast breathing", (32, 45), (90, 160), (0.2, 0.5)),
    _Group("irregular", (12, 28), (70, 130), (0.2, 0.5), ectopic_share=0.35, variability=0.1),
    _Group("irregular, fast breathing", (32, 40), (90, 140), (0.2, 0.5), ectopic_share=0.35, variability=0.1),
    _Group("bigeminy", (12, 28), (65, 95), (0.2, 0.5), ectopic_share=1.0),
    _Group("infant's rates", (45, 90), (150, 200), (0.2, 0.4)),
    _Group("faint heart", (12, 30), (60, 140), (0.01, 0.04), noise_cmh2o=0.08),
    _Group("no heart", (10, 60), (75, 75), (0, 0)),
    _Group("no heart, infant's rates", (60, 100), (75, 75), (0, 0)),
)


def make_patients(seed: int, quick: bool = False) -> list[Patient]:
    """With `quick`, one of each group in place of one in each mode, and a fifth as much of the corpus."""
    cases = corpus.cases(quick=True, seed=seed)[:: _CORPUS_STRIDE * (_QUICK_STRIDE if quick else 1)]
    mixtures = (case.mix() for case in cases)
    mixed = [Patient("corpus", to_counts(mixture.pes), mixture.true_pes) for mixture in mixtures]
    return [*mixed, *_simulated(np.random.default_rng(seed), 1 if quick else len(MODES))]


def _simulated(rng: np.random.Generator, each: int) -> Iterator[Patient]:
    for first, group in enumerate(_GROUPS):
        for turn in range(first, first + each):
            bpm = rng.uniform(*group.heart_bpm)
            patient = simulate(
                corpus.DURATION_S,
                fs=corpus.FS,
                mode=MODES[turn % len(MODES)],
                breaths_per_min=rng.uniform(*group.breaths_per_min),
                heart=Heart(bpm, variability=group.variability, ectopic_share=group.ectopic_share),
                f=rng.uniform(*group.f),
                noise_cmh2o=group.noise_cmh2o,
                seed=int(rng.integers(FIRST_SEED, 1 << 31)),
            )
            yield Patient(group.name, to_counts(patient.pes), patient.true_pes)
