"""Delay estimation on the cases of Charleston's Table I, and cancellation on a known mixture."""

import numpy as np

from clearpes.errors import InputError
from clearpes.result import Signal
from clearpes.sounds.separation import estimator, separate
from clearpes_sim.chest_sounds import TABLE_I, mix

TOLERANCE_SAMPLES = 8


def exact_percent(method: str, number: int, seeds: int) -> float:
    return 100 * sum(_is_exact(method, number, seed) for seed in range(seeds)) / seeds


def _is_exact(method: str, number: int, seed: int) -> bool:
    """Whether every heart sound is found within the tolerance, as its own kind, and nothing else is."""
    mixture, truths = mix(number, seed), TABLE_I[number].sounds
    kinds = list(mixture.references)
    found = estimator(method)(mixture.sound, list(mixture.references.values()))
    return len(found) == len(truths) and all(
        kinds[match.reference] == kind and abs(match.delay - delay) <= TOLERANCE_SAMPLES
        for match, (kind, delay) in zip(found, truths, strict=True)
    )


def cancel(heart: Signal, lung: Signal, fs: float, heart_to_lung_db: float, method: str) -> float:
    """In dB, the heart's energy over that of all error in the lung sound, so harm to the lung counts too.

    The references are found in the mixture, as they would be in a recording.
    """
    samples = min(len(heart), len(lung))
    heart, lung = (each[:samples] - each[:samples].mean() for each in (heart, lung))
    if not (heart.any() and lung.any()):
        raise InputError("one of the two sounds is silent: give a heart sound and a lung sound")
    heart = heart * 10 ** (heart_to_lung_db / 20) * lung.std() / heart.std()
    parted = separate(heart + lung, fs, method=method)
    return float(20 * np.log10(heart.std() / (parted.lung - lung).std()))
