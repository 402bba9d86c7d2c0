"""How far a cleaned trace is from a mixture's truth. docs/accuracy.md defines each error."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clearpes.result import Signal
from clearpes_sim.corpus import FS, Mixture

SCORED_FROM_S = 30.0  # a board has warmed up
UNSCORED_END_S = 4.0  # no method has seen what follows

_END_EXPIRATION_SAMPLES = round(0.1 * FS)
_ONSET_SHARE = 0.1  # of the swing


class Errors(NamedTuple):
    """All but PRD are means over breaths, and only the bias has a sign."""

    prd_percent: float
    swing_percent: float
    swing_bias_percent: float
    end_expiratory_cmh2o: float
    onset_ms: float


def measure(mixture: Mixture, trace: Signal) -> Errors:
    start, stop = round(SCORED_FROM_S * FS), len(trace) - round(UNSCORED_END_S * FS)
    truth = mixture.true_pes
    prd = np.linalg.norm((trace - truth)[start:stop]) / np.linalg.norm(
        truth[start:stop] - mixture.level_cmh2o
    )

    efforts = np.rint(mixture.breaths_s * FS).astype(int)
    breaths = list(pairwise(efforts[(efforts >= start) & (efforts < stop)]))
    true = np.array([_breath(truth, *breath) for breath in breaths]).T
    level, swing, onset_s = np.array([_breath(trace, *breath) for breath in breaths]).T - true
    return Errors(
        prd_percent=float(100 * prd),
        swing_percent=float(100 * np.abs(swing / true[1]).mean()),
        swing_bias_percent=float(100 * (swing / true[1]).mean()),
        end_expiratory_cmh2o=float(np.abs(level).mean()),
        onset_ms=float(1000 * np.abs(onset_s).mean()),
    )


def _breath(trace: Signal, start: int, stop: int) -> tuple[float, float, float]:
    """The end-expiratory pressure, swing and onset time of the effort that truly began at `start`."""
    first = start - _END_EXPIRATION_SAMPLES
    level = trace[first:start].mean()
    fall = level - trace[first:stop]
    nadir = int(fall.argmax())
    shallow = np.flatnonzero(fall[: nadir + 1] <= _ONSET_SHARE * fall[nadir])
    return float(level), float(fall[nadir]), (first + (int(shallow[-1]) if len(shallow) else 0)) / FS
