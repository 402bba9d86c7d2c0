"""How close a replay came to the truth, where that is known."""

from dataclasses import dataclass

import numpy as np

from clearpes.flags import Flag
from clearpes.result import Signal
from clearpes_sim.replay.check import Replay


@dataclass(frozen=True)
class Prd:
    """Percent root-mean-square difference from the true Pes, for each trace."""

    raw: float
    pes: float
    live: float
    from_s: float
    """The end of the board's warm-up. Every sample after it counts, whatever its flags."""


def warm_up_samples(replay: Replay) -> int:
    """How long the board's first warm-up lasted: the whole replay if it never ended."""
    ready = (replay.cleaned.flags & (Flag.WARMING_UP | Flag.GAP).value) == 0
    return int(ready.argmax()) if ready.any() else len(ready)


def score(replay: Replay) -> Prd | None:
    """None if the truth isn't known, or there are no breaths after the warm-up to compare with."""
    truth, cleaned = replay.stimulus.true_pes, replay.cleaned
    if truth is None:
        return None
    start = warm_up_samples(replay)
    scored = np.isfinite(truth + cleaned.pes + cleaned.live + replay.raw)
    scored[:start] = False
    reference = truth[scored]
    if len(reference) == 0 or np.ptp(reference) == 0:
        return None
    # About its mean, or a high resting pressure would flatter the figure.
    size = np.linalg.norm(reference - reference.mean())

    def prd(trace: Signal) -> float:
        return round(float(100 * np.linalg.norm(trace[scored] - reference) / size), 2)

    return Prd(prd(replay.raw), prd(cleaned.pes), prd(cleaned.live), start / cleaned.fs)
