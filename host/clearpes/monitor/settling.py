"""Decides when an effort or a hold may be marked. A mark is never moved or taken back, so it has to wait."""

from dataclasses import dataclass, field

from clearpes.mechanics.finding import Findings
from clearpes.mechanics.records.events import ASYNCHRONIES, Effort, Hold

QUIET_S = 2.5
"""The signal that must follow an event, in which the ventilator may yet answer it."""
_STEADY_S = 2.5  # for which one analysis after another must say the same
_SAME_S = 0.3
_LATEST_S = 30.0  # a reverse trigger may be known only by its repeats
_OPEN_HOLD_S = 16.0  # with no flow, a hold goes on if another occluded effort comes in this time
_KEPT_S = 70.0
_MARKED = (*ASYNCHRONIES, "occluded")


@dataclass(frozen=True)
class Event:
    """Times are on the stream's clock."""

    kind: str
    """An effort's outcome, or a hold's kind."""
    start_s: float
    end_s: float
    source: Effort | Hold = field(compare=False)

    def overlaps(self, other: "Event") -> bool:
        """Whether they tell of one thing. An effort within a hold is another thing."""
        shared_s = min(self.end_s, other.end_s) - max(self.start_s, other.start_s)
        shorter_s = min(self.end_s - self.start_s, other.end_s - other.start_s)
        return type(self.source) is type(other.source) and shared_s > min(_SAME_S, shorter_s / 2)

    def repeats(self, other: "Event") -> bool:
        return self.kind == other.kind and abs(self.start_s - other.start_s) <= _SAME_S


def events_in(found: Findings, start_s: float) -> list[Event]:
    """All that could be marked in an analysis of the signal from `start_s` on."""
    efforts = [each for each in found.efforts if each.outcome in _MARKED and not each.left_out]
    named: list[tuple[str, Effort | Hold]] = [(each.outcome, each) for each in efforts]
    named += [(each.kind, each) for each in found.holds]
    return [Event(kind, start_s + each.start_s, start_s + each.end_s, each) for kind, each in named]


class Settler:
    def __init__(self) -> None:
        self.marked: list[Event] = []
        self._waiting: list[tuple[Event, float]] = []  # with when it was first seen

    def update(self, found: Findings, start_s: float) -> list[Event]:
        """Takes the next analysis of a sliding window, and returns what it settled."""
        now_s = start_s + len(found.pmus) / found.traces.fs
        breathed_s = start_s + max((each.start_s for each in found.breaths if each.delivered), default=0)
        self.marked = [each for each in self.marked if now_s - each.end_s <= _KEPT_S]
        waiting, settled = [], []
        for event in events_in(found, start_s):
            age_s = now_s - event.end_s
            if age_s > _LATEST_S or any(event.overlaps(each) for each in self.marked):
                continue
            since_s = next((seen_s for each, seen_s in self._waiting if event.repeats(each)), now_s)
            still_open = event.kind == "end-expiratory" and breathed_s < event.start_s
            if age_s >= (_OPEN_HOLD_S if still_open else QUIET_S) and now_s - since_s >= _STEADY_S:
                settled.append(event)
            else:
                waiting.append((event, since_s))
        self._waiting = waiting
        self.marked += settled
        return settled
