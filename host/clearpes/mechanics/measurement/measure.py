"""The formulas. `breath.py` has each in words."""

import math
from typing import cast

import numpy as np

from clearpes.flags import describe_flags
from clearpes.mechanics.records.breath import (
    JOULES_PER_CMH2O_L,
    QUANTITIES,
    Breath,
    Kind,
)
from clearpes.mechanics.signals.exclusions import SPOILING, flags_in, spoilt_by
from clearpes.mechanics.signals.shapes import Span, correlation
from clearpes.mechanics.signals.traces import Flow, Traces
from clearpes.result import Signal

STILL_LEAVING = "air was still leaving"

_UNSEEN_START_S, _LEVEL_S = 0.05, 0.4
_REST_S, _PLATEAU_S = 0.1, 0.05
_VALVE_S = 0.07  # Paw drops before expiration shows in smoothed flow, and at 20 Hz a sample sooner still
_LEAST_RELAXED_CORRELATION = 0.85
# A lung that empties at this share of its fastest still holds about 0.5 cmH2O of a usual breath's recoil.
_LEAVING_SHARE, _LEAVING_L_S = 0.05, (0.01, 0.05)
_EXPIRATION_S = 6.0
_LONGEST_LOOP_S = 15.0
_MOST_UNCLOSED_SHARE = 0.35

_EFFORT = ("pmus_cmh2o", "ptp_cmh2o_s")
_WORK = ("volume_l", "wob_loop_j_l", "wob_campbell_j_l", "wob_campbell_j", "peepi_cmh2o")
_TRANSPULMONARY = ("pl_end_inspiration_cmh2o", "pl_end_expiration_cmh2o", "pl_driving_cmh2o")
_ELASTANCES = ("lung_elastance_cmh2o_l", "chest_wall_elastance_cmh2o_l")
_PER_MINUTE = ("rate_per_min", "ptp_cmh2o_s_min")


def measure_all(traces: Traces, spans: list[Span], ecw_cmh2o_l: float) -> list[Breath]:
    breaths = []
    following: Span | None = None
    for span, since in reversed(list(zip(spans, [0, *(span.end for span in spans)], strict=False))):
        breaths.append(_Measurement(traces, span, since, following, ecw_cmh2o_l).breath())
        if span.kind in ("active", "passive"):
            following = span
    return breaths[::-1]


def at_rest(traces: Traces, span: Span) -> slice:
    onset = span.onset if span.rest is None else span.rest
    if span.kind != "passive":  # an effort has begun by the time that it shows
        onset = max(0, onset - traces.samples(_UNSEEN_START_S))
    return slice(max(0, onset - traces.samples(_REST_S)), onset + 1)


def is_leaving(traces: Traces, flow: Flow, rest: slice) -> bool:
    """If it is, Paw is under the pressure in the alveoli, by an amount that only a hold can show."""
    fastest = -flow.smoothed[max(0, rest.start - traces.samples(_EXPIRATION_S)) : rest.stop].min()
    least = np.clip(_LEAVING_SHARE * fastest, *_LEAVING_L_S) + flow.noise[traces.second(rest.start)]
    return bool(-flow.values[rest].mean() > least)


def _at_plateau(traces: Traces, span: Span) -> slice:
    end = span.peak if span.inflow is None else max(span.inflow, span.release - traces.samples(_VALVE_S))
    return slice(max(span.onset, end - traces.samples(_PLATEAU_S) + 1), end + 1)


def _is_relaxed(traces: Traces, flow: Flow, span: Span) -> bool:
    if span.kind != "passive" or span.inflow is None or span.notes or span.left_out:
        return False
    during = slice(span.onset, span.end + 1)
    return correlation(traces.pes[during], flow.volume[during]) >= _LEAST_RELAXED_CORRELATION


def _chest_wall_elastance(traces: Traces, flow: Flow, span: Span) -> float:
    rest, plateau = at_rest(traces, span), _at_plateau(traces, span)
    pes, volume = (signal[plateau].mean() - signal[rest].mean() for signal in (traces.pes, flow.volume))
    return float(pes / max(volume, 1e-6))


def _integral(height: Signal, along: Signal) -> float:
    return float((height[1:] + height[:-1]) @ np.diff(along)) / 2


