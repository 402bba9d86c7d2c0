"""What the patient did: the humps of Pmus = Ecw × volume − Pes, over a slowly moving baseline."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from clearpes.mechanics.from_pes import HEARTBEAT, LEAST_SWING_CMH2O
from clearpes.mechanics.lung import Lung
from clearpes.mechanics.shapes import among_neighbours, knee, levelling, smooth, troughs
from clearpes.mechanics.traces import OUTLINE_SMOOTHING_S, PES_SMOOTHING_S, Flow, Traces
from clearpes.mechanics.ventilator import Inflow
from clearpes.result import Signal
from clearpes.stretches import runs

UNSEEN = "Paw and flow don't show it"

_RIPPLE_MARGIN = 3
_SIZE_SHARE = 0.1  # of the efforts near it
_LONE_MARGIN = 1.6  # for a hump that has no inflow to vouch for it
_PLAIN_SHARE, _LEAST_PLAIN_CMH2O = 0.6, 3.0
_STRAY_MARGIN = 1.6  # the wrong cut of an early beat adds to it
_HELD_SHARE = 0.4  # of the lower of two peaks, between them
_SHORTEST_S = 0.15
_LEAD_S = 0.5
_LATE_ONSET_S = 0.3
_SEEN_SHARE = 0.35
_LEAST_DENT_L_S = 0.01
_LAST_REST_S, _LONGEST_REST_S = 0.5, 1.5


@dataclass
class Hump:
    onset: int
    peak: int
    end: int
    left_out: str = ""


def slack(traces: Traces, ecw_cmh2o_l: float) -> Signal:
    """Pes less the chest wall's recoil. It is level while the muscles rest, and an effort is a trough."""
    if traces.flow is None:
        return traces.pes
    return traces.pes - ecw_cmh2o_l * smooth(traces.flow.volume, traces.fs, PES_SMOOTHING_S)


