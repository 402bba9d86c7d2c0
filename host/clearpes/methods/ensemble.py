"""Ensemble empirical mode decomposition (Wu and Huang, 2009), around PyEMD's sifting.

PyEMD's own ensemble repeats its noise across processes and scales it by the signal's range, so isn't used.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from clearpes.methods.segments import Progress
from clearpes.result import Signal
from clearpes.support.pool import Pool

Rows: TypeAlias = NDArray[np.float64]

_SIFTS = 10  # a fixed count gives a mode the same band in every trial
_SLOWEST_MODE_HZ = 0.3  # modes fall by octaves; whatever is slower is all kept, so needn't be told apart


def count_modes(fs: float) -> int:
    """With the residue, which is the last."""
    return math.floor(math.log2(fs / _SLOWEST_MODE_HZ)) + 1


def decompose(
    values: Signal,
    fs: float,
    trials: int,
    noise: float,
    seed: Sequence[int],
    pool: Pool,
    progress: Progress,
) -> Rows:
    """A row a mode, fastest first. Each trial has its own seed, and they are summed in order."""
    level, size = values.mean(), values.std()
    modes = np.zeros((count_modes(fs), len(values)))
    if np.ptp(values) > 0:
        trials = trials if noise else 1
        trial = partial(_trial, (values - level) / size, len(modes), noise, seed)
        for done, rows in enumerate(pool.map(trial, range(trials)), 1):
            modes += rows
            progress(done / trials)
        modes *= size / trials
    modes[-1] += level
    return modes


def _trial(values: Signal, count: int, noise: float, seed: Sequence[int], number: int) -> Rows:
    """`values` has a standard deviation of 1, which suits PyEMD's absolute thresholds."""
    from PyEMD import EMD

    sifter = EMD(FIXE=_SIFTS)
    noisy = values + np.random.default_rng([*seed, number]).normal(0, noise, len(values))
    sifter.emd(noisy, max_imf=count - 1)
    found, residue = sifter.get_imfs_and_residue()
    rows = np.zeros((count, len(values)))
    rows[: len(found)], rows[-1] = found, residue
    return rows
