"""The heart sound at known delays: each reference through an eighth-order filter in each subband.

Nine free taps would also fit a good part of the lung sound. So the filter is drawn towards a plain gain,
as firmly as the beats' likeness to each other allows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from clearpes.result import Signal
from clearpes.sounds import subbands
from clearpes.sounds.matches import Match
from clearpes.sounds.subbands import ORDER, STEP, Spectrum

_CONTEXT_SAMPLES = 400  # on each side, from which the lung sound's spectrum is learnt
_TAP_SPREADS = np.geomspace(0.01, 0.5, 12)  # how far a tap may be expected to stray from a plain gain


@dataclass(frozen=True, eq=False)
class _Beat:
    """One sound's normal equations, for each subband, along their own axes."""

    start: int
    plain: Spectrum
    axes: Signal
    strengths: Signal
    products: Signal


def heart_sound(sound: Signal, references: list[Signal], matches: list[Match]) -> Signal:
    pad = _CONTEXT_SAMPLES + subbands.MARGIN
    heart = np.zeros(len(sound) + 2 * pad + max(map(len, references)))
    sound_padded = np.pad(sound, (pad, len(heart) - len(sound) - pad), "symmetric")
    for match in matches:
        samples = len(references[match.reference]) + 2 * _CONTEXT_SAMPLES
        start, plain = _placed(references, match, pad)
        heart[start : start + samples] += (
            match.gain * fft.irfft(plain, subbands.padded_size(samples))[:samples]
        )
    lung = sound_padded - heart

    for index, reference in enumerate(references):
        samples = len(reference) + 2 * _CONTEXT_SAMPLES
        size, floor = subbands.padded_size(samples), subbands.power_floor(references)
        taps = subbands.tap_responses(size, ORDER) * subbands.delay_response(-ORDER * STEP / 2, size)
        placed = [_placed(references, match, pad) for match in matches if match.reference == index]
        beats = [_fit(lung[start : start + samples], start, plain, taps, floor) for start, plain in placed]
        stiffness = _likeliest_stiffness(beats) if beats else np.empty(0)
        for beat in beats:
            weights = (beat.axes @ (beat.products / (beat.strengths + stiffness))[..., None])[..., 0]
            response = (subbands.responses(size) ** 2 * (weights @ taps)).sum(axis=0)
            heart[beat.start : beat.start + samples] += fft.irfft(response * beat.plain, size)[:samples]
    return heart[pad : pad + len(sound)]


def _placed(references: list[Signal], match: Match, pad: int) -> tuple[int, Spectrum]:
    """Where a match's context starts in the padded sound, and the spectrum of its reference within that."""
    reference, whole = references[match.reference], round(match.delay)
    size = subbands.padded_size(len(reference) + 2 * _CONTEXT_SAMPLES)
    shift = subbands.delay_response(_CONTEXT_SAMPLES + match.delay - whole, size)
    return pad + whole - _CONTEXT_SAMPLES, fft.rfft(reference, size) * shift


def _fit(lung: Signal, start: int, plain: Spectrum, taps: Spectrum, floor: float) -> _Beat:
    size = subbands.padded_size(len(lung))
    filters, weights = subbands.whiten(lung, subbands.responses(size), size, floor)
    left = fft.irfft(filters * subbands.extended_spectrum(lung, size), size)
    inputs = fft.irfft((filters * plain)[:, None] * taps, size)
    weighted = inputs * weights[:, None]
    strengths, axes = np.linalg.eigh(weighted @ inputs.transpose(0, 2, 1))
    products = (axes.transpose(0, 2, 1) @ weighted @ left[..., None])[..., 0]
    return _Beat(start, plain, axes, np.maximum(strengths, 0), products)


def _likeliest_stiffness(beats: list[_Beat]) -> Signal:
    """For each subband, the ridge under which all the beats together are most probable."""
    strengths = np.array([beat.strengths for beat in beats])
    products = np.array([beat.products for beat in beats])
    ridges = _TAP_SPREADS**-2
    evidence = [
        (products**2 / (strengths + ridge) - np.log1p(strengths / ridge)).sum(axis=(0, 2)) for ridge in ridges
    ]
    return np.asarray(ridges[np.argmax(evidence, axis=0), None])
