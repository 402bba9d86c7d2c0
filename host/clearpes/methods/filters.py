"""The `filter` method: the band-pass and notch of Mukhopadhyay et al. (2020). See docs/ssa.md."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from clearpes.methods.whole import clean_whole
from clearpes.result import Cleaned, Signal

Sections: TypeAlias = NDArray[np.float64]

BREATH_BAND_HZ = (0.17, 1.4)
HEART_BAND_HZ = (0.8, 4.0)
# The notch runs from its centre over this to its centre times this. On the paper's slowest heart, 0.8 Hz,
# it then stops at the paper's fastest breath, 0.67 Hz.
NOTCH_RATIO = 1.2

_PROTOTYPE_ORDER = 2  # a band-pass or band-stop has twice its prototype's order: the paper's 4
_MIRRORED_S = 10.0  # the high-pass settles within this


def clean_filter(
    pes: Signal, fs: float, notch_hz: float | None = None, as_published: bool = False
) -> Cleaned:
    return clean_whole(pes, fs, _filter, notch_hz, as_published)


def _filter(values: Signal, fs: float, notch_hz: float | None, as_published: bool) -> tuple[Signal, float]:
    notch_hz = notch_hz or find_notch_hz(values, fs)
    return zero_phase(design(fs, notch_hz, as_published), values, fs), notch_hz


def find_notch_hz(values: Signal, fs: float) -> float:
    """The largest DFT peak in the heart's band. It may well be a harmonic of the breath."""
    sizes = np.abs(np.fft.rfft(values - values.mean()))
    hz = np.arange(len(sizes)) * fs / len(values)
    band = (hz >= HEART_BAND_HZ[0]) & (hz <= HEART_BAND_HZ[1])
    return float(hz[band][sizes[band].argmax()])


def design(fs: float, notch_hz: float, as_published: bool) -> Sections:
    """Unless `as_published`, the band has no lower edge, so the level survives."""
    from scipy.signal import butter

    if as_published:
        band = butter(_PROTOTYPE_ORDER, BREATH_BAND_HZ, "bandpass", fs=fs, output="sos")
    else:
        band = butter(_PROTOTYPE_ORDER, BREATH_BAND_HZ[1], "lowpass", fs=fs, output="sos")
    # Spaced on the bilinear transform's scale, so that the null is on `notch_hz` at any rate.
    edges = np.arctan(np.tan(np.pi * notch_hz / fs) * np.array([1 / NOTCH_RATIO, NOTCH_RATIO])) * fs / np.pi
    return np.vstack([band, butter(_PROTOTYPE_ORDER, edges, "bandstop", fs=fs, output="sos")])


def zero_phase(sections: Sections, values: Signal, fs: float) -> Signal:
    """Forward and backward, with the record mirrored at its ends."""
    from scipy.signal import sosfiltfilt

    mirrored = min(round(_MIRRORED_S * fs), len(values) - 1)
    return np.asarray(sosfiltfilt(sections, values, padtype="even", padlen=mirrored))
