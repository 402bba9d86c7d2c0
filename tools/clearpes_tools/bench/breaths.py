"""Breath detection and the numbers of effort, scored against the simulator's own truth."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import clearpes
from clearpes.mechanics.finding import find_breaths
from clearpes_sim.patient import MODES, Simulation, simulate
from clearpes_sim.patient.heart import Heart, make_rng
from clearpes_sim.patient.truth import true_breaths

NUMBERS = ("swing_cmh2o", "ptp_cmh2o_s", "wob_loop_j_l", "wob_campbell_j_l")
DURATION_S = 120.0

_BREATHS_PER_MIN, _HEARTS_BPM = (10, 30), (60, 120)
_ACTIVE_SWINGS_CMH2O = (5, 20)
_ECTOPIC_EVERY, _ECTOPIC_SHARE = 5, 0.1
_TOLERANCE_S = 0.4


@dataclass
class Score:
    true: int = 0
    found: int = 0
    """Of the true breaths: measured, near the right time, and of the right kind."""
    false: int = 0
    pairs: dict[str, list[tuple[float, float]]] = field(
        default_factory=lambda: {name: [] for name in NUMBERS}
    )
    """Each number as measured, and its truth."""

    def add(self, patient: Simulation, breaths: Sequence[clearpes.Breath], with_flow: bool = True) -> "Score":
        """The last breath is not scored, since the end may cut it anywhere."""
        truths = true_breaths(patient)
        until_s = truths.pop().start_s - _TOLERANCE_S
        unclaimed = [breath for breath in breaths if not breath.left_out and breath.start_s < until_s]
        for truth in truths:
            kind = truth.kind if with_flow or truth.kind == "passive" else "active"
            near = [b for b in unclaimed if abs(b.start_s - truth.start_s) <= _TOLERANCE_S and b.kind == kind]
            self.true += 1
            if not near:
                continue
            unclaimed = [breath for breath in unclaimed if breath is not near[0]]
            self.found += 1
            for name in NUMBERS:
                pair = getattr(near[0], name), getattr(truth, name)
                if np.isfinite(pair).all():
                    self.pairs[name].append(pair)
        self.false += len(unclaimed)
        return self

    def figures(self) -> dict[str, Any]:
        """A passive patient's effort is 0, which has no percentage."""
        figures: dict[str, Any] = {
            "breaths": self.true,
            "found_percent": 100 * self.found / self.true,
            "false_percent": 100 * self.false / self.true,
        }
        for name, pairs in self.pairs.items():
            if pairs:
                measured, true = np.transpose(pairs)
                figures[name] = {"error": float(np.abs(measured - true).mean())}
                if true.all():
                    shares = 100 * (measured - true) / np.abs(true)
                    figures[name] |= {
                        "error_percent": float(np.abs(shares).mean()),
                        "bias_percent": float(shares.mean()),
                    }
        return figures


def patients(mode: str, count: int, seed: int, f: float = 0.3) -> Iterable[Simulation]:
    for index, rng in enumerate(make_rng(seed).spawn(len(MODES))[MODES.index(mode)].spawn(count)):
        ectopic_share = _ECTOPIC_SHARE if index % _ECTOPIC_EVERY == _ECTOPIC_EVERY - 1 else 0
        yield simulate(
            DURATION_S,
            mode=mode,
            breaths_per_min=rng.uniform(*_BREATHS_PER_MIN),
            swing_cmh2o=None if mode == "passive" else rng.uniform(*_ACTIVE_SWINGS_CMH2O),
            heart=Heart(rng.uniform(*_HEARTS_BPM), ectopic_share=ectopic_share),
            f=f,
            seed=int(rng.integers(1 << 31)),
        )


def score_mode(mode: str, count: int, seed: int, f: float = 0.3, method: str = "adaptive") -> dict[str, Any]:
    """Figures for raw and cleaned Pes, each with flow and alone. Breaths are sought afresh in each."""
    scores: dict[str, Score] = {}
    for patient in patients(mode, count, seed, f):
        cleaned = clearpes.clean(patient.pes, patient.fs, method)
        for name, pes, flags, cgo in (
            ("raw", patient.pes, None, None),
            ("cleaned", cleaned.pes, cleaned.flags, cleaned.cgo),
        ):
            for row, flow in (name, patient.flow), (f"{name}, no flow", None):
                breaths = find_breaths(pes, patient.fs, flags, flow, cgo=cgo).breaths
                scores.setdefault(row, Score()).add(patient, breaths, flow is not None)
    return {row: score.figures() for row, score in scores.items()}
