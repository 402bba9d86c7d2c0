"""What the patient did: the humps of Pmus = Ecw × volume − Pes, over a slowly moving baseline."""

from bisect import bisect_left

import numpy as np

from clearpes.mechanics.patient.evidence import LATE_ONSET_S, SHORTEST_S, Evidence, Hump
from clearpes.mechanics.signals.exclusions import sound, spoilt_by
from clearpes.mechanics.signals.shapes import foot, levelling, smooth, troughs
from clearpes.mechanics.signals.traces import OUTLINE_SMOOTHING_S, Traces
from clearpes.mechanics.ventilation.ventilator import Inflow
from clearpes.result import Signal
from clearpes.signals.stretches import Mask, runs

_HELD_SHARE = 0.4  # of the lower of two peaks, between them
_LONGEST_HALF_S = 2.0
_JUST_BEFORE_S, _LONGEST_RELAXING_S = 0.1, 1.0
_LAST_REST_S, _LONGEST_REST_S = 0.5, 1.5


def find_humps(traces: Traces, evidence: Evidence, inflows: list[Inflow]) -> list[Hump]:
    """In order of time, and with no overlap."""
    usable = sound(traces)
    humps = [hump for start, stop in runs(usable) for hump in _standing_out(traces, evidence, start, stop)]
    onsets = [*(hump.onset for hump in humps), len(usable) - 1]
    more: list[Hump] = []
    for inflow, until in zip(inflows, [*(each.begin for each in inflows[1:]), onsets[-1]], strict=False):
        index = bisect_left(onsets, inflow.end, hi=len(humps))
        before = humps[index - 1] if index else None
        if before and before.end > inflow.start and (before.peak > inflow.begin or not before.left_out):
            continue
        earliest = max(before.peak if before else 0, more[-1].end if more else 0)
        if hump := _under_inflow(traces, evidence, usable, inflow, earliest, min(until, onsets[index])):
            if before:
                before.end = min(before.end, hump.onset)
            more.append(hump)
    return evidence.outvoted(sorted(humps + more, key=lambda hump: hump.onset))


def _standing_out(traces: Traces, evidence: Evidence, start: int, stop: int) -> list[Hump]:
    """Those with a wall on each side. The tail of a spasm is no wall."""
    outline, slack, fs = evidence.outline, evidence.slack, traces.fs
    lows = _merged(traces, outline, troughs(outline[start:stop], fs, evidence.least, start), start, stop)
    humps: list[Hump] = []
    edges, reach = [start, *lows, stop - 1], traces.samples(OUTLINE_SMOOTHING_S / 2)
    for before, near, after in zip(edges, lows, edges[2:], strict=False):
        earliest, latest = (
            max(before, humps[-1].end if humps else 0),
            near + int(outline[near : after + 1].argmax()),
        )
        begin = max(earliest, near - reach)
        peak = begin + int(slack[begin : min(near + reach, latest) + 1].argmin())
        onset = foot(slack, fs, earliest, peak)
        if start == 0 or onset - start > traces.samples(LATE_ONSET_S):
            size = float(outline[onset] - outline[peak])
            if hump := evidence.judged(Hump(onset, peak, levelling(slack, fs, peak, latest)), size):
                humps.append(hump)
    return humps


def _merged(traces: Traces, outline: Signal, lows: list[int], start: int, stop: int) -> list[int]:
    """Two peaks are one effort if the muscles don't let go between them."""
    reach = traces.samples(_LONGEST_HALF_S)
    kept: list[int] = []
    for before, low in zip([start, *lows], lows, strict=False):
        if kept and low - before < reach:
            sides = (
                outline[max(start, kept[-1] - reach) : kept[-1] + 1],
                outline[low : min(stop, low + reach)],
            )
            rest, lesser = min(side.max() for side in sides), max(outline[kept[-1]], outline[low])
            if rest - outline[before:low].max() > _HELD_SHARE * (rest - lesser):
                low = min(kept.pop(), low, key=lambda at: outline[at])
        kept.append(low)
    return kept


def _under_inflow(
    traces: Traces, evidence: Evidence, usable: Mask, inflow: Inflow, earliest: int, latest: int
) -> Hump | None:
    """A baseline that wanders can hide a weak effort, so this looks under a line across the breath.

    Where Pes is spoilt, a pull on Paw still shows that there was an effort.
    """
    fs, reach = traces.fs, traces.samples(_JUST_BEFORE_S)
    begin = max(earliest, inflow.begin - reach)
    near = slice(begin, max(begin + 1, inflow.begin + reach))
    begin += int(np.where(usable[near], evidence.slack[near], -np.inf).argmax())
    relaxed = inflow.release + (inflow.end - inflow.begin) // 2
    end = min(latest, relaxed, inflow.end + traces.samples(_LONGEST_RELAXING_S))
    if end - begin < 2 * SHORTEST_S * fs or begin >= inflow.end:
        return None
    if spoilt := spoilt_by(traces, begin, inflow.end):
        over = min(inflow.end, end)
        return Hump(begin, (begin + over) // 2, over, spoilt) if inflow.pulled else None
    during = evidence.slack[begin : end + 1]
    tilted = during - np.linspace(0, during[-1] - during[0], len(during))
    peak = int(smooth(tilted, fs, OUTLINE_SMOOTHING_S)[: inflow.end - begin + 1].argmin())
    onset, over = foot(tilted, fs, 0, peak), levelling(tilted, fs, peak, len(tilted))
    size = min(tilted[0] - tilted[peak], during[0] - during[peak])
    return evidence.judged(Hump(begin + onset, begin + peak, begin + over), float(size))


def muscle_pressure(traces: Traces, slack: Signal, humps: list[Hump]) -> Signal:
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
            levels.append(slack[begin:end].mean())
    return np.asarray(np.interp(np.arange(len(slack)), places, levels) - slack)