class _Measurement:
    def __init__(
        self, traces: Traces, span: Span, since: int, following: Span | None, ecw_cmh2o_l: float
    ) -> None:
        self.traces, self.span, self.following, self.ecw = traces, span, following, ecw_cmh2o_l
        self.rest = at_rest(traces, span)
        # Pes less the chest wall's recoil is level at rest, so its mean can be taken over longer than Pee's.
        longer = min(traces.samples(_LEVEL_S), max(self.rest.start - since, 0) // 3)
        self.level = slice(
            self.rest.start - (0 if spoilt_by(traces, self.rest.start - longer, self.rest.start) else longer),
            self.rest.stop,
        )
        self.pee = float(traces.pes[self.rest].mean())
        self.values = {"start_s": span.onset / traces.fs}
        self.why_empty: dict[str, str] = {}

    def breath(self) -> Breath:
        traces, span = self.traces, self.span
        if span.left_out:
            self._empty("left out", *QUANTITIES)
        else:
            self._pressures()
            self._with_flow()
            self._with_paw()
        doubts = describe_flags(flags_in(traces, span.onset, span.end) & ~SPOILING)
        return Breath(
            kind=cast(Kind, span.kind),
            left_out=span.left_out,
            found_from="pes" if span.inflow is None else "flow",
            notes=(*span.notes, *doubts),
            why_empty={name: why for name, why in self.why_empty.items() if name not in self.values},
            **{name: float(value) for name, value in self.values.items()},
        )

    def _empty(self, why: str, *names: str) -> None:
        for name in names:
            self.why_empty.setdefault(name, why)

    def _pressures(self) -> None:
        traces, span, fs = self.traces, self.span, self.traces.fs
        swing = (traces.pes[span.peak] - self.pee) * (1 if span.kind == "passive" else -1)
        self.values |= {"pee_cmh2o": self.pee, "swing_cmh2o": swing}
        if span.peak > span.onset and span.rest is None:
            self.values["slope_cmh2o_s"] = swing * fs / (span.peak - span.onset)
        self._empty("the swing began before this breath", "slope_cmh2o_s")
        inspiration = span.peak - span.onset if span.inflow is None else span.end - span.inflow
        self.values["inspiratory_time_s"] = inspiration / fs
        if span.kind in ("missed", "occluded"):
            self._empty("no air moved", *_PER_MINUTE, *_WORK, *_TRANSPULMONARY, *_ELASTANCES)
        elif self.following is None:
            self._empty("no next breath", *_PER_MINUTE, "wob_loop_j_l")
        elif self._may_hide_a_breath(self.following.onset):
            self._empty("signal lost before the next breath", *_PER_MINUTE, "wob_loop_j_l")
        else:
            self.values["rate_per_min"] = 60 * fs / max(self.following.onset - span.onset, 1)

    def _may_hide_a_breath(self, until: int) -> bool:
        if self.traces.flow and self.span.inflow is not None:
            return bool(self.traces.flow.lost[self.span.onset : until].any())
        return bool(flags_in(self.traces, self.span.onset, until) & SPOILING)

    def _with_flow(self) -> None:
        traces, span, flow, values = self.traces, self.span, self.traces.flow, self.values
        if flow is None or (span.inflow is None and span.kind in ("active", "passive")):
            self._empty(
                "gap in flow" if flow else "no flow", *_EFFORT, *_WORK, *_ELASTANCES, "ptp_cmh2o_s_min"
            )
            return
        during = slice(span.onset, span.end + 1)
        volume = flow.volume[during] - flow.volume[self.level].mean()
        pmus = traces.pes[self.level].mean() + self.ecw * volume - traces.pes[during]
        values["pmus_cmh2o"] = pmus.max()
        values["ptp_cmh2o_s"] = (pmus.sum() - (pmus[0] + pmus[-1]) / 2) / traces.fs
        if span.inflow is None:
            return
        if "rate_per_min" in values:
            values["ptp_cmh2o_s_min"] = values["ptp_cmh2o_s"] * values["rate_per_min"]
        lead = span.inflow - span.onset
        tidal = values["volume_l"] = max(volume[-1] - volume[lead], 1e-6)
        values["wob_campbell_j"] = JOULES_PER_CMH2O_L * _integral(pmus[lead:], volume[lead:])
        values["wob_campbell_j_l"] = values["wob_campbell_j"] / tidal
        self._loop(flow, tidal)
        if span.kind == "active" and span.rest is None:
            values["peepi_cmh2o"] = max(self.pee - traces.pes[span.inflow], 0)
        self._empty("no effort began this breath", "peepi_cmh2o")
        if _is_relaxed(traces, flow, span):
            values["chest_wall_elastance_cmh2o_l"] = _chest_wall_elastance(traces, flow, span)
        else:
            self._empty("not a relaxed, passive breath", *_ELASTANCES)

    def _loop(self, flow: Flow, tidal_l: float) -> None:
        if self.following is None or "wob_loop_j_l" in self.why_empty:
            return
        onset = self.span.onset
        end = min(self.following.onset, onset + self.traces.samples(_LONGEST_LOOP_S))
        pes, volume = (np.append(x[onset : end + 1], x[onset]) for x in (self.traces.pes, flow.volume))
        if spoilt := spoilt_by(self.traces, onset, end):
            self._empty(f"{spoilt} in expiration", "wob_loop_j_l")
        elif abs(volume[-2] - volume[0]) > _MOST_UNCLOSED_SHARE * tidal_l:
            self._empty("the loop doesn't close", "wob_loop_j_l")
        else:
            self.values["wob_loop_j_l"] = -JOULES_PER_CMH2O_L * _integral(pes, volume) / tidal_l

    def _with_paw(self) -> None:
        traces, span, paw = self.traces, self.span, self.traces.paw
        if span.kind in ("missed", "occluded"):
            return
        self._empty("no Paw" if paw is None else "gap in Paw", *_TRANSPULMONARY, "lung_elastance_cmh2o_l")
        if paw is None:
            return
        plateau = _at_plateau(traces, span)
        during = slice(self.rest.start, plateau.stop)
        if math.isnan(paw[during].sum()):
            return
        inspired, expired = ((paw[part] - traces.pes[part]).mean() for part in (plateau, self.rest))
        self.values["pl_end_inspiration_cmh2o"] = inspired
        if traces.flow is None or span.inflow is None:
            self.why_empty |= dict.fromkeys(
                _TRANSPULMONARY[1:], "no flow to show that air had stopped leaving"
            )
        elif span.stacked or is_leaving(traces, traces.flow, self.rest):
            self.why_empty |= dict.fromkeys(_TRANSPULMONARY[1:], STILL_LEAVING)
        else:
            self.values |= dict(zip(_TRANSPULMONARY[1:], (expired, inspired - expired), strict=True))
        if traces.flow and "chest_wall_elastance_cmh2o_l" in self.values:
            volume = traces.flow.volume[during]
            terms = np.column_stack([volume - volume[0], traces.flow.values[during], np.ones(len(volume))])
            fit = np.linalg.lstsq(terms, paw[during] - traces.pes[during], rcond=None)[0]
            self.values["lung_elastance_cmh2o_l"] = fit[0]
