"""Breaths from Pes alone.

Each trough is either an effort or the rest before a passive breath. An effort's is narrow. A rest's is wide,
and is entered more slowly than it is left.
"""

from typing import NamedTuple

import numpy as np

from clearpes.mechanics.signals.shapes import Span, first, foot, knee, last, recovery, second_starts, troughs
from clearpes.mechanics.signals.traces import HEART_LEFT_IN, Traces

LEAST_SWING_CMH2O = 0.5
HEARTBEAT = "could be a heartbeat"

_RIPPLE_MARGIN = 5.5
_SWING_SHARE, _SWING_SHARE_WITH_HEART = 0.25, 0.45
_SINE_WIDTH = 1 / 3  # the share of its period that a sine spends in its lowest quarter
_ASYMMETRY_WEIGHT = 0.1
_NEIGHBOURS = 8
_FASTEST_PER_MIN = 120  # an infant's breathing at 100 a minute varies up to here
_SLOWEST_HEART_PER_MIN = 36
_LARGEST_HEART_CMH2O = 8.0


class _Trough(NamedTuple):
    before: int
    """The peak before it."""
    at: int
    after: int
    depth: float
    restfulness: float
    """Over 0 for a rest, and under 0 for an effort."""


def spans_from_pes(traces: Traces) -> list[Span]:
    outline, fs = traces.outline, traces.fs
    doubtful = traces.flags[second_starts(len(outline), fs)] & HEART_LEFT_IN
    least = np.where(doubtful, _SWING_SHARE_WITH_HEART, _SWING_SHARE) * traces.usual_swing
    least = np.maximum(least, _RIPPLE_MARGIN * traces.ripple).clip(LEAST_SWING_CMH2O)
    # A wall at each end lets the first rest and the last count as troughs.
    walled = np.concatenate([[outline.max()], outline[1:-1], [outline.max()]])
    lows = troughs(walled, fs, least)
    edges = [0, *lows, len(outline)]
    peaks = [a + int(outline[a : max(b, a + 1)].argmax()) for a, b in zip(edges, edges[1:], strict=False)]
    periods = np.gradient(lows) if len(lows) > 1 else [0] * len(lows)
    found = [_describe(traces, *four) for four in zip(peaks, lows, peaks[1:], periods, strict=False)]

    spans = []
    for index, trough in enumerate(found):
        near = found[max(0, index - _NEIGHBOURS) : index + _NEIGHBOURS + 1]
        # A hold or a pause misshapes one trough, so those on either side vote with it, unless they dwarf it.
        votes = sorted(each.restfulness for each in near if 0.2 <= each.depth / trough.depth <= 2)
        passive = votes[len(votes) // 2] + votes[(len(votes) - 1) // 2] > 0
        span = _inflation(traces, trough) if passive else _effort(traces, trough)
        swing = abs(outline[span.peak] - outline[span.onset])
        if swing < least[traces.second(trough.at)] / 2 or span.peak <= span.onset:
            continue
        rate = 60 * fs / np.median(np.diff([each.at for each in near])) if len(near) > 1 else 0
        if swing < _LARGEST_HEART_CMH2O or rate > _FASTEST_PER_MIN:
            if rate > _FASTEST_PER_MIN:
                span.left_out = "too fast for a breath"
            elif rate > _SLOWEST_HEART_PER_MIN and traces.flags[span.peak] & HEART_LEFT_IN:
                span.left_out = HEARTBEAT
        spans.append(span)
    return spans


def _describe(traces: Traces, before: int, at: int, after: int, period: float) -> _Trough:
    fall, rise = (traces.outline[a : b + 1] - traces.outline[at] for a, b in ((before, at), (at, after)))
    depth = max(fall[0], rise[-1], 1e-9)
    if min(fall[0], rise[-1]) < depth / 8:  # cut off by an end of the recording
        return _Trough(before, at, after, depth, 0.0)
    low_from, low_to = last(fall >= fall[0] / 4, 0), first(rise >= rise[-1] / 4, 0)
    falling = max(low_from - last(fall >= 0.75 * fall[0], 0), 1)
    rising = max(first(rise >= 0.75 * rise[-1], 0) - low_to, 1)
    # On a level rest the peaks may lie anywhere, even hard by an effort, so they alone can't give the period.
    width = (len(fall) - low_from + low_to) / max(after - before, period)
    asymmetry = min(max(np.log(falling / rising), -1), 1)
    return _Trough(before, at, after, depth, width - _SINE_WIDTH + _ASYMMETRY_WEIGHT * asymmetry)


def _effort(traces: Traces, trough: _Trough) -> Span:
    return effort_span(traces, "active", trough.before, trough.at, trough.after)


def effort_span(traces: Traces, kind: str, earliest: int, near: int, latest: int) -> Span:
    """The effort whose outline is lowest at `near`."""
    reach = traces.samples(0.15)
    begin = max(earliest, near - reach)
    nadir = begin + int(traces.pes[begin : near + reach].argmin())
    onset = foot(traces.pes, traces.fs, earliest, nadir)
    return Span(kind, onset, nadir, recovery(traces.pes, onset, nadir, latest + 1, 0.9))


def _inflation(traces: Traces, trough: _Trough) -> Span:
    rise = -traces.pes[trough.at : trough.after + 1]
    # A plateau's highest point is anywhere on it, so the breath ends where the plateau is reached.
    top = first(rise <= rise.min() + 0.02 * trough.depth, 0)
    lead = min(trough.at - trough.before, traces.samples(0.3))
    onset = (
        trough.at - lead + knee(-traces.pes[trough.at - lead : trough.after + 1], traces.fs, 0, lead + top)
    )
    return Span("passive", onset, trough.at + top, trough.after)
