"""The lung's equation of motion, as a witness: an effort shows in Paw and flow, and a heartbeat doesn't."""

import numpy as np

from clearpes.mechanics.signals.shapes import smooth
from clearpes.mechanics.signals.traces import NO_PES, OUTLINE_SMOOTHING_S, Flow, Traces
from clearpes.result import Signal

_STEP_S = 0.1
_LAG_STEPS = 5  # the fit is to changes over this time, so that no drift matters
_CHUNK_S = 120.0
_REWEIGHTINGS = 4
_SEEN_SHARE, _ERROR_MARGIN = 0.35, 3


class Lung:
    """Paw − Pes = EL × volume + R × flow + K × flow × |flow|, fitted afresh to every two minutes."""

    def __init__(self, traces: Traces, paw: Signal, flow: Flow) -> None:
        self._step = step = traces.samples(_STEP_S)
        self._paw, air, volume = (
            smooth(signal, traces.fs, OUTLINE_SMOOTHING_S)[::step].copy()
            for signal in (paw, flow.values, flow.volume)
        )
        self._terms = np.column_stack([volume, air, air * np.abs(air)])
        across = self._paw - traces.outline[::step]
        assert traces.paw is not None
        across[(np.isnan(traces.paw) | flow.lost | (traces.flags & NO_PES != 0))[::step]] = np.nan
        changes = [each[_LAG_STEPS:] - each[:-_LAG_STEPS] for each in (self._terms, across)]
        chunks = max(1, round(len(across) * _STEP_S / _CHUNK_S))
        self._chunk = len(across) / chunks
        fits = [_fit(*pair) for pair in zip(*(np.array_split(each, chunks) for each in changes), strict=True)]
        self._coefficients, self._errors = zip(*fits, strict=True)

    @property
    def misfit_cmh2o(self) -> float:
        known = [error for error in self._errors if error < np.inf]
        return float(np.mean(known)) if known else np.inf

    def shows(self, onset: int, peak: int, pmus_cmh2o: float, ecw_cmh2o_l: float) -> bool | None:
        """Whether Paw and flow show this change of muscle pressure too. None if the fit can't say."""
        first, last = (min(round(at / self._step), len(self._paw) - 1) for at in (onset, peak))
        chunk, terms = int(first / self._chunk), self._terms[first : last + 1]
        slack = self._paw[first : last + 1] - terms @ self._coefficients[chunk] - ecw_cmh2o_l * terms[:, 0]
        slack, pmus_cmh2o = slack * np.sign(pmus_cmh2o), abs(pmus_cmh2o)
        shown, error = slack[0] - slack[-1], self._errors[chunk]
        if shown >= _SEEN_SHARE * pmus_cmh2o:
            return True if shown >= error else None
        most = slack[0] - slack.min()  # the sensors may be out of step
        return False if most < min(_SEEN_SHARE * pmus_cmh2o, pmus_cmh2o - _ERROR_MARGIN * error) else None


def _fit(terms: Signal, across: Signal) -> tuple[Signal, float]:
    """Least squares, with less weight for what fits badly, such as a spasm, and none for a gap."""
    known = ~np.isnan(across)
    terms, across = terms[known], across[known]
    if len(across) < _LAG_STEPS:
        return np.zeros(terms.shape[1]), np.inf
    weights: Signal = np.ones(len(across))
    coefficients: Signal
    coefficients, errors = np.zeros(terms.shape[1]), np.abs(across)
    for _ in range(_REWEIGHTINGS):
        coefficients = np.asarray(
            np.linalg.lstsq(terms * weights[:, None], across * weights, rcond=None)[0], np.float64
        )
        errors = np.abs(across - terms @ coefficients)
        weights = 1 / np.hypot(1, errors / (2 * np.quantile(errors, 0.75) + 1e-9))
    return coefficients, float(np.quantile(errors, 0.75))
