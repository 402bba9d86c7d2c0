"""Wavelet subbands, and the block least-squares filter that whitens each of them.

Every subband keeps all its samples. A decimated one changes shape with a shift that is no multiple of
the step, and a heart doesn't wait for one. Filter taps stay a step apart, as they would after decimation.
"""

import functools

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from clearpes.result import Signal

Spectrum = NDArray[np.complex128]

FS = 4000
"""The paper's rate. Samples are counted at this rate everywhere but in `separate`."""
WAVELET = "db8"
LEVELS = 3
STEP = 2**LEVELS
"""The decimation at the last level, and the number of subbands."""
ORDER = 8
HIGHEST_ORDER = 20
"""What the paper raises the order to for a faint heart."""
MARGIN = 160
"""Samples over which a subband's filter and a transversal filter together ring."""

_LOUDNESS_SAMPLES = 320  # 80 ms: 40 independent values, and a breath changes little
_LOADING = 1e-4  # keeps the normal equations of a pure tone solvable


@functools.lru_cache(maxsize=16)
def responses(size: int) -> Signal:
    """The gain of each wavelet packet, lowest first, on the grid of `rfft`. Their squares add up to 1."""
    wavelet = pywt.Wavelet(WAVELET)
    turns = np.outer(fft.rfftfreq(size), np.arange(wavelet.dec_len))
    bands = np.ones((1, len(turns)))
    for level in range(LEVELS):
        low, high = np.abs(wavelet.filter_bank[:2] @ np.exp(-2j * np.pi * 2**level * turns).T) / np.sqrt(2)
        # Decimation mirrors every second band.
        halves = [(low, high), (high, low)]
        bands = np.array([band * half for i, band in enumerate(bands) for half in halves[i % 2]])
    return bands


def padded_size(samples: int) -> int:
    return int(fft.next_fast_len(samples + 2 * MARGIN, real=True))


def extended_spectrum(block: Signal, size: int) -> Spectrum:
    """Of the block with a mirror image at each end. The start's image wraps round, so indices hold."""
    extended = np.pad(block, (MARGIN, size - len(block) - MARGIN), "symmetric")
    return np.asarray(fft.rfft(np.roll(extended, -MARGIN)))


def delay_response(delay: float | Signal, size: int) -> Spectrum:
    """What delays a spectrum by any fraction of a sample. Several delays give a row each."""
    return np.asarray(np.exp(-2j * np.pi * np.multiply.outer(delay, fft.rfftfreq(size))))


@functools.lru_cache(maxsize=16)
def tap_responses(size: int, order: int) -> Spectrum:
    return delay_response(STEP * np.arange(order + 1.0), size)


def whiten(
    lung: Signal, bands: Signal, size: int, floor: float, order: int = ORDER
) -> tuple[Spectrum, Signal]:
    """Filters that make a block's subbands white, and the weight that each filtered sample deserves.

    `bands` are rows of `responses(size)`, and no subband is taken to have less power than `floor`.
    A weighted sum of squares is then a chi-square. Weights are 0 beyond the block.
    """
    spectrum = extended_spectrum(lung, size)
    parts = fft.irfft(bands * spectrum, size)[:, : len(lung)]
    # Newest sample first. Every fourth row is plenty, since a subband is oversampled.
    lagged = np.ascontiguousarray(sliding_window_view(parts, order * STEP + 1, axis=1)[:, ::4, ::-STEP])
    # Unweighted, the loudest moment would choose the filter for the whole block.
    trust = 1 / (_loudness(parts)[:, order * STEP :: 4, None] + floor)
    covariance = (lagged * trust).transpose(0, 2, 1) @ lagged / trust.sum(axis=1, keepdims=True)
    covariance += (_LOADING * covariance[:, :1, :1] + floor) * np.eye(order + 1)
    taps = np.linalg.inv(covariance)[:, 0]
    filters = bands * ((taps / taps[:, :1]) @ tap_responses(size, order))

    power = _loudness(fft.irfft(filters * spectrum, size)[:, : len(lung)]) + floor
    weights = np.zeros((len(bands), size))
    weights[:, : len(lung)] = 1 / (STEP * power)
    return filters, weights


def _loudness(parts: Signal) -> Signal:
    return np.asarray(np.abs(ndimage.uniform_filter1d(parts**2, _LOUDNESS_SAMPLES)))


def power_floor(references: list[Signal], share: float = 1e-9) -> float:
    """By default 90 dB below the heart, so that digital silence doesn't count as infinitely good evidence."""
    return share * min(float(np.mean(reference**2)) for reference in references)