class HumpFinder:
    def __init__(
        self, traces: Traces, flow: Flow, lung: Lung | None, inflows: list[Inflow], ecw: float
    ) -> None:
        self._traces, self._flow, self._lung, self._inflows, self._ecw = traces, flow, lung, inflows, ecw
        self._slack = slack(traces, ecw)
        self._outline = traces.outline - ecw * smooth(flow.volume, traces.fs, OUTLINE_SMOOTHING_S)
        self._begins, self._ends = [each.begin for each in inflows], [each.end for each in inflows]
        lead, seconds = traces.samples(_LEAD_S), np.arange(len(traces.ripple)) * traces.fs
        sizes = [np.ptp(self._outline[max(0, each.begin - lead) : each.end + 1]) for each in inflows]
        self._usual = (
            np.interp(seconds, self._begins, among_neighbours(sizes, 60)) if sizes else traces.usual_swing
        )
        self._least = np.maximum(_SIZE_SHARE * self._usual, _RIPPLE_MARGIN * traces.ripple).clip(
            LEAST_SWING_CMH2O
        )

    def find(self) -> list[Hump]:
        """In order of time, and with no overlap."""
        outline, humps = self._outline, []
        lows = self._merged(troughs(outline, self._traces.fs, self._least))
        edges = [0, *lows, len(outline) - 1]
        for before, near, after in zip(edges, lows, edges[2:], strict=False):
            earliest = max(before, humps[-1].end if humps else 0)
            if hump := self._judged(
                self._hump(earliest, near, near + int(outline[near : after + 1].argmax()))
            ):
                humps.append(hump)
        return humps

    def _merged(self, lows: list[int]) -> list[int]:
        """Two peaks are one effort if the muscles don't let go between them."""
        outline, fs = self._outline, self._traces.fs
        kept: list[int] = []
        for index, low in enumerate(lows):
            if kept and low - lows[index - 1] < 3 * fs:
                since = max(
                    lows[max(0, bisect_left(lows, kept[-1]) - 1)] if len(kept) > 1 else 0, kept[-1] - 2 * fs
                )
                rest = min(outline[int(since) : kept[-1] + 1].max(), outline[low : low + int(2 * fs)].max())
                between = outline[lows[index - 1] : low].max()
                if rest - between > _HELD_SHARE * (rest - max(outline[kept[-1]], outline[low])):
                    low = min(kept.pop(), low, key=lambda at: outline[at])
            kept.append(low)
        return kept

    def _hump(self, earliest: int, near: int, latest: int) -> Hump:
        fs, reach = self._traces.fs, self._traces.samples(OUTLINE_SMOOTHING_S / 2)
        begin = max(earliest, near - reach)
        peak = begin + int(self._slack[begin : min(near + reach, latest) + 1].argmin())
        return Hump(knee(self._slack, fs, earliest, peak), peak, levelling(self._slack, fs, peak, latest))

    def _judged(self, hump: Hump) -> Hump | None:
        """The less that a hump stands out from the heart, the more the airway has to show it."""
        traces, second = self._traces, self._traces.second(hump.peak)
        size = float(self._outline[hump.onset] - self._outline[hump.peak])
        after = bisect_left(self._begins, hump.onset - traces.samples(_LATE_ONSET_S))
        draws = after < len(self._begins) and self._begins[after] <= hump.peak
        least = self._least[second] * (1 if draws else _LONE_MARGIN)
        if size < least or hump.end - hump.onset < _SHORTEST_S * traces.fs:
            return None
        stray = size < _STRAY_MARGIN * traces.stray_beat(hump.onset, hump.end)
        plain = size >= max(_PLAIN_SHARE * self._usual[second], _LEAST_PLAIN_CMH2O) and not stray
        seen = self._is_seen(hump, size, draws)
        if seen is None:  # the airway can't say
            hump.left_out = HEARTBEAT if stray and not draws else ""
            return hump if draws or plain or self._dents_flow(hump) else None
        if not seen:
            hump.left_out = UNSEEN
        return hump if seen or plain else None

    def _is_seen(self, hump: Hump, size: float, draws: bool) -> bool | None:
        paw, during = self._traces.paw, slice(hump.onset, hump.end + 1)
        if self._lung is None or paw is None or np.isnan(paw[during]).any() or self._flow.lost[during].any():
            return None
        fall, error = self._lung.fall_of_pes(hump.onset, hump.peak)
        fall += self._ecw * (self._flow.volume[hump.peak] - self._flow.volume[hump.onset])
        if fall >= max(_SEEN_SHARE * size, error):
            return True
        return False if fall < size - 3 * error else None

    def _dents_flow(self, hump: Hump) -> bool:
        """An effort holds back expiration, and lets it go again. A wave in the esophagus doesn't."""
        flow = self._flow
        index = bisect_left(self._ends, hump.onset)
        if index < len(self._begins) and self._begins[index] <= hump.peak:
            return hump.end - hump.onset >= 2 * _SHORTEST_S * self._traces.fs
        during = flow.smoothed[hump.onset : hump.end + 1]
        rise, fall = (
            during - np.minimum.accumulate(during),
            during - np.minimum.accumulate(during[::-1])[::-1],
        )
        dent = max(_LEAST_DENT_L_S, 5 * flow.noise[self._traces.second(hump.peak)])
        return bool(np.minimum(rise, fall).max() >= dent)


def muscle_pressure(traces: Traces, slackness: Signal, humps: list[Hump]) -> Signal:
    """The baseline runs through the level of each rest, and straight under each effort."""
    resting = np.ones(len(slackness), bool)
    for hump in humps:
        resting[hump.onset + 1 : hump.end] = False
    places, levels = [], []
    for start, stop in runs(resting):
        last_rest = max(start, stop - traces.samples(_LAST_REST_S))
        count = -(-(last_rest - start) // traces.samples(_LONGEST_REST_S))
        edges = [*np.linspace(start, last_rest, count + 1).astype(int).tolist(), stop]
        for begin, end in zip(edges, edges[1:], strict=False):
            places.append((begin + end - 1) / 2)
            levels.append(slackness[begin:end].mean())
    return np.asarray(np.interp(np.arange(len(slackness)), places, levels) - slackness)
