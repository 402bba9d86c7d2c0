"""The modes that `eemd` finds, and which of them are breath, heart and noise."""

from dataclasses import dataclass

import numpy as np

from clearpes.methods import ensemble
from clearpes.methods.filters import HEART_BAND_HZ
from clearpes.result import Signal


@dataclass(frozen=True)
class Modes:
    """One segment's decomposition."""

    fs: float
    start_s: float
    rows: ensemble.Rows
    """Mode 1, the fastest, is row 0. The residue is the last."""
    peaks_hz: Signal
    """Where each mode's spectrum is largest."""
    first_kept: int
    """The breath is this mode, counted from 1, and all after it."""

    @property
    def roles(self) -> list[str]:
        return [
            "breath" if number >= self.first_kept else "heart" if hz <= HEART_BAND_HZ[1] else "noise"
            for number, hz in enumerate(self.peaks_hz, 1)
        ]

    def sum_of(self, role: str) -> Signal:
        return np.asarray(self.rows[np.array(self.roles) == role].sum(axis=0))
