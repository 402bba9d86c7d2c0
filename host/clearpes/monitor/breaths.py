"""The page's figures for the latest breaths. `clearpes.mechanics` finds and measures them."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from clearpes.mechanics import Breath
from clearpes.mechanics.measurement.measure import STILL_LEAVING

_SHOWN = ("swing_cmh2o", "pee_cmh2o", "ptp_cmh2o_s", "ptp_cmh2o_s_min", "pmus_cmh2o")
_MOST_BREATHS = 5
_OLDEST_S = 30
# The latest complete breath began up to two periods ago, even when nothing is wrong.
_STALE_PERIODS = 3
_STALE_S = (10, 20)


@dataclass(frozen=True)
class Figures:
    words: str
    """What the numbers are of, or why there are none."""
    notes: str = ""
    numbers: dict[str, float] = field(default_factory=dict)
    """By their names in `Breath`. One that isn't known is absent."""
    air_leaving: bool = False
    """Whether most began before expiration had ended, so that the lowest PL isn't the lung's at rest."""


def summarise(breaths: Sequence[Breath], now_s: float) -> Figures:
    """Medians of the last few measured breaths, or none if those are stale."""
    last = [breath for breath in breaths if breath.delivered and not breath.left_out][-_MOST_BREATHS:]
    leaving = sum(STILL_LEAVING in each.why_empty.get("pl_end_expiration_cmh2o", "") for each in last)
    return replace(_medians(breaths, now_s), air_leaving=leaving > 0 and 2 * leaving >= len(last))


def _medians(breaths: Sequence[Breath], now_s: float) -> Figures:
    recent = [breath for breath in breaths if now_s - breath.start_s <= _OLDEST_S]
    measured = [breath for breath in recent if breath.delivered and not breath.left_out]
    if not measured:
        return _none(recent, now_s)
    latest = measured[-1]
    # An active swing is a fall and a passive one a rise, so they have no common median.
    alike = [breath for breath in measured if breath.kind == latest.kind][-_MOST_BREATHS:]
    numbers = {}
    if rates := [each.rate_per_min for each in measured if each.rate_per_min > 0][-_MOST_BREATHS - 1 :]:
        # Stacked breaths make short and long periods by turns, and the median of those is one or the other.
        in_twos = [statistics.harmonic_mean(two) for two in pairwise(rates)]
        numbers["rate_per_min"] = statistics.median(in_twos or rates)
    for name in _SHOWN:
        values = (getattr(each, name) for each in alike)
        if known := [value for value in values if math.isfinite(value)]:
            numbers[name] = statistics.median(known)
    stale_s = _STALE_PERIODS * 60 / numbers.get("rate_per_min", 1)
    if now_s - latest.start_s > min(max(stale_s, _STALE_S[0]), _STALE_S[1]):
        return _none([breath for breath in recent if breath.start_s > latest.start_s], now_s)
    notes = dict.fromkeys(note for breath in alike for note in breath.notes)
    if missed := sum(
        breath.kind == "missed" and not breath.left_out and breath.start_s > alike[0].start_s
        for breath in recent
    ):
        notes[f"{missed} missed effort{'s' * (missed > 1)}"] = None
    count = len(alike)
    words = f"median of {count} {latest.kind} breaths" if count > 1 else f"one {latest.kind} breath"
    return Figures(words, ", ".join(notes), numbers)


def _none(unmeasured: Sequence[Breath], now_s: float) -> Figures:
    if not unmeasured:
        return Figures("waiting for a breath") if now_s < _STALE_S[1] else Figures("", "no recent breath")
    reason = unmeasured[-1].left_out
    if not reason and unmeasured[-1].kind == "occluded":
        return Figures("waiting for a breath after the occlusion")
    return Figures("", f"left out: {reason}" if reason else "efforts are moving no air")
