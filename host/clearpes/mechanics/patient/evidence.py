"""Whether a hump of muscle pressure is an effort, or the heart's or the balloon's doing."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from clearpes.mechanics.signals.exclusions import UNSEEN, spoilt_by
from clearpes.mechanics.signals.from_pes import HEARTBEAT, LEAST_SWING_CMH2O
from clearpes.mechanics.signals.lung import Lung
from clearpes.mechanics.signals.shapes import among_neighbours, correlation
from clearpes.mechanics.signals.traces import OUTLINE_SMOOTHING_S, Flow, Traces
from clearpes.mechanics.ventilation.ventilator import Inflow
from clearpes.result import Signal

SHORTEST_S = 0.15
LATE_ONSET_S = 0.3  # a weak effort may show in Pes only this long after air has begun to enter

_LEAD_S = 0.5
_RIPPLE_MARGIN = 3
_SIZE_SHARE = 0.1  # of the efforts near it
_LONE_MARGIN = 1.6  # for a hump that has no inflow to vouch for it
_LEAST_UNPULLED_CMH2O = 1.25  # where Paw shows no trigger, a smaller hump is the balloon's own doing
_SLOWEST_RISE_CMH2O_S = 0.6  # anything slower is drift
_PLAIN_SHARE, _LEAST_PLAIN_CMH2O = 0.6, 3.0
_STRAY_MARGIN = 1.6  # the wrong cut of an early beat adds to it
_BEAT_S, _LASTING_SHARE = 0.8, 0.35
_LEAST_DENT_L_S, _LEAST_DENT_CMH2O, _NOISE_MARGIN = 0.01, 1.0, 5
_RELAXED_CORRELATION = 0.8
_SPASM_FOOT_S = 1.0
_VOTERS = 7


@dataclass
class Hump:
    onset: int
    peak: int
    end: int
    left_out: str = ""
    doubtful: bool = False
    """It came with an inflow, but is no larger than a beat that the cleaner may have missed."""


class Evidence:
    """The less that a hump stands out, the more the airway has to show it."""

    def __init__(
        self, traces: Traces, flow: Flow, lung: Lung | None, inflows: list[Inflow], ecw: float
    ) -> None:
        self._traces, self._flow, self._lung, self._inflows, self._ecw = traces, flow, lung, inflows, ecw
        self.slack = traces.slack(ecw)
        self.outline = traces.less_recoil(traces.outline, flow, ecw, OUTLINE_SMOOTHING_S)
        self._begins = [each.begin for each in inflows]
        self._triggering = among_neighbours([each.pulled for each in inflows], 50, _VOTERS)
        self._usual = traces.usual_swing
        if inflows:
            lead = traces.samples(_LEAD_S)
            sizes = [np.ptp(self.outline[max(0, each.begin - lead) : each.end + 1]) for each in inflows]
            seconds = np.arange(len(traces.ripple)) * traces.fs
            self._usual = np.interp(seconds, self._begins, among_neighbours(sizes, 60))
        self.least = np.maximum(_SIZE_SHARE * self._usual, _RIPPLE_MARGIN * traces.ripple).clip(
            LEAST_SWING_CMH2O
        )
        """For each second, the smallest hump that stands out."""

    def judged(self, hump: Hump, size: float) -> Hump | None:
        """None if it is no effort. One that may be is kept, with the reason to leave it out."""
        traces, second, drawn = self._traces, self._traces.second(hump.peak), self._drawn_by(hump)
        if size < LEAST_SWING_CMH2O or hump.end - hump.onset < SHORTEST_S * traces.fs:
            return None
        pulled = drawn is not None and self._inflows[drawn].pulled
        expected = drawn is not None and self._triggering[drawn]
        if pulled and expected:
            return hump
        lung = self._lung if traces.has_airway(hump.onset, hump.end) else None
        least = self.least[second] * (_LONE_MARGIN if drawn is None else 1)
        if lung and not (pulled or expected):
            least = max(least, _LEAST_UNPULLED_CMH2O)
        least = max(least, _SLOWEST_RISE_CMH2O_S * (hump.peak - hump.onset) / traces.fs)
        if size < least or (not expected and self._follows_volume(hump)):
            return None

        seen = lung.shows(hump.onset, hump.peak, size, self._ecw) if lung else None
        stray = size < _STRAY_MARGIN * traces.stray_beat(hump.onset, hump.end) and not seen
        if pulled or (drawn is not None and seen is not False):
            hump.doubtful = stray and not pulled
            return None if hump.doubtful and self._is_brief(hump) else hump
        if seen is not False and self._dents_airway(hump, bool(seen) or size >= 2 * least):
            foot = traces.samples(_SPASM_FOOT_S)
            hump.left_out = HEARTBEAT if stray else spoilt_by(traces, hump.onset - foot, hump.end + foot)
            return hump
        hump.left_out = UNSEEN if lung else ""  # with no Paw, a closed valve may have hidden it
        plain = size >= max(_PLAIN_SHARE * self._usual[second], _LEAST_PLAIN_CMH2O)
        return hump if plain and not stray else None

    def outvoted(self, humps: list[Hump]) -> list[Hump]:
        """Without the doubtful ones among breaths that have no effort."""
        places, active = [self._drawn_by(hump) for hump in humps], np.zeros(len(self._inflows))
        active[[at for at in places if at is not None]] = 1
        usually = among_neighbours(active, 35, _VOTERS)
        return [
            hump
            for at, hump in zip(places, humps, strict=True)
            if at is None or usually[at] or not hump.doubtful
        ]

    def _drawn_by(self, hump: Hump) -> int | None:
        """The number of the inflow that began as it rose."""
        index = bisect_left(self._begins, hump.onset - self._traces.samples(LATE_ONSET_S))
        return index if index < len(self._begins) and self._begins[index] <= hump.peak else None

    def _follows_volume(self, hump: Hump) -> bool:
        """Whether Pes just goes with volume, less steeply than Ecw has it, as when the balloon has moved."""
        index = bisect_left(self._begins, hump.peak) - 1
        if index < 0 or hump.onset > self._inflows[index].release:
            return False
        during = slice(min(hump.onset, self._begins[index]), hump.end + 1)
        pes, pmus = (
            correlation(each[during], self._flow.volume[during]) for each in (self._traces.pes, self.slack)
        )
        return min(pes, -pmus) >= _RELAXED_CORRELATION

    def _is_brief(self, hump: Hump) -> bool:
        """Whether it is gone from the mean over a beat or so, as a beat is."""
        slack, beat = self.slack, self._traces.samples(_BEAT_S)
        before, after = (
            slack[max(0, hump.onset - beat) : hump.onset + 1],
            slack[hump.onset : hump.onset + beat],
        )
        return bool(
            np.median(before) - after.mean() < _LASTING_SHARE * (slack[hump.onset] - slack[hump.peak])
        )

    def _dents_airway(self, hump: Hump, sure: bool) -> bool:
        """An effort holds back expiration or pulls on Paw, and lets go. A wave in the esophagus doesn't.

        During an inflation there is no smooth course to dent, so it has to be `sure` already.
        """
        traces, flow, during = self._traces, self._flow, slice(hump.onset, hump.end + 1)
        index = bisect_left(self._inflows, hump.onset, key=lambda inflow: inflow.release)
        if index < len(self._begins) and self._begins[index] <= hump.peak:
            return sure
        noise = flow.noise[traces.second(hump.peak)]
        if _dent(flow.smoothed[during]) >= max(_LEAST_DENT_L_S, _NOISE_MARGIN * noise):
            return True
        return traces.airway is not None and _dent(-traces.airway[during]) >= _LEAST_DENT_CMH2O


def _dent(values: Signal) -> float:
    """The height of the highest bump that comes down again."""
    rise, fall = values - np.minimum.accumulate(values), values - np.minimum.accumulate(values[::-1])[::-1]
    return float(np.minimum(rise, fall).max())
