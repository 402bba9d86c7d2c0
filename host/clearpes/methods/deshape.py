"""The transforms of Lu, Wu and Malik: STFT, synchrosqueezing and the de-shape mask.

Equation numbers are the paper's. Frames are made a few at a time, and only a band of each is kept.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from clearpes.methods.segments import Progress
from clearpes.result import Signal

Energy: TypeAlias = NDArray[np.float32]
"""A row a frame, and a column a bin."""

# Table 1.
FS = 64.0
HOP = 16
BIN_HZ = FS / 30_000
HEART_BINS = slice(round(50 / 60 / BIN_HZ), round(4.0 / BIN_HZ) + 1)
_QUANTILE = 0.6
_GAMMA = 0.3
_BREATH_BAND_HZ = (0.1, 2.0)

_SIGMA = 0.15  # of the window's length; the paper gives none, and this is the value in its authors' code
_BELOW_HEART_HZ = 0.2  # equation 27
_SLOWER = 4  # the breath is rebuilt at a quarter of FS, which holds its band four times over
_FRAMES_AT_ONCE = 32
_TROUGH_LAGS = 17  # a quarter of a second: far wider than a peak
_FLOOR_SHARE = 0.5  # of the usual size of what is no peak


class Spectra(NamedTuple):
    squeezed: Energy
    """The squared modulus of the dsSST or the SST, over HEART_BINS."""
    levelled: Energy
    """The same through the second of `_masks`."""
    plain: Energy
    """The modulus of the STFT, from 0 Hz to the end of HEART_BINS."""


def transform(values: Signal, window_s: float, deshape: bool, progress: Progress) -> Spectra:
    """Of `values` at FS, with a frame every HOP samples."""
    width = HEART_BINS.stop - HEART_BINS.start
    count = -(-len(values) // HOP)
    energies = np.empty((2 if deshape else 1, count, width), np.float32)
    plain = np.empty((count, HEART_BINS.stop), np.float32)
    for frames, stft, goes_to in _frames(values, FS, window_s, HOP, HEART_BINS.stop):
        sizes = np.abs(stft)
        band, goes_to = stft[:, HEART_BINS], goes_to[:, HEART_BINS] - HEART_BINS.start
        rank = round(_QUANTILE * sizes.shape[1])
        threshold = np.partition(sizes, rank, axis=1)[:, rank, None]  # equation 19, frame by frame
        moved = (sizes[:, HEART_BINS] > threshold) & (goes_to >= 0) & (goes_to < width)
        cells = (goes_to + width * np.arange(len(band))[:, None])[moved].astype(np.intp)
        for energy, masked in zip(energies, band * _masks(sizes) if deshape else [band], strict=True):
            terms = masked[moved]
            real, imaginary = (np.bincount(cells, part, band.size) for part in (terms.real, terms.imag))
            energy[frames] = (real**2 + imaginary**2).reshape(band.shape)  # equations 17 and 18
        plain[frames] = sizes[:, : HEART_BINS.stop]
        progress(frames.stop / count)
    return Spectra(energies[0], energies[-1], plain)


def rebuild_breath(values: Signal, heart_hz: Signal, window_s: float, progress: Progress) -> Signal:
    """Equation 27: all that the SST moves to below the heart. Both signals are at FS."""
    from scipy.signal import resample_poly

    slow = resample_poly(values, 1, _SLOWER)
    top = np.minimum(heart_hz[::_SLOWER, None] - _BELOW_HEART_HZ, _BREATH_BAND_HZ[1]) / BIN_HZ
    # A tone's skirts reach this far from it, and are squeezed back.
    stop = round((_BREATH_BAND_HZ[1] + 4 / (2 * np.pi * _SIGMA * window_s)) / BIN_HZ)
    breath = np.empty(len(slow))
    for frames, stft, goes_to in _frames(slow, FS / _SLOWER, window_s, 1, stop):
        kept = (goes_to >= _BREATH_BAND_HZ[0] / BIN_HZ) & (goes_to <= top[frames])
        breath[frames] = (stft[:, :stop].real * kept).sum(axis=1) / (stft.shape[1] - 1)
        progress(frames.stop / len(slow))
    return np.asarray(resample_poly(breath, _SLOWER, 1)[: len(values)])


def _frames(
    values: Signal, fs: float, window_s: float, hop: int, stop: int
) -> Iterator[tuple[slice, NDArray[np.complex64], Energy]]:
    """Some frames' STFT (equation 10), and the bin to which each of its first `stop` is reassigned (16)."""
    from scipy.fft import rfft

    reach, points = round(window_s * fs / 2), round(fs / BIN_HZ)
    offset_s, sigma_s = np.arange(-reach, reach + 1) / fs, _SIGMA * window_s
    window = np.exp(-0.5 * (offset_s / sigma_s) ** 2)
    windows = np.array([window, -offset_s / sigma_s**2 * window], np.float32)[:, None]
    stretches = sliding_window_view(np.pad(values.astype(np.float32), reach), len(window))[::hop]
    centred = np.zeros((2, _FRAMES_AT_ONCE, points), np.float32)
    for start in range(0, len(stretches), _FRAMES_AT_ONCE):
        some = stretches[start : start + _FRAMES_AT_ONCE] * windows
        # Phase counts from the window's middle, or the terms of a squeezed sum would cancel.
        centred[:, : some.shape[1], : reach + 1] = some[..., reach:]
        centred[:, : some.shape[1], -reach:] = some[..., :reach]
        stft, slope = rfft(centred[:, : some.shape[1]])
        with np.errstate(all="ignore"):  # an empty bin gets NaN, and so goes nowhere
            shift = (slope[:, :stop] / stft[:, :stop]).imag / (2 * np.pi * BIN_HZ)
        yield slice(start, start + len(stft)), stft, np.rint(np.arange(stop, dtype=np.float32) - shift)


def _masks(sizes: Energy) -> Energy:
    """Equations 11 to 13: the cepstrum at the period of each of HEART_BINS. Then the same, levelled.

    A large breath digs a wide trough in the cepstrum. Where that sinks the heart's narrow peak below zero,
    the first mask erases the heart. The second has the trough taken out, and is never quite zero.
    """
    from scipy.fft import irfft
    from scipy.interpolate import PchipInterpolator
    from scipy.ndimage import median_filter

    periods = FS / (BIN_HZ * np.arange(HEART_BINS.start, HEART_BINS.stop))
    lags = np.arange(int(periods[-1]), int(periods[0]) + 2)
    cepstrum = irfft(sizes ** np.float32(_GAMMA))[:, : lags[-1] + _TROUGH_LAGS].astype(np.float64)
    peaks = (cepstrum - median_filter(cepstrum, (1, _TROUGH_LAGS)))[:, lags]
    floor = _FLOOR_SHARE * np.median(np.abs(peaks), axis=1, keepdims=True)
    both = np.array([cepstrum[:, lags].clip(min=0), peaks.clip(min=0) + floor])
    return np.asarray(PchipInterpolator(lags, both, axis=2)(periods), np.float32)
