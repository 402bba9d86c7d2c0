"""Gives a sliding window of the stream to the analysis that files get, and keeps what the page shows."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from clearpes.flags import Flag
from clearpes.link import Signals
from clearpes.mechanics.finding import Findings, complete_breaths, find_breaths
from clearpes.mechanics.patient.pairing import synchrony
from clearpes.mechanics.records.events import Effort
from clearpes.mechanics.signals.sensors import on_a_rail
from clearpes.monitor.breaths import Figures, summarise
from clearpes.monitor.last_holds import LastHolds
from clearpes.monitor.muscle_lane import MuscleLane
from clearpes.monitor.settling import QUIET_S, Event, Settler

WINDOW_S = 360
"""A hold takes its total PEEP from one up to 5 minutes away, and each needs the breaths around it."""
_INDEX_S = 300
_LEAST_INFLATIONS = 10  # with fewer, one event is over 10%


@dataclass(frozen=True)
class Shown:
    figures: Figures = field(default_factory=lambda: Figures(""))
    in_spasm: bool = False
    findings: dict[str, Any] | None = None
    """As the page gets them. docs/monitor.md has the keys."""


class Watch:
    def __init__(self, ecw_cmh2o_l: float | None = None) -> None:
        self._ecw_cmh2o_l = ecw_cmh2o_l
        self._settler, self._lane, self._holds = Settler(), MuscleLane(), LastHolds()

    def restart(self) -> None:
        """The next window is of a new run."""
        self._holds.restart()

    def update(self, signals: Signals) -> Shown | None:
        """Each window must end no sooner than the last. None if it is too short to analyse."""
        if len(signals.raw) < signals.cleaned.fs:
            return None
        found, start_s = self._find(signals), signals.start_s
        length_s = len(found.pmus) / found.traces.fs
        self._lane.update(found, start_s)
        for event in self._settler.update(found, start_s):
            self._holds.add(event, found, start_s)
        findings = self._lane.message() | {
            "has_flow": found.traces.flow is not None,
            "infant": found.traces.scale.is_small,
            "chest_wall": asdict(found.chest_wall),
            "events": [_mark(event) for event in self._settler.marked],
            "holds": {name: asdict(reading) for name, reading in self._holds.readings.items()},
            "synchrony": _synchrony(found, length_s - QUIET_S),
            "cautions": found.cautions,
        }
        return Shown(summarise(complete_breaths(found), length_s), self._lane.in_spasm, findings)

    def _find(self, signals: Signals) -> Findings:
        board = signals.cleaned
        railed = on_a_rail(signals.raw, board.fs, not np.isnan(board.heart_rate).all())
        flags = np.where(railed, board.flags | Flag.SATURATED.value, board.flags)
        return find_breaths(
            board.pes, board.fs, flags, signals.flow, signals.paw, self._ecw_cmh2o_l, board.cgo
        )


def _mark(event: Event) -> dict[str, Any]:
    effort = event.source if isinstance(event.source, Effort) else None
    return {
        "kind": event.kind,
        "start_s": event.start_s,
        "end_s": event.end_s,
        "stacked": bool(effort and effort.stacked),
        "notes": list(effort.notes) if effort else [],
    }


def _synchrony(found: Findings, until_s: float) -> dict[str, Any]:
    since_s = max(until_s - _INDEX_S, 0)
    efforts = [each for each in found.efforts if since_s < each.end_s <= until_s]
    inflations = [each for each in found.inflations if since_s < each.end_s <= until_s]
    counts = synchrony(efforts, inflations)
    why_empty = ""
    if math.isnan(counts.asynchrony_index_percent):
        blind = found.traces.flow is None and found.traces.paw is None
        unseen = "no Paw or flow to tell by" if blind else "no inflation was seen"
        why_empty = "every inflation was left out" if inflations else unseen
    elif counts.inflations < _LEAST_INFLATIONS:
        why_empty = f"fewer than {_LEAST_INFLATIONS} inflations"
    return asdict(counts) | {
        "asynchrony_index_percent": None if why_empty else counts.asynchrony_index_percent,
        "why_empty": why_empty,
        "over_s": max(until_s - since_s, 0),
        "doubtful": sum(bool(each.notes) and not each.left_out for each in efforts),
        "left_out": sum(bool(each.left_out) for each in inflations),
    }
