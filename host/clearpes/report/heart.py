"""Plots of what the cleaning took out. Each gives a plot, or the reason why there is none."""

from typing import Any

import numpy as np

from clearpes.mechanics import Results
from clearpes.mechanics.signals.exclusions import SPOILING
from clearpes.mechanics.signals.shapes import smooth
from clearpes.report import style
from clearpes.result import Cleaned, Signal
from clearpes.signals.stretches import Mask, bridge

_NO_HEART = "No heartbeat was found."
_SEGMENT_S, _SHORTEST_SEGMENT_S = 20, 4
_MOST_SEGMENTS = 200
_HIGHEST_HZ = 8
_BEAT_POINTS = 40
_BEAT_FS = 100
_PHASE_BEATS = 3
_LEAST_BEATS = 5
_RATE_POINTS = 3000


def spectra(analysis: Results) -> Any:
    """Welch's method, over stretches with no spasm, gap, saturation or exclusion."""
    from scipy.signal import periodogram

    cleaned, fs = analysis.cleaned, analysis.cleaned.fs
    size = min(round(_SEGMENT_S * fs), len(cleaned.pes))
    starts = range(0, len(cleaned.pes) - size + 1, max(size // 2, 1))
    spoilt = (cleaned.flags & SPOILING != 0) | ~analysis.included
    sound = [start for start in starts if not spoilt[start : start + size].any()]
    if not sound or size < _SHORTEST_SEGMENT_S * fs:
        return "No stretch is long enough and unbroken."
    at = np.array(sound[:: 1 + len(sound) // _MOST_SEGMENTS])[:, None] + np.arange(size)
    plot = style.new_plot("frequency (Hz)", "power (cmH2O²/Hz)", y_axis_type="log", x_range=(0, _HIGHEST_HZ))
    for name, values, colour in ("raw", analysis.raw, style.RAW), ("clean", cleaned.pes, style.CLEAN):
        hz, power = periodogram(values[at], fs, "hann")
        shown = (hz > 0) & (hz <= _HIGHEST_HZ)
        plot.line(hz[shown], power.mean(axis=0)[shown] + 1e-9, color=colour, width=1.6, legend_label=name)
    style.put_legend_above(plot)
    return plot


def mean_beat(cleaned: Cleaned, included: Mask | None = None) -> tuple[Signal, Signal, Signal] | None:
    """Times through a beat that starts at its lowest, and the mean and SD of what was removed then."""
    step = max(1, int(cleaned.fs / _BEAT_FS))
    cgo, bpm, fs = cleaned.cgo[::step], cleaned.heart_rate[::step], cleaned.fs / step
    found = ~np.isnan(cgo + bpm) & (True if included is None else included[::step])
    if bpm[found].sum() / 60 / fs < _LEAST_BEATS:
        return None
    period_s = 60 / float(np.median(bpm[found]))
    # The rate gives the phase but for a slow error, which the ripple's own fundamental then shows.
    turns = np.cumsum(bridge(bpm)) / 60 / fs
    beat = np.where(found, cgo, 0) * np.exp(-2j * np.pi * turns)
    real, imaginary = (smooth(part, fs, _PHASE_BEATS * period_s) for part in (beat.real, beat.imag))
    turns += np.arctan2(imaginary, real) / (2 * np.pi)
    points = min(_BEAT_POINTS, round(2 * period_s * fs))
    bins = np.floor(turns[found] * points).astype(int) % points
    counts = np.bincount(bins, minlength=points).clip(1)
    mean, square = (np.bincount(bins, cgo[found] ** power, points) / counts for power in (1, 2))
    order = (np.arange(points + 1) + mean.argmin()) % points
    return np.linspace(0, period_s, points + 1), mean[order], np.sqrt((square - mean**2).clip(0))[order]


def heartbeat(analysis: Results) -> Any:
    if (beat := mean_beat(analysis.cleaned, analysis.included)) is None:
        return _NO_HEART
    time_s, mean, spread = beat
    plot = style.new_plot("time in a beat of the usual length (s)", "removed (cmH2O)")
    plot.varea(time_s, mean - spread, mean + spread, color=style.HEART, alpha=0.15)
    plot.line(time_s, mean, color=style.HEART, width=2)
    return plot


def heart_rate(analysis: Results, whole: Any) -> Any:
    bpm, fs = analysis.cleaned.heart_rate, analysis.cleaned.fs
    if np.isnan(bpm).all():
        return _NO_HEART
    at = np.arange(0, len(bpm), 1 + len(bpm) // _RATE_POINTS)
    plot = style.new_plot("time (s)", "heart rate (/min)", 200, x_range=whole)
    plot.y_range.update(range_padding=10, range_padding_units="absolute")
    plot.line(at / fs, bpm[at].astype(np.float32), color=style.HEART, width=1.5)
    return plot
