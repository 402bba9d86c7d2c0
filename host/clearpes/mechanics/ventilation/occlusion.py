"""Efforts against a closed airway, and presses on the chest, sought in Paw so that a dead balloon fails."""

from typing import NamedTuple

import numpy as np

from clearpes.mechanics.records.breath import OccludedEffort, Occlusion
from clearpes.mechanics.signals.exclusions import spoilt_by
from clearpes.mechanics.signals.shapes import correlation, first, foot, last, recovery, troughs
from clearpes.mechanics.signals.traces import Traces
from clearpes.mechanics.ventilation.ventilator import LEAST_SUPPORT_CMH2O, Inflow
from clearpes.result import Signal

_LEAST_CHANGE_CMH2O = 2.0
_SHORTEST_FALL_S = 0.15
_LONGEST_HALF_S = 4.0
# An open airway passes air at the bottom of the dip, where closed tubing has stopped giving way.
_CLOSED_L_S, _CLOSED_L_S_PER_CMH2O = 0.012, 0.005
_MOST_TIDAL_SHARE = 0.5
_LEAST_CORRELATION_WITHOUT_FLOW, _LARGEST_RATIO_WITHOUT_FLOW = 0.97, 2.5
_LEAST_CORRELATION_VENTILATED = 0.85  # an open airway would have triggered, so the shapes need say less
_CLIPPED_S, _CLIPPED_SHARE = 0.2, 0.002
_REST_S, _PRESS_S = 0.1, 1.0


class Swing(NamedTuple):
    """Of Paw, while no air moves."""

    onset: int
    peak: int
    end: int
    sign: int
    """-1 for an effort, and 1 for a press."""


def occluded_efforts(traces: Traces, inflows: list[Inflow]) -> list[Swing]:
    """A dip no deeper than those that trigger the ventilator may be one that failed to."""
    if (paw := traces.airway) is None:
        return []
    triggers = [inflow.dip_cmh2o for inflow in inflows if inflow.pushed]
    least = max(_LEAST_CHANGE_CMH2O, float(np.median(triggers)) if triggers else 0)
    dips, begin, peep = [], 0, -np.inf
    for inflow in (each for each in inflows if each.pushed):
        # The fall as an inflation ends is no effort, so the search starts again after it.
        dips += _dips(traces, paw, begin, inflow.start, least, peep)
        dips += _dips(traces, paw, inflow.paused, inflow.release, least, -np.inf)
        peep = inflow.rest_cmh2o
        high = paw[inflow.release : inflow.release + traces.samples(_LONGEST_HALF_S)] - peep
        begin = inflow.release + first(high < LEAST_SUPPORT_CMH2O / 2, 0)
    return dips + _dips(traces, paw, begin, len(paw), least, peep)


def _dips(traces: Traces, paw: Signal, begin: int, end: int, least: float, peep: float) -> list[Swing]:
    if end - begin <= 2 * _SHORTEST_FALL_S * traces.fs or np.ptp(paw[begin:end]) < least:
        return []

    def follows_a_press(dip: Swing) -> bool:
        """It only comes back down from a rise."""
        before = paw[max(begin, dip.onset - traces.samples(_PRESS_S)) : dip.onset + 1].min()
        return bool(peep > -np.inf and paw[dip.peak] > max(before, peep) - least / 2)

    found = _swings(traces, paw, begin, end, -1, least)
    return [dip for dip in found if _is_closed(traces, paw, dip, peep > -np.inf) and not follows_a_press(dip)]


def presses(traces: Traces, paw: Signal, begin: int, end: int) -> list[Swing]:
    """In a stretch where no air moves and the patient makes no effort."""
    return _swings(traces, paw, begin, end, 1, _LEAST_CHANGE_CMH2O)


def _swings(traces: Traces, paw: Signal, begin: int, end: int, sign: int, least: float) -> list[Swing]:
    assert traces.paw is not None
    values, reach = -sign * paw[begin:end], traces.samples(_LONGEST_HALF_S)
    lows = troughs(values, traces.fs, np.full(traces.second(end - begin) + 1, least))
    found = []
    for earliest, nadir, latest in zip([0, *lows], lows, [*lows[1:], len(values)], strict=False):
        onset = foot(values, traces.fs, earliest, nadir)
        over = recovery(values, onset, nadir, min(latest, nadir + reach), 0.8)
        fall = values[onset] - values[nadir]
        if (
            fall >= least
            and nadir - onset >= _SHORTEST_FALL_S * traces.fs
            and values[over] - values[nadir] >= fall / 2
            and not np.isnan(traces.paw[begin + onset : begin + over + 1]).any()
        ):
            found.append(Swing(begin + onset, begin + nadir, begin + over, sign))
    return found


def _is_closed(traces: Traces, paw: Signal, dip: Swing, ventilated: bool) -> bool:
    during, fall = slice(dip.onset, dip.end + 1), paw[dip.onset] - paw[dip.peak]
    if (flow := traces.flow) is None:
        least = _LEAST_CORRELATION_VENTILATED if ventilated else _LEAST_CORRELATION_WITHOUT_FLOW
        return bool(
            correlation(paw[during], traces.pes[during]) >= least
            and np.ptp(traces.pes[during]) <= _LARGEST_RATIO_WITHOUT_FLOW * fall
        )
    deep = dip.onset + np.flatnonzero(paw[during] <= paw[dip.peak] + fall / 2)
    bottom = slice(deep[0], deep[-1] + 1)
    falling = dip.onset + last(paw[dip.onset : dip.peak] > paw[dip.onset] - fall / 4, 0)
    return bool(
        flow.least(bottom) <= _CLOSED_L_S + _CLOSED_L_S_PER_CMH2O * fall
        and np.ptp(flow.volume[falling : dip.end + 1]) <= _MOST_TIDAL_SHARE * flow.tidal_volume_l
        and not flow.lost[during].any()
    )


def occlusion_test(traces: Traces, paw: Signal, swings: list[Swing], floor: float) -> Occlusion:
    """The Baydur test on the swings of one hold. `floor` is the recording's lowest Paw."""
    efforts = []
    for onset, peak, end, sign in swings:
        before = slice(max(0, onset - traces.samples(_REST_S)), onset + 1)
        paw_fall = float(paw[before].mean() - paw[peak])
        pes_fall = float(traces.pes[before].mean() - sign * (sign * traces.pes[onset : end + 1]).max())
        left_out = spoilt_by(traces, onset, end)
        at_floor = paw[onset:end] <= floor + _CLIPPED_SHARE * paw_fall
        if np.count_nonzero(at_floor) >= max(_CLIPPED_S * traces.fs, (end - onset) / 6):
            left_out = "Paw at the end of its range"
        efforts.append(OccludedEffort(onset / traces.fs, peak / traces.fs, pes_fall, paw_fall, left_out))
    ratios = [effort.ratio for effort in efforts if not effort.left_out]
    return Occlusion(tuple(efforts), float(np.median(ratios)) if ratios else np.nan)
