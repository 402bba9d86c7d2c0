"""How far `ssa` is from `ssa-offline` at the same notch: `python -m clearpes_tools.bench.agreement`."""

from itertools import cycle, product

import numpy as np

import clearpes
from clearpes_sim.patient import MODES, simulate
from clearpes_sim.patient.heart import Heart

_BREATHS_PER_MIN = (5, 10, 15, 22, 30, 40, 50, 60)
_HEARTS_BPM = (40, 50, 60, 80, 120, 200)
_F_VALUES = (0.1, 0.3, 1.0)
_SWINGS_CMH2O = (1.5, 5.0, 10.0, 25.0, 50.0)
_DURATION_S, _WARM_UP_S, _END_S = 80, 30, 6


def prd_between(
    mode: str, breaths_per_min: float, bpm: float, f: float, swing_cmh2o: float, seed: int = 0
) -> tuple[float, float]:
    """In percent, with the offline trace measured from the resting pressure, and then from its own mean."""
    patient = simulate(
        _DURATION_S,
        mode=mode,
        breaths_per_min=breaths_per_min,
        swing_cmh2o=swing_cmh2o,
        heart=Heart(bpm),
        f=f,
        seed=seed,
    )
    scored = slice(round(_WARM_UP_S * patient.fs), -round(_END_S * patient.fs))
    board, offline = (
        clearpes.clean(patient.pes, patient.fs, method, prime=False, notch_hz=bpm / 60).pes[scored]
        for method in ("ssa", "ssa-offline")
    )
    error = 100 * np.linalg.norm(board - offline)
    rest, mean = patient.lung.relaxed_pes_cmh2o, offline.mean()
    return float(error / np.linalg.norm(offline - rest)), float(error / np.linalg.norm(offline - mean))


def main() -> None:
    swings = cycle(_SWINGS_CMH2O)
    print("heart, /min  patients   PRD from rest: mean, largest, over 5%   from the mean: the same")
    for bpm in _HEARTS_BPM:
        patients = enumerate(product(MODES, _BREATHS_PER_MIN, _F_VALUES))
        prds = np.array(
            [prd_between(mode, rate, bpm, f, next(swings), seed) for seed, (mode, rate, f) in patients]
        )
        figures = (f"{prd.mean():21.1f} {prd.max():8.1f} {np.count_nonzero(prd > 5):8}" for prd in prds.T)
        print(f"{bpm:11} {len(prds):9}", *figures, flush=True)


if __name__ == "__main__":
    main()
