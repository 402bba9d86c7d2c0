"""Coordinate search over integers: one constant at a time, for as long as a step up or down helps."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from clearpes_tools.bench.fitting.marks import Constant

Values = Mapping[Constant, int]

_FIRST_STEPS_IN_RANGE = 4
_LEAST_GAIN = 0.01  # less is the luck of one lock, and no reason to change the source


class Step(NamedTuple):
    """The search has just tried this constant, and these are the best values so far."""

    sweep: int
    constant: Constant
    values: Values
    score: float


def search(constants: Sequence[Constant], score: Callable[[Values], float], sweeps: int) -> Iterator[Step]:
    """The first sweep steps by a quarter of each range, and each later one by half of the one before."""
    scores: dict[tuple[int, ...], float] = {}

    def score_once(values: Values) -> float:
        key = tuple(values.values())
        if key not in scores:
            scores[key] = score(values)
        return scores[key]

    best = {constant: constant.value for constant in constants}
    for sweep in range(sweeps):
        for constant in constants:
            stride = max((constant.high - constant.low) // (_FIRST_STEPS_IN_RANGE << sweep), 1)
            while True:
                near = (best[constant] - stride, best[constant] + stride)
                trials = [{**best, constant: min(max(value, constant.low), constant.high)} for value in near]
                trial = min(trials, key=score_once)
                if not score_once(trial) < score_once(best) - _LEAST_GAIN:
                    break
                best = trial
            yield Step(sweep + 1, constant, best, score_once(best))
