"""Heart sounds buried in a breath: the five cases of Table I in Charleston et al. (1997).

The paper gives the delays, the ratios and the Hamming envelope. It buries a recorded heart sound, and
gives neither the breath's band nor its length, so those are ours.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from clearpes.result import Signal

FS = 4000
LUNG_BAND_HZ = (100.0, 800.0)
FIRST, SECOND = 0, 1

_SAMPLES = 1024
_GAINS = (0.8, 1.2)
_SETTLING_SAMPLES = 1000


@dataclass(frozen=True)
class Case:
    heart_to_lung_db: float
    """The ratio of variances over the whole breath."""
    sounds: tuple[tuple[int, int], ...]
    """FIRST or SECOND, and the delay in samples, for each."""
    heart_to_noise_db: float = np.inf


_TWO = ((SECOND, 280), (SECOND, 680))
TABLE_I = {
    1: Case(-13.5, _TWO, heart_to_noise_db=7),
    2: Case(-13.5, _TWO),
    3: Case(-19.5, _TWO),
    4: Case(-13.5, ((SECOND, 280), (SECOND, 390), (SECOND, 570), (SECOND, 680))),
    5: Case(-13.5, ((FIRST, 280), (SECOND, 680))),
}


@dataclass(frozen=True, eq=False)
class Mixture:
    sound: Signal
    heart: Signal
    references: dict[int, Signal]
    """For each kind of heart sound in the case, one heard alone, with any measurement noise."""


def heart_sound(kind: int) -> Signal:
    """A valve's ring: a sharp onset, then a fall in loudness and pitch. Its energy is 1.

    The second must end within the 110 samples that part two of them in case 4.
    """
    samples, start_hz, end_hz = {FIRST: (240, 150, 40), SECOND: (108, 250, 60)}[kind]
    age = np.arange(samples) / samples
    pitch_hz = end_hz + (start_hz - end_hz) * np.exp(-3 * age)
    loudness = (1 - np.exp(-12 * age)) * np.exp(-2 * age) * np.cos(np.pi / 2 * age)
    ring = loudness * np.sin(2 * np.pi * np.cumsum(pitch_hz) / FS)
    ring -= loudness * ring.sum() / loudness.sum()  # a microphone passes no steady pressure
    return np.asarray(ring / np.linalg.norm(ring))


def breath(samples: int, rng: np.random.Generator, band_hz: tuple[float, float] = LUNG_BAND_HZ) -> Signal:
    """One phase of a breath, with a variance of 1."""
    band = signal.butter(4, band_hz, "bandpass", fs=FS, output="sos")
    noise = signal.sosfilt(band, rng.standard_normal(_SETTLING_SAMPLES + samples))[_SETTLING_SAMPLES:]
    shaped = noise * np.hamming(samples)
    return np.asarray(shaped / shaped.std())


def mix(number: int, seed: int, lung_band_hz: tuple[float, float] = LUNG_BAND_HZ) -> Mixture:
    """A case of TABLE_I. The seed sets the breath, the noise and each heart sound's loudness."""
    case, rng = TABLE_I[number], np.random.default_rng([number, seed])
    heart = np.zeros(_SAMPLES)
    for kind, delay in case.sounds:
        ring = heart_sound(kind)
        heart[delay : delay + len(ring)] += rng.uniform(*_GAINS) * ring
    scale = 10 ** (case.heart_to_lung_db / 20) / heart.std()
    heart *= scale
    noise_level = heart.std() * 10 ** (-case.heart_to_noise_db / 20)

    def measured(clean: Signal) -> Signal:
        return np.asarray(clean + noise_level * rng.standard_normal(len(clean)))

    sound = measured(heart + breath(_SAMPLES, rng, lung_band_hz))
    kinds = sorted({kind for kind, _ in case.sounds})
    return Mixture(sound, heart, {kind: measured(scale * heart_sound(kind)) for kind in kinds})
