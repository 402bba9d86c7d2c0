"""References: one first and one second heart sound, found as the short waveforms that keep coming back."""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from clearpes.result import Signal
from clearpes.sounds import subbands
from clearpes.sounds.matches import Match
from clearpes.sounds.subbands import FS

_SAMPLES = 560  # 140 ms holds a first heart sound
_TAPER = 0.25
_BAND_HZ = (25, 400)  # crackles, which also recur, lie mostly higher
_FRAME_SAMPLES = 256
_BACKGROUND_FRAMES = 33  # half a second: longer than a heart sound, shorter than a breath
_MOST_SOUNDS_PER_S = 5
_LEAST_BEATS_PER_S = 0.5
_LEAST_BEATS = 3
_ALIKE = 0.7
_MOST_LAG = 120
_LEAST_ALTERNATION = 0.6


def cut(sound: Signal, start: int, stop: int) -> Signal:
    """A span, faded at both ends: a step there would be louder than the heart in the upper subbands."""
    return np.asarray(sound[start:stop] * signal.windows.tukey(stop - start, _TAPER))


def find(sound: Signal) -> list[Signal]:
    """The first heart sound and the second; or one, if there is but one kind; or none."""
    flat = _against_background(sound)
    starts = _bursts(flat)
    least = max(_LEAST_BEATS, _LEAST_BEATS_PER_S * len(sound) / FS)
    if len(starts) < least:
        return []
    likeness, lags = _compare(np.array([cut(flat, start, start + _SAMPLES) for start in starts]))

    # The two bursts that between them best stand for the others.
    merit = np.maximum(likeness - _ALIKE, 0)
    pair = max(itertools.combinations(range(len(starts)), 2), key=lambda two: merit[[*two]].max(axis=0).sum())
    nearer = likeness[[*pair]].argmax(axis=0)
    kinds = [(starts + lags[own])[(nearer == i) & (merit[own] > 0)] for i, own in enumerate(pair)]
    if min(map(len, kinds)) < least or not (kinds := _in_cardiac_order(*kinds)):
        best = int(merit.sum(axis=1).argmax())
        kinds = [(starts + lags[best])[merit[best] > 0]]
    return [_average(sound, delays, _SAMPLES) for delays in kinds if len(delays) >= least]


def improved(sound: Signal, references: list[Signal], matches: list[Match]) -> list[Signal]:
    """Each reference as the mean of its matches, which holds less of the lung than any one of them."""
    better = []
    for index, reference in enumerate(references):
        delays = np.array([match.delay for match in matches if match.reference == index])
        better.append(_average(sound, delays, len(reference)) if len(delays) >= _LEAST_BEATS else reference)
    return better


def _against_background(sound: Signal) -> Signal:
    """The sound with each frequency divided by its usual level at that time, so that bursts stand out."""
    transform = signal.ShortTimeFFT(signal.windows.hann(_FRAME_SAMPLES, sym=False), _FRAME_SAMPLES // 4, FS)
    frames = transform.stft(sound)
    inside = (_BAND_HZ[0] <= transform.f) & (transform.f <= _BAND_HZ[1])
    level = np.abs(frames[inside])
    usual = ndimage.median_filter(level, (1, _BACKGROUND_FRAMES))
    frames[inside] /= usual + 0.1 * level.mean() + np.finfo(float).tiny
    frames[~inside] = 0
    return np.asarray(transform.istft(frames, k1=len(sound)))


def _bursts(flat: Signal) -> NDArray[np.intp]:
    """Where a reference would start if it were centred on each of the loudest bursts."""
    energy = ndimage.gaussian_filter1d(flat**2, _SAMPLES / 8)
    starts = signal.find_peaks(energy, distance=_SAMPLES)[0] - _SAMPLES // 2
    starts = starts[(starts >= _MOST_LAG) & (starts <= len(flat) - _SAMPLES - _MOST_LAG)]
    loudest = np.argsort(-energy[starts + _SAMPLES // 2])[: _MOST_SOUNDS_PER_S * len(flat) // FS]
    return np.asarray(np.sort(starts[loudest]))


def _compare(bursts: Signal) -> tuple[Signal, NDArray[np.intp]]:
    """For each two bursts, their highest correlation, and how much later the column's is than the row's."""
    size = fft.next_fast_len(_SAMPLES + _MOST_LAG, real=True)
    spectra = fft.rfft(bursts / np.linalg.norm(bursts, axis=1, keepdims=True), size)
    lags = np.arange(-_MOST_LAG, _MOST_LAG + 1)
    likeness, best = np.empty((len(bursts),) * 2), np.empty((len(bursts),) * 2, np.intp)
    for row, spectrum in enumerate(spectra):
        correlations = fft.irfft(spectra * spectrum.conj(), size)[:, lags]
        likeness[row], best[row] = correlations.max(axis=1), lags[correlations.argmax(axis=1)]
    return likeness, best


def _in_cardiac_order(one: NDArray[np.intp], other: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """First the kind that starts the shorter interval, which is systole. Empty unless they take turns."""
    times = np.concatenate([one, other])
    order = times.argsort()
    turns, gaps = np.diff((order >= len(one)).astype(int)), np.diff(times[order])
    if np.mean(turns != 0) < _LEAST_ALTERNATION:
        return []
    return [one, other] if np.median(gaps[turns > 0]) <= np.median(gaps[turns < 0]) else [other, one]


def _average(sound: Signal, delays: Signal | NDArray[np.intp], samples: int) -> Signal:
    """The mean of the sound at these delays. In each subband, a beat under a loud breath counts for less."""
    size = subbands.padded_size(samples)
    padded = np.pad(sound, size)
    starts = np.floor(delays).astype(int)
    beats = np.array([padded[start + size - subbands.MARGIN :][:size] for start in starts])
    spectra = fft.rfft(beats) * subbands.delay_response(starts - delays, size)
    shares = subbands.responses(size) ** 2
    mean = spectra.mean(axis=0)
    for _ in range(2):
        strays = np.abs(spectra - mean) ** 2 @ shares.T
        # The floor keeps the beat that happens to lie nearest the mean from taking it over.
        trust = 1 / (np.maximum(strays, np.quantile(strays, 0.3, axis=0)) + 1e-12 * np.abs(mean).max() ** 2)
        mean = (spectra * (trust / trust.sum(axis=0) @ shares)).sum(axis=0)
    return cut(fft.irfft(mean, size), subbands.MARGIN, subbands.MARGIN + samples)
