"""Whether flow or Pes is upside down, as when the ports of a differential sensor are swapped."""

from itertools import accumulate

import numpy as np

from clearpes.mechanics.signals.shapes import Span, correlation, last, smooth
from clearpes.mechanics.signals.traces import HEART_LEFT_IN, NO_PES, Traces
from clearpes.result import Signal
from clearpes.signals.stretches import bridge, runs

_STEP_S, _SMOOTHING_S = 0.1, 0.2
_LEAST_STEPS = 20
_LEAST_PAW_CMH2O = 1.0  # as a standard deviation
_DRIFT_S = 6.0
_MOST_LAG_STEPS = 3
_BETTER_FIT = 0.6
_LONGEST_BEAT_S, _SLOWEST_BREATH_S = 2.0, 15.0
_LEAST_SKEW = 0.3


def upside_down(traces: Traces, flow: Signal, from_pes: list[Span]) -> tuple[bool, bool]:
    """Whether flow is, and whether Pes is, beyond doubt. Pes can be judged only beside a Paw that moves."""
    lost, flow = np.isnan(flow), bridge(flow)
    fs, step = traces.fs, traces.samples(_STEP_S)
    if traces.paw is not None and len(flow) > _LEAST_STEPS * step:
        known = ~(np.isnan(traces.paw) | lost | (traces.flags & NO_PES != 0))[::step]
        paw, sparse = (smooth(signal, fs, _SMOOTHING_S)[::step] for signal in (bridge(traces.paw), flow))
        # Volume can't be followed through a gap, so each whole stretch stands alone.
        whole = [np.arange(start, stop) for start, stop in runs(known) if stop - start > _LEAST_STEPS]
        if whole and np.std(paw[kept := np.concatenate(whole)]) > _LEAST_PAW_CMH2O:
            pes = traces.outline[::step]
            paw, pes, sparse = (_trimmed(each[kept]) for each in (paw, pes, sparse))
            return _by_the_lung(paw, pes, sparse, fs / step, list(accumulate(map(len, whole[:-1]))))
    # When a ventilator cycles off early, air does leave as Pes falls, so the volume has to agree.
    return _leaves_as_pes_peaks(traces, flow, from_pes) and not _rests_empty(flow, fs), False


def _trimmed(signal: Signal) -> Signal:
    """So that a cough or an artefact can't outweigh the breaths."""
    return signal.clip(*np.quantile(signal, [0.01, 0.99]))


def _by_the_lung(paw: Signal, pes: Signal, flow: Signal, fs: float, breaks: list[int]) -> tuple[bool, bool]:
    """The pressure across the lung is a sum of volume and flow: high while air enters, and rising."""

    def steady(signal: Signal) -> Signal:
        return np.concatenate([part - smooth(part, fs, _DRIFT_S) for part in np.split(signal, breaks)])

    # The sensors may be out of step: each whole lag is tried, and the last term takes up the rest.
    terms = np.column_stack([steady(np.cumsum(flow - flow.mean())), steady(flow), np.gradient(flow)])
    acrosses = np.column_stack([steady(paw - pes), steady(paw + pes)])
    lagged = (np.roll(terms, lag, axis=0) for lag in range(-_MOST_LAG_STEPS, _MOST_LAG_STEPS + 1))
    misfits = [
        np.std(acrosses - each @ np.linalg.lstsq(each, acrosses, rcond=None)[0], axis=0) for each in lagged
    ]
    as_given, turned = np.min(misfits, axis=0)
    if turned < _BETTER_FIT * as_given:
        return False, True
    return correlation(paw - pes, flow) + correlation(np.gradient(paw - pes), flow) < -0.5, False


def _rests_empty(flow: Signal, fs: float) -> bool:
    """Whether volume lingers at its lowest, as a lung's does between breaths."""
    volume = np.cumsum(flow - flow.mean())
    volume -= smooth(volume, fs, _SLOWEST_BREATH_S)
    return bool(np.mean(volume**3) > _LEAST_SKEW * np.std(volume) ** 3)


def _leaves_as_pes_peaks(traces: Traces, flow: Signal, from_pes: list[Span]) -> bool:
    """Air enters as Pes nears its extreme, be that the nadir of an effort or the top of a passive breath."""
    peaks = [span.peak for span in from_pes]
    # Where the heart is left in, the shape of anything this fast says little.
    fast = len(peaks) > 1 and np.median(np.diff(peaks)) < _LONGEST_BEAT_S * traces.fs
    inward = []
    for span in from_pes:
        if span.left_out or (fast and traces.flags[span.peak] & HEART_LEFT_IN):
            continue
        distance = np.abs(traces.pes[span.onset : span.peak + 1] - traces.pes[span.peak])
        inward.append(flow[span.onset + last(distance >= distance[0] / 2, 0) : span.peak + 1].mean())
    return len(inward) >= 3 and bool(np.quantile(inward, 0.75) < flow.mean() - 0.3 * flow.std())
