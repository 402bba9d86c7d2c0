"""The occlusion (Baydur) test. Efforts are sought in Paw, so that a balloon that shows nothing fails."""

import numpy as np

from clearpes.mechanics.breath import OccludedEffort, Occlusion
from clearpes.mechanics.exclusions import spoilt_by
from clearpes.mechanics.shapes import Span, correlation, knee, last, recovery, smooth, troughs
from clearpes.mechanics.traces import PES_SMOOTHING_S, Traces
from clearpes.result import Signal
from clearpes.stretches import bridge

_LEAST_FALL_CMH2O = 2.0
_SHORTEST_FALL_S = 0.15
_LONGEST_HALF_S = 4.0
_TUBING_L_PER_CMH2O = 0.003  # closed tubing gives way, so a little air still passes the sensor
_MOST_TIDAL_SHARE = 0.5
_STILL_S = 0.25
_LEAST_CORRELATION_WITHOUT_FLOW, _LARGEST_RATIO_WITHOUT_FLOW = 0.97, 2.5
_CLIPPED_S, _CLIPPED_SHARE = 0.2, 0.002
_LONGEST_BETWEEN_S = 15.0


def find_occlusions(traces: Traces, spans: list[Span]) -> tuple[list[Occlusion], list[Span]]:
    """The tests, and the breaths with each occluded effort in the place of whatever was found there."""
    if traces.paw is None:
        return [], spans
    paw = smooth(bridge(traces.paw), traces.fs, PES_SMOOTHING_S)
    lows = troughs(paw, traces.fs, np.full(len(traces.ripple), _LEAST_FALL_CMH2O))
    peaks = np.array([span.peak for span in spans], int)
    floor, reach = float(paw.min()), traces.samples(_LONGEST_HALF_S)
    efforts, occluded = [], []
    replaced: set[int] = set()
    for earliest, nadir, latest in zip([0, *lows], lows, [*lows[1:], len(paw)], strict=False):
        onset = knee(paw, traces.fs, earliest, nadir)
        end = recovery(paw, onset, nadir, min(latest, nadir + reach), 0.8)
        there = range(*np.searchsorted(peaks, [onset, end + 1]))
        if not _is_closed(traces, paw, onset, nadir, end, [spans[index] for index in there]):
            continue
        span = Span("occluded", onset, onset + int(traces.pes[onset : end + 1].argmin()), end)
        before = slice(max(0, onset - traces.samples(0.1)), onset + 1)
        fall = float(paw[before].mean() - paw[nadir])
        left_out = spoilt_by(traces, onset, end)
        at_floor = np.count_nonzero(paw[onset:end] <= floor + _CLIPPED_SHARE * fall)
        if at_floor >= max(_CLIPPED_S * traces.fs, (end - onset) / 6):
            left_out = "Paw at the end of its range"
        pes_fall = float(traces.pes[before].mean() - traces.pes[span.peak])
        efforts.append(OccludedEffort(onset / traces.fs, nadir / traces.fs, pes_fall, fall, left_out))
        occluded.append(span)
        replaced.update(there)
    spans = [span for index, span in enumerate(spans) if index not in replaced]
    breaths_s = np.array([span.peak / traces.fs for span in spans if span.kind != "missed"])
    return _group(efforts, breaths_s), sorted(spans + occluded, key=lambda span: span.onset)


def _is_closed(traces: Traces, paw: Signal, onset: int, nadir: int, end: int, there: list[Span]) -> bool:
    assert traces.paw is not None
    fall, during = paw[onset] - paw[nadir], slice(onset, end + 1)
    if fall < _LEAST_FALL_CMH2O or nadir - onset < _SHORTEST_FALL_S * traces.fs:
        return False
    if paw[end] - paw[nadir] < fall / 2 or np.isnan(traces.paw[during]).any():
        return False
    if (flow := traces.flow) is not None:
        most = min(_TUBING_L_PER_CMH2O * fall, _MOST_TIDAL_SHARE * flow.tidal_volume_l)
        # A ventilator that cycles off and is triggered again also makes a dip, but with flow on both sides.
        margin = traces.samples(_STILL_S)
        around = slice(onset + last(paw[onset:nadir] > paw[onset] - fall / 4, 0), end + margin)
        entered = flow.volume[onset] - flow.volume[max(0, onset - margin)]
        return bool(
            np.ptp(flow.volume[around]) <= most and entered <= most / 4 and not flow.lost[around].any()
        )
    return (
        any(span.kind == "active" for span in there)
        and correlation(paw[during], traces.pes[during]) >= _LEAST_CORRELATION_WITHOUT_FLOW
        and np.ptp(traces.pes[during]) <= _LARGEST_RATIO_WITHOUT_FLOW * fall
    )


def _group(efforts: list[OccludedEffort], breaths_s: Signal) -> list[Occlusion]:
    groups: list[list[OccludedEffort]] = []
    for effort in efforts:
        since_s = groups[-1][-1].nadir_s if groups else -np.inf
        breathed = ((breaths_s > since_s) & (breaths_s < effort.start_s)).any()
        if breathed or effort.start_s - since_s > _LONGEST_BETWEEN_S:
            groups.append([])
        groups[-1].append(effort)
    ratios = ([effort.ratio for effort in group if not effort.left_out] for group in groups)
    return [
        Occlusion(tuple(group), float(np.median(own)) if own else np.nan)
        for group, own in zip(groups, ratios, strict=True)
    ]
