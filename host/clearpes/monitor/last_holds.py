"""The numbers of the last hold of each kind and of the last occlusion test, kept until there is another."""

import math
from dataclasses import dataclass, replace

from clearpes.mechanics.finding import Findings
from clearpes.mechanics.records.events import HOLD_QUANTITIES, Hold
from clearpes.monitor.settling import Event, events_in

_WHOLE_BREATH_S = 15  # a hold that is nearer the window's start may have lost the breath before it


@dataclass(frozen=True)
class Reading:
    end_s: float
    numbers: dict[str, float]
    """By their names in `Hold`. One that isn't known is absent, and has a reason in `why_empty`."""
    why_empty: dict[str, str]
    passed: bool | None = None
    """Whether an occlusion test's ratio is in its accepted range."""
    earlier_run: bool = False
    """Whether the board has since restarted, perhaps with another zero."""


class LastHolds:
    def __init__(self) -> None:
        self.readings: dict[str, Reading] = {}
        """By `end-inspiratory`, `end-expiratory` and `occlusion`."""
        self._inspiratory: Event | None = None

    def restart(self) -> None:
        self.readings = {name: replace(each, earlier_run=True) for name, each in self.readings.items()}
        self._inspiratory = None

    def add(self, event: Event, found: Findings, start_s: float) -> None:
        """`event` has just settled in `found`, which begins at `start_s`."""
        hold = event.source
        if not isinstance(hold, Hold) or self._has_later(hold.kind, event):
            return
        self.readings[hold.kind] = reading = _read(hold, event.end_s)
        if hold.kind == "end-inspiratory":
            self._inspiratory = event
            return
        for test in found.occlusions:
            if hold.start_s <= test.efforts[0].nadir_s <= hold.end_s:
                self.readings["occlusion"] = replace(reading, passed=test.passed)
        if "total_peep_cmh2o" in reading.numbers:
            self._read_inspiratory_again(found, start_s)

    def _has_later(self, kind: str, event: Event) -> bool:
        return kind in self.readings and self.readings[kind].end_s > event.end_s

    def _read_inspiratory_again(self, found: Findings, start_s: float) -> None:
        """It takes its total PEEP from the nearest end-expiratory hold, which may come after it."""
        if (last := self._inspiratory) is None:
            return
        whole = last.start_s - start_s >= min(_WHOLE_BREATH_S, last.source.start_s) - 1
        for event in events_in(found, start_s):
            if whole and event.repeats(last) and isinstance(event.source, Hold):
                self.readings[last.kind] = _read(event.source, last.end_s)


def _read(hold: Hold, end_s: float) -> Reading:
    values = {name: getattr(hold, name) for name in HOLD_QUANTITIES if name not in ("start_s", "end_s")}
    return Reading(end_s, {name: x for name, x in values.items() if math.isfinite(x)}, hold.why_empty)
