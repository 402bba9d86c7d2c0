"""The `ssa-offline` method: Mukhopadhyay et al. (2020), in floating point on the whole record.

The trajectory matrix is never formed. Its lag covariance comes from one correlation, and a reconstructed
component from two convolutions, so memory is a few copies of the signal whatever the window.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from clearpes.methods.filters import design, find_notch_hz, zero_phase
from clearpes.methods.whole import clean_whole
from clearpes.result import Cleaned, Signal

_WINDOW_S = 60 / 40  # equation 2: one breath at the fastest rate
_KEPT_WEIGHT = 0.9999
# Components share a phase, so the energy of their sum is at least the sum of their energies. That holds
# exactly only away from the record's ends.
_BOUND_MARGIN = 4.0


def clean_ssa_offline(
    pes: Signal, fs: float, notch_hz: float | None = None, as_published: bool = False
) -> Cleaned:
    return clean_whole(pes, fs, denoise, notch_hz, as_published)


def denoise(values: Signal, fs: float, notch_hz: float | None, as_published: bool) -> tuple[Signal, float]:
    """The cleaned signal, and the notch that was used."""
    notch_hz = notch_hz or find_notch_hz(values, fs)
    level = 0.0 if as_published else values.mean()
    values = values - level
    vectors = _eigenvectors(values, round(_WINDOW_S * fs))
    published = design(fs, notch_hz, as_published=True)
    count = _count_kept(values, vectors, lambda component: zero_phase(published, component, fs))
    kept = sum(islice(_components(values, vectors), count), np.zeros(len(values)))
    return level + zero_phase(design(fs, notch_hz, as_published), kept, fs), notch_hz


def _eigenvectors(values: Signal, window: int) -> NDArray[np.float64]:
    """Of the trajectory matrix's transpose times itself: a row each, by falling eigenvalue."""
    rows = len(values) - window + 1
    covariance = np.zeros((window, window))
    covariance[0] = np.correlate(values, values[:rows])
    head, tail = values[: window - 1], values[rows:]
    for i in range(window - 1):  # one step down a diagonal drops the first product, and adds a last one
        covariance[i + 1, i + 1 :] = covariance[i, i:-1] - head[i] * head[i:] + tail[i] * tail[i:]
    return np.asarray(np.linalg.eigh(covariance, UPLO="U").eigenvectors.T[::-1], np.float64)


def _components(values: Signal, vectors: NDArray[np.float64]) -> Iterator[Signal]:
    """Equations 4a and 4b: project on a vector, project back, and average along the anti-diagonals."""
    from scipy.signal import oaconvolve

    position = np.arange(1, len(values) + 1)
    diagonal_lengths = np.minimum(position, position[::-1]).clip(max=len(vectors))
    for vector in vectors:
        yield oaconvolve(oaconvolve(values, vector[::-1], "valid"), vector) / diagonal_lengths


def _count_kept(values: Signal, vectors: NDArray[np.float64], filtered: Callable[[Signal], Signal]) -> int:
    """Equation 5 and the summing rule. It stops once those not yet weighed can't change the count."""
    rest = filtered(values)
    cumulative = [0.0]
    for component in map(filtered, _components(values, vectors)):
        cumulative.append(cumulative[-1] + float(component @ component))
        rest -= component
        totals = cumulative[-1] + np.array([0, _BOUND_MARGIN * (rest @ rest)])
        fewest, most = np.searchsorted(cumulative, _KEPT_WEIGHT * totals)
        if fewest == most:
            break
    return int(fewest)
