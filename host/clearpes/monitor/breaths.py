"""The page's figures for the latest breaths. `clearpes.mechanics` finds and measures them."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field

from clearpes.link import Signals
from clearpes.mechanics import Breath, latest_breaths

_SHOWN = ("rate_per_min", "swing_cmh2o", "pee_cmh2o", "ptp_cmh2o_s", "ptp_cmh2o_s_min")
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


def measure(signals: Signals, ecw_cmh2o_l: float | None = None) -> Figures:
    board = signals.cleaned
    breaths = latest_breaths(
        board.pes,
        board.fs,
        board.flags,
        signals.flow,
        paw=signals.paw,
        ecw_cmh2o_l=ecw_cmh2o_l,
        cgo=board.cgo,
    )
    return summarise(breaths, len(board.pes) / board.fs)


def summarise(breaths: Sequence[Breath], now_s: float) -> Figures:
    """Medians of the last few measured breaths, or none if those are stale."""
    recent = [breath for breath in breaths if now_s - breath.start_s <= _OLDEST_S]
    measured = [breath for breath in recent if breath.delivered and not breath.left_out]
    if not measured:
        return _none(recent, now_s)
    latest = measured[-1]
    # An active swing is a fall and a passive one a rise, so they have no common median.
    alike = [breath for breath in measured if breath.kind == latest.kind][-_MOST_BREATHS:]
    numbers = {}
    for name in _SHOWN:
        values = (getattr(each, name) for each in (measured if name == "rate_per_min" else alike))
        if known := [value for value in values if math.isfinite(value)][-_MOST_BREATHS:]:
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
    return Figures("", f"left out: {reason}" if reason else "efforts are moving no air")
