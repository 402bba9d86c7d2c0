"""What every delay estimator returns, and the walk through a signal's blocks that they share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from clearpes.result import Signal

_BLOCK_SAMPLES = 2048
_LEAST_SPACING = 0.75  # of a sound's length: heart sounds don't overlap, but their quiet ends may


@dataclass(frozen=True)
class Match:
    """One place where a reference is heard."""

    reference: int
    """An index into the references."""
    delay: float
    """The sample at which the reference begins."""
    gain: float
    score: float
    """Higher is surer. Each estimator has its own scale."""


Estimator = Callable[[Signal, list[Signal]], list[Match]]


def blocked_delays(match: Match, references: list[Signal], other: int) -> tuple[float, float]:
    """The delays between which reference `other` would overlap `match`."""
    own, others = len(references[match.reference]), len(references[other])
    centred = match.delay + (own - others) / 2
    reach = _LEAST_SPACING * (own + others) / 2
    return centred - reach, centred + reach


def without_overlaps(matches: Iterable[Match], references: list[Signal]) -> list[Match]:
    """In order of time. Of two that overlap, the surer stays."""
    kept: list[Match] = []
    for match in sorted(matches, key=lambda match: -match.score):
        spans = (blocked_delays(surer, references, match.reference) for surer in kept)
        if not any(first < match.delay < last for first, last in spans):
            kept.append(match)
    return sorted(kept, key=lambda match: match.delay)


def in_blocks(estimate: Estimator, sound: Signal, references: list[Signal]) -> list[Match]:
    """Run `estimate` on half-overlapping blocks, and keep what each finds in its middle."""
    length = max(_BLOCK_SAMPLES, 3 * max(map(len, references)))
    last = max(len(sound) - length, 0)
    found = []
    for start in [*range(0, last, length // 2), last]:
        # A little over the middle half, so that a sound on the border can't fall between two blocks.
        low, high = 0.24 * length * (start > 0), length * (0.76 if start < last else 1)
        for match in estimate(sound[start : start + length], references):
            if low <= match.delay + len(references[match.reference]) / 2 <= high:
                found.append(replace(match, delay=match.delay + start))
    return without_overlaps(found, references)
