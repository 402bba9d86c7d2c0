"""What is marked on the traces and listed beside them."""

from collections.abc import Iterator
from math import isnan
from typing import NamedTuple

from clearpes.flags import Flag
from clearpes.mechanics import Effort, Hold, Occlusion, Results
from clearpes.mechanics.records.events import ASYNCHRONIES
from clearpes.report.wording import commonest
from clearpes.signals.stretches import runs

NAMES = {outcome: "ineffective effort" if outcome == "ineffective" else outcome for outcome in ASYNCHRONIES}
_HOLD_WORDS = {
    "end-inspiratory": {
        "plateau_cmh2o": "plateau",
        "pl_end_inspiration_cmh2o": "PL",
        "driving_cmh2o": "driving",
    },
    "end-expiratory": {"total_peep_cmh2o": "total PEEP", "pl_end_expiration_cmh2o": "PL"},
}


class Event(NamedTuple):
    start_s: float
    end_s: float
    kind: str
    about: str


def list_events(analysis: Results) -> list[Event]:
    """In order of time. An effort that was left out is no event, as it isn't counted."""
    return sorted(
        Event(round(start_s, 2), round(end_s, 2), kind, about)
        for start_s, end_s, kind, about in _all(analysis)
    )


def about_effort(effort: Effort) -> str:
    if effort.left_out:
        return f"left out: {effort.left_out}"
    stacked = ["stacked a second breath"] * effort.stacked
    return "; ".join([f"Pmus {effort.pmus_cmh2o:.1f} cmH2O", *stacked, *effort.notes])


def verdict(test: Occlusion) -> str:
    if test.passed is None:
        return f"no ratio: {commonest(effort.left_out for effort in test.efforts)}"
    return "passes" if test.passed else "fails"


def span_of(test: Occlusion) -> tuple[float, float]:
    """To where its last effort has relaxed, if that takes as long as its rise."""
    last = test.efforts[-1]
    return test.start_s, 2 * last.nadir_s - last.start_s


def _all(analysis: Results) -> Iterator[Event]:
    for effort in analysis.efforts:
        if effort.outcome in NAMES and not effort.left_out:
            yield Event(effort.start_s, effort.end_s, NAMES[effort.outcome], about_effort(effort))
    for hold in analysis.holds:
        yield Event(hold.start_s, hold.end_s, f"{hold.kind} hold", _about_hold(hold))
    for test in analysis.occlusions:
        ratio = "" if test.passed is None else f", ratio {test.ratio:.2f}"
        yield Event(*span_of(test), "occlusion test", verdict(test) + ratio)
    fs = analysis.cleaned.fs
    for start, stop in runs((analysis.cleaned.flags & Flag.SPASM.value) != 0):
        yield Event(start / fs, stop / fs, "spasm", f"{(stop - start) / fs:.1f} s, not measured")
    for start_s, end_s in analysis.excluded:
        yield Event(start_s, end_s, "excluded", f"to {end_s:.1f} s, not measured")
    for mark in analysis.recording.marks if analysis.recording else ():
        yield Event(mark.time_s, mark.time_s, "mark", mark.text)


def _about_hold(hold: Hold) -> str:
    words = _HOLD_WORDS[hold.kind]
    parts = [
        f"{word} {value:z.1f}" for name, word in words.items() if not isnan(value := getattr(hold, name))
    ]
    if parts:
        return f"{', '.join(parts)} cmH2O"
    return f"no static number: {commonest(hold.why_empty[name] for name in words if name in hold.why_empty)}"
