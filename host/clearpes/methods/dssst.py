"""The `dssst` method: Lu, Wu and Malik's de-shape synchrosqueezing, with baselines. See docs/methods.md."""

import os
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from clearpes.flags import Flag
from clearpes.methods import deshape, ridge
from clearpes.methods.deshape import BIN_HZ, FS, HEART_BINS, HOP, Energy
from clearpes.methods.filters import zero_phase
from clearpes.methods.pictures import draw_separation
from clearpes.methods.scaling import is_pressure_sized
from clearpes.methods.segments import Progress, Segment, part_of, split, unwatched
from clearpes.methods.whole import bridged, doubt_if_breath_is_gone, track
from clearpes.result import Cleaned, Signal
from clearpes.signals.resample import resample

__all__ = ["Separated"]

BASELINES = ("as-printed", "sst", "high-pass")

_SEGMENT_S = 600.0  # the length of the paper's records, each of which has one estimate of the rate
_CUTOFF_HZ = 0.5
_LEAK_ORDER = 3
_SPLINE_ORDER = 2  # forward and backward, this Butterworth has the response of a smoothing cubic spline
_AGREEMENT = 0.1
_UNREADABLE = (Flag.GAP | Flag.FLAT | Flag.SATURATED).value
_PICTURE_COLUMNS, _BINS_A_ROW = 1200, 4


@dataclass(frozen=True)
class Separated(Cleaned):
    curve_bpm: Signal
    """The paper's estimate of the heart rate, believable or not. `heart_rate` is this where it is."""
    picture: Energy
    """Energy over equal steps of time (columns), and of rate from 50 to 240 a minute (rows)."""

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the picture with its curve, and the separation, as .png, .svg or .pdf."""
        draw_separation(path, self, self.picture, self.curve_bpm)


def clean_dssst(
    pes: Signal,
    fs: float,
    window_s: float = 62.5,
    baseline: str | None = None,
    own_unit: bool = False,
    progress: Progress = unwatched,
) -> Separated:
    filled, gap = bridged(pes, fs, window_s / 2), np.isnan(pes)
    cleaned, curve_bpm, believable = np.zeros(len(pes)), np.zeros(len(pes)), np.zeros(len(pes), bool)
    rows = (HEART_BINS.stop - HEART_BINS.start) // _BINS_A_ROW
    picture = np.zeros((rows, min(_PICTURE_COLUMNS, int(len(pes) / fs * FS / HOP / 2))), np.float32)
    segments = split(len(pes), fs, _SEGMENT_S, window_s / 2)
    for index, segment in enumerate(segments):
        values = resample(filled[segment.seen], fs, FS)
        level, size = values.mean(), values.std() or 1.0
        told = part_of(progress, index, len(segments))
        breath, curve, believed, energy = _separate((values - level) / size, window_s, baseline, told)

        count = segment.seen.stop - segment.seen.start
        segment.blend(cleaned, level + size * resample(breath, FS, fs, count), fs)
        frames_at = segment.seen.start + np.arange(len(curve)) * HOP * fs / FS
        own = np.arange(segment.own.start, segment.own.stop)
        curve_bpm[segment.own] = np.interp(own, frames_at, 60 * BIN_HZ * curve)
        believable[segment.own] = np.interp(own, frames_at, believed) > 0.5
        _paint(picture, energy, frames_at, segment, len(pes))
    cleaned[gap] = curve_bpm[gap] = np.nan

    # The paper's signals have no set unit, so the size of this one says nothing of its quality.
    tracked = track(pes, fs, own_unit or not is_pressure_sized(pes))
    agreed, halved = (np.abs(beats * tracked.heart_rate / curve_bpm - 1) < _AGREEMENT for beats in (1, 2))
    known = np.where(np.isnan(tracked.heart_rate) | halved, believable, agreed)
    known &= (tracked.flags & _UNREADABLE) == 0
    flags = tracked.flags & ~np.uint8(Flag.NO_HEART)
    flags[~known & ~gap] |= Flag.NO_HEART.value
    heart_rate = np.where(known, curve_bpm, np.nan)
    doubt_if_breath_is_gone(replace(tracked, heart_rate=heart_rate, flags=flags), cleaned)
    return Separated(fs, cleaned, cleaned.copy(), pes - cleaned, heart_rate, flags, curve_bpm, picture)


def _separate(
    values: Signal, window_s: float, baseline: str | None, progress: Progress
) -> tuple[Signal, ridge.Bins, NDArray[np.bool_], Energy]:
    """The breath at FS, and for each frame the curve, whether to believe it, and the energy."""
    spline = _low_pass(values, _SPLINE_ORDER)
    masked = baseline in (None, "as-printed")
    spectra = deshape.transform(
        values if masked else values - spline, window_s, masked, part_of(progress, 0, 2)
    )
    if baseline == "high-pass":
        breath, curve = spline, np.full(len(spectra.plain), _highest_peak(values - spline))
        progress(1)
    else:
        curve = ridge.extract(spectra.squeezed)
        if baseline is None:
            curve = ridge.extract_near(curve, spectra.levelled)
        heart_hz = np.interp(np.arange(len(values)), HOP * np.arange(len(curve)), BIN_HZ * curve)
        breath = deshape.rebuild_breath(values, heart_hz, window_s, part_of(progress, 1, 2))
        breath += _low_pass(values - breath, _LEAK_ORDER)
    return breath, curve, ridge.is_believable(curve, spectra.plain), spectra.squeezed


def _low_pass(values: Signal, order: int) -> Signal:
    """Forward and backward, a Butterworth low-pass leaves exactly what the high-pass would take."""
    from scipy.signal import butter

    return zero_phase(butter(order, _CUTOFF_HZ, fs=FS, output="sos"), values, FS)


def _highest_peak(values: Signal) -> int:
    bins = np.fft.rfftfreq(len(values), 1 / FS) / BIN_HZ
    band = (bins >= HEART_BINS.start) & (bins <= HEART_BINS.stop - 1)
    return round(float(bins[band][np.abs(np.fft.rfft(values))[band].argmax()]))


def _paint(picture: Energy, energy: Energy, frames_at: Signal, segment: Segment, samples: int) -> None:
    """Pool a segment's frames into a picture whose size is the same for any record."""
    own = (frames_at >= segment.own.start) & (frames_at < segment.own.stop)
    pooled = energy[:, : len(picture) * _BINS_A_ROW].reshape(len(energy), -1, _BINS_A_ROW).max(axis=2)
    np.maximum.at(picture.T, (frames_at[own] * picture.shape[1] / samples).astype(np.intp), pooled[own])
