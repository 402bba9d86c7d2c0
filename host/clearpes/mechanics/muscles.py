"""What the patient did: the humps of Pmus = Ecw × volume − Pes, over a slowly moving baseline."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from clearpes.mechanics.exclusions import UNSEEN, sound, spoilt_by
from clearpes.mechanics.from_pes import HEARTBEAT, LEAST_SWING_CMH2O
from clearpes.mechanics.lung import Lung
from clearpes.mechanics.shapes import among_neighbours, correlation, foot, levelling, smooth, troughs
from clearpes.mechanics.traces import OUTLINE_SMOOTHING_S, PES_SMOOTHING_S, Flow, Traces
from clearpes.mechanics.ventilator import LEAST_DIP_CMH2O, Inflow
from clearpes.result import Signal
from clearpes.stretches import runs

_RIPPLE_MARGIN = 3
_SIZE_SHARE = 0.1  # of the efforts near it
_LONE_MARGIN = 1.6  # for a hump that has no inflow to vouch for it
_PLAIN_SHARE, _LEAST_PLAIN_CMH2O = 0.6, 3.0
_STRAY_MARGIN = 1.6  # the wrong cut of an early beat adds to it
_HELD_SHARE = 0.4  # of the lower of two peaks, between them
_SHORTEST_S = 0.15
_LEAD_S, _JUST_BEFORE_S, _LONGEST_HALF_S = 0.5, 0.1, 2.0
_LATE_ONSET_S = 0.3
_BEAT_S, _LASTING_SHARE = 0.8, 0.35
_LEAST_DENT_L_S, _LEAST_DENT_CMH2O = 0.01, 1.0
_NOISE_MARGIN = 5
_RELAXED_CORRELATION = 0.8
_SPASM_FOOT_S = 1.0
_LEAST_UNPULLED_CMH2O = 1.25  # where Paw shows no trigger, a smaller hump is the balloon's own doing
_VOTERS = 7
_LAST_REST_S, _LONGEST_REST_S = 0.5, 1.5


@dataclass
class Hump:
    onset: int
    peak: int
    end: int
    left_out: str = ""
    doubtful: bool = False
    """It came with an inflow, but is no larger than a beat that the cleaner may have missed."""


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
        self._sound = sound(traces)
        self._slack = slack(traces, ecw)
        self._outline = traces.outline - ecw * smooth(flow.volume, traces.fs, OUTLINE_SMOOTHING_S)
        self._begins, self._ends = [each.begin for each in inflows], [each.end for each in inflows]
        dips = [each.dip_cmh2o for each in inflows]
        self._triggering = among_neighbours(dips, 50, _VOTERS) >= LEAST_DIP_CMH2O if dips else []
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
        humps = [hump for start, stop in runs(self._sound) for hump in self._standing_out(start, stop)]
        onsets, more = [hump.onset for hump in humps], []
        for inflow, until in zip(self._inflows, [*self._begins[1:], len(self._slack) - 1], strict=False):
            index = bisect_left(onsets, inflow.end) - 1
            before = humps[index] if index >= 0 else None
            if before and before.end > inflow.start and (before.peak > inflow.begin or not before.left_out):
                continue
            latest = min(until, onsets[index + 1] if index + 1 < len(humps) else until)
            if hump := self._under_inflow(
                inflow, max(before.peak if before else 0, more[-1].end if more else 0), latest
            ):
                if before:
                    before.end = min(before.end, hump.onset)
                more.append(hump)
        return self._outvoted(sorted(humps + more, key=lambda hump: hump.onset))

    def _outvoted(self, humps: list[Hump]) -> list[Hump]:
        """Without the doubtful ones among breaths that have no effort."""
        reach = self._traces.samples(_LATE_ONSET_S)
        places = [bisect_left(self._begins, hump.onset - reach) for hump in humps]
        drawn = np.zeros(len(self._begins) + 1)
        drawn[
            [
                at
                for at, hump in zip(places, humps, strict=True)
                if at < len(self._begins) and self._begins[at] <= hump.peak
            ]
        ] = 1
        usually = among_neighbours(drawn, 50, _VOTERS)
        return [hump for at, hump in zip(places, humps, strict=True) if usually[at] or not hump.doubtful]

    def _standing_out(self, start: int, stop: int) -> list[Hump]:
        """Those with a wall on each side. The tail of a spasm is no wall."""
        outline, humps = self._outline, []
        lows = self._merged(troughs(outline[start:stop], self._traces.fs, self._least, start), start, stop)
        edges = [start, *lows, stop - 1]
        for before, near, after in zip(edges, lows, edges[2:], strict=False):
            earliest = max(before, humps[-1].end if humps else 0)
            if hump := self._judged(
                self._hump(earliest, near, near + int(outline[near : after + 1].argmax()))
            ):
                if start == 0 or hump.onset - start > self._traces.samples(_LATE_ONSET_S):
                    humps.append(hump)
        return humps

    def _under_inflow(self, inflow: Inflow, earliest: int, latest: int) -> Hump | None:
        """A baseline that wanders can hide a weak effort, so this looks under a line across the breath.

        Where Pes is spoilt, a pull on Paw still shows that there was an effort.
        """
        traces = self._traces
        reach = traces.samples(_JUST_BEFORE_S)
        begin = max(earliest, inflow.begin - reach)
        near = slice(begin, max(begin + 1, inflow.begin + reach))
        begin += int(np.where(self._sound[near], self._slack[near], -np.inf).argmax())
        end = min(
            latest,
            inflow.release + (inflow.end - inflow.begin) // 2,
            inflow.end + traces.samples(_LEAD_S * 2),
        )
        if end - begin < 2 * _SHORTEST_S * traces.fs:
            return None
        if spoilt := spoilt_by(traces, begin, inflow.end):
            pulled = inflow.dip_cmh2o >= LEAST_DIP_CMH2O or inflow.pushed is False
            over = min(inflow.end, end)
            return Hump(begin, (begin + over) // 2, over, spoilt) if pulled else None
        during = self._slack[begin : end + 1]
        tilted = during - np.linspace(0, during[-1] - during[0], len(during))
        peak = int(smooth(tilted, traces.fs, OUTLINE_SMOOTHING_S)[: inflow.end - begin + 1].argmin())
        hump = Hump(
            begin + foot(tilted, traces.fs, 0, peak),
            begin + peak,
            begin + levelling(tilted, traces.fs, peak, len(tilted)),
        )
        size = min(tilted[0] - tilted[peak], during[0] - during[peak])
        return self._judged(hump, float(size))

    def _merged(self, lows: list[int], start: int, stop: int) -> list[int]:
        """Two peaks are one effort if the muscles don't let go between them."""
        outline, reach = self._outline, self._traces.samples(_LONGEST_HALF_S)
        kept: list[int] = []
        for before, low in zip([start, *lows], lows, strict=False):
            if kept and low - before < reach:
                rest = min(
                    outline[max(start, kept[-1] - reach) : kept[-1] + 1].max(),
                    outline[low : min(stop, low + reach)].max(),
                )
                if rest - outline[before:low].max() > _HELD_SHARE * (
                    rest - max(outline[kept[-1]], outline[low])
                ):
                    low = min(kept.pop(), low, key=lambda at: outline[at])
            kept.append(low)
        return kept

    def _hump(self, earliest: int, near: int, latest: int) -> Hump:
        fs, reach = self._traces.fs, self._traces.samples(OUTLINE_SMOOTHING_S / 2)
        begin = max(earliest, near - reach)
        peak = begin + int(self._slack[begin : min(near + reach, latest) + 1].argmin())
        return Hump(foot(self._slack, fs, earliest, peak), peak, levelling(self._slack, fs, peak, latest))

    def _judged(self, hump: Hump, size: float | None = None) -> Hump | None:
        """The less that a hump stands out from the heart, the more the airway has to show it."""
        traces, second = self._traces, self._traces.second(hump.peak)
        size = float(self._outline[hump.onset] - self._outline[hump.peak]) if size is None else size
        if size < LEAST_SWING_CMH2O or hump.end - hump.onset < _SHORTEST_S * traces.fs:
            return None
        after = bisect_left(self._begins, hump.onset - traces.samples(_LATE_ONSET_S))
        draws = after < len(self._begins) and self._begins[after] <= hump.peak
        witnessed = self._lung is not None and traces.has_airway(hump.onset, hump.end)
        seen = self._lung.shows(hump.onset, hump.peak, size, self._ecw) if self._lung and witnessed else None
        stray = size < _STRAY_MARGIN * traces.stray_beat(hump.onset, hump.end)
        plain = size >= max(_PLAIN_SHARE * self._usual[second], _LEAST_PLAIN_CMH2O) and not stray
        if draws and (
            self._inflows[after].dip_cmh2o >= LEAST_DIP_CMH2O or self._inflows[after].pushed is False
        ):
            return hump

        least = self._least[second] * (1 if draws else _LONE_MARGIN)
        if not (draws and self._triggering[after]):
            if size < (_LEAST_UNPULLED_CMH2O if witnessed else 0) or self._follows_volume(hump):
                return None
        if size < least:
            return None
        if seen is not False and draws:
            hump.doubtful = stray and not seen
            return None if hump.doubtful and self._is_brief(hump) else hump
        if seen is not False and self._dents_airway(hump, bool(seen) or size >= 2 * least):
            wide = traces.samples(_SPASM_FOOT_S)
            hump.left_out = (
                HEARTBEAT if stray and not seen else spoilt_by(traces, hump.onset - wide, hump.end + wide)
            )
            return hump
        hump.left_out = UNSEEN if witnessed else ""  # with no Paw, a closed valve may have hidden it
        return hump if plain else None

    def _follows_volume(self, hump: Hump) -> bool:
        """Whether Pes just goes with volume, less steeply than Ecw has it: the balloon or the chest has changed."""
        index = bisect_left(self._begins, hump.peak) - 1
        if index < 0 or hump.onset > self._inflows[index].release:
            return False
        during = slice(min(hump.onset, self._begins[index]), hump.end + 1)
        volume = self._flow.volume[during]
        return (
            min(correlation(self._traces.pes[during], volume), -correlation(self._slack[during], volume))
            >= _RELAXED_CORRELATION
        )

    def _is_brief(self, hump: Hump) -> bool:
        """Whether it is gone from the mean over a beat or so, as a beat is."""
        beat = self._traces.samples(_BEAT_S)
        before, after = (
            self._slack[max(0, at) : max(0, at) + beat] for at in (hump.onset - beat, hump.onset)
        )
        return bool(
            np.median(before) - after.mean()
            < _LASTING_SHARE * (self._slack[hump.onset] - self._slack[hump.peak])
        )

    def _dents_airway(self, hump: Hump, sure: bool) -> bool:
        """An effort holds back expiration or pulls on Paw, and lets go again. A wave in the esophagus doesn't.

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


def muscle_pressure(traces: Traces, slackness: Signal, humps: list[Hump]) -> Signal:
    """The baseline runs through the level of each rest, and straight under each effort."""
    resting = sound(traces)
    resting[0] |= not resting.any()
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
