"""Runs methods over the corpus, and gathers their errors into the figures that `--json` prints."""

import time
from collections.abc import Generator, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from clearpes.support.pool import Pool
from clearpes_sim.corpus import DURATION_S, Case, small_cases
from clearpes_tools.bench.entrants import ENTRANTS, import_libraries
from clearpes_tools.bench.errors import Errors, measure

_VERSION = 1
_WORST_KEPT = 5


class Score(NamedTuple):
    method: str
    case: Case
    errors: Errors
    cpu_s: float


def score_cases(plan: Mapping[Case, Sequence[str]], jobs: int) -> Generator[list[Score], None, None]:
    """The scores of each case's methods, in order, as they are ready."""
    with Pool(jobs) as pool:
        yield from pool.map(_score_case, plan.items())


def _score_case(planned: tuple[Case, Sequence[str]]) -> list[Score]:
    case, methods = planned
    mixture = case.mix()
    scores = []
    for method in methods:
        import_libraries(method)
        began_s = time.process_time()
        trace = ENTRANTS[method](mixture.pes, case)
        cpu_s = time.process_time() - began_s
        scores.append(Score(method, case, measure(mixture, trace), cpu_s))
    return scores


def summarise(scores: Iterable[Score], methods: Sequence[str], subset: str, seed: int) -> dict[str, Any]:
    by_method: dict[str, list[Score]] = {method: [] for method in methods}
    for score in scores:
        by_method[score.method].append(score)
    small = set(small_cases(seed))
    return {
        "version": _VERSION,
        "quick": subset == "quick",
        "subset": subset,
        "seed": seed,
        "mixtures": max(map(len, by_method.values())),
        "methods": {method: _summarise_method(own, small) for method, own in by_method.items()},
    }


def _summarise_method(scores: list[Score], small: set[Case]) -> dict[str, Any]:
    plain = [score for score in scores if not score.case.noisy]
    # Against F, or the worst cases would be no more than the largest hearts.
    worst = sorted(plain, key=lambda score: -score.errors.prd_percent / score.case.f)[:_WORST_KEPT]
    return {
        "mixtures": len(scores),
        "by_f": _by_f(plain),
        "small_by_f": _by_f([score for score in plain if score.case in small]),
        "white_noise": _means([score for score in scores if score.case.noisy]),
        "cpu_s_per_minute": round(float(np.mean([score.cpu_s for score in scores])) * 60 / DURATION_S, 4),
        "worst": [_describe(score) for score in worst],
    }


def _by_f(scores: list[Score]) -> dict[str, dict[str, float]]:
    f_values = sorted({score.case.f for score in scores})
    return {f"{f:.1f}": _means([score for score in scores if score.case.f == f]) for f in f_values}


def _means(scores: list[Score]) -> dict[str, float]:
    means = Errors(*np.mean([score.errors for score in scores], axis=0))
    prd = np.array([score.errors.prd_percent for score in scores])
    spread = {
        "median_prd_percent": np.median(prd),
        "sd_prd_percent": prd.std(),
        "largest_prd_percent": prd.max(),
        "sir_db": np.mean(20 * np.log10(100 / prd)),  # the thesis's equation 4.8, with RMS as the amplitude
    }
    return _rounded({**means._asdict(), **spread})


def _describe(score: Score) -> dict[str, Any]:
    case = score.case
    return {
        "breath": case.breath,
        "heart": case.heart,
        "f": case.f,
        "breaths_per_min": case.breaths_per_min,
        "heart_bpm": round(case.heart_bpm, 1),
        "ectopic": case.ectopic,
        **_rounded(score.errors._asdict()),
    }


def _rounded(figures: dict[str, float]) -> dict[str, float]:
    return {name: round(float(value), 3) for name, value in figures.items()}
