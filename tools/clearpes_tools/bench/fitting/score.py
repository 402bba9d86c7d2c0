"""What a fit minimises: the mean error of both traces, and far more for each trace that is made worse."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from clearpes.signals.counts import Counts, from_counts
from clearpes_firmware.dsp.pipeline import Core
from clearpes_firmware.dsp.signals import LIVE, PES, RATE_HZ, RESULT_FIELDS
from clearpes_tools.bench.errors import SCORED_FROM_S, UNSCORED_END_S
from clearpes_tools.bench.fitting.patients import Patient

_LIVE_WEIGHT = 0.25  # its error is about twice as large, and nothing is measured from it
_HARMLESS_PERCENT = 0.5
_HARM_WEIGHT = 10.0  # on a sum, so that one patient's harm outweighs any gain in the mean


class Score(NamedTuple):
    """Errors are means of the RMS error, in percent of the true breath's standard deviation."""

    total: float
    pes_percent: float
    live_percent: float
    made_worse: int
    """Patients, in either trace."""


def score(make_core: Callable[[], Core], patients: Sequence[Patient]) -> Score:
    errors = np.array([_errors(make_core(), patient) for patient in patients])
    _, pes, live = errors.mean(axis=0).tolist()
    harm = np.maximum(errors[:, 1:] - errors[:, :1] - _HARMLESS_PERCENT, 0)
    total = pes + _LIVE_WEIGHT * live + _HARM_WEIGHT * float(harm.sum())
    return Score(total, pes, live, int(harm.any(axis=1).sum()))


def total_or_infinity(make_core: Callable[[], Core], patients: Sequence[Patient]) -> float:
    """Values with which the core divides by zero, or leaves a buffer, lose to any others."""
    try:
        return score(make_core, patients).total
    except (ArithmeticError, IndexError):
        return math.inf


def _errors(core: Core, patient: Patient) -> tuple[float, float, float]:
    """Of the untreated signal, `pes` and `live`."""
    count = len(patient.counts)
    results = np.empty((count, RESULT_FIELDS), np.int32)
    core.process(memoryview(patient.counts), count, memoryview(results.ravel()))  # type: ignore[arg-type]
    scored = slice(round(SCORED_FROM_S * RATE_HZ), count - round(UNSCORED_END_S * RATE_HZ))
    truth = patient.true_pes[scored]

    def error(trace: Counts) -> float:
        return float(100 * np.sqrt(np.mean((from_counts(trace[scored]) - truth) ** 2)) / truth.std())

    return (
        error(patient.counts),
        error(results[core.pes_delay :, PES]),
        error(results[core.live_delay :, LIVE]),
    )
