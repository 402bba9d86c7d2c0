"""Heart rate from a respiratory signal against the beats of an ECG, as Lu, Wu and Malik score it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import clearpes
from clearpes.errors import InputError
from clearpes.methods.dssst import BASELINES, clean_dssst
from clearpes.methods.whole import bridged
from clearpes.result import Signal
from clearpes.signals.resample import resample

_STEP_S = 0.25  # the paper's hop
_ONGOING_S = 10.0
_SHORTEST_S = 10.0
_DETECTOR_FS = 250.0
_TIMING_FS = 2000.0  # at 125 Hz, whole samples alone would put 0.9 beats a minute of noise on a rate of 90
_QRS_BAND_HZ = (5.0, 30.0)
_QRS_REACH_S = 0.04
_FEWEST_BEATS = 10
_NEIGHBOURS, _ECTOPIC_SHARE = 11, 0.2  # the usual rule: a fifth off the local median


class RateErrors(NamedTuple):
    """In beats a minute, over the time for which there is a rate. None if there never is."""

    rmse_bpm: float | None
    normal_rmse_bpm: float | None
    """Against normal beats alone. No estimate over a window can follow an ectopic one."""
    rmse10_bpm: float | None
    given_percent: float


def find_beats(ecg: Signal, fs: float) -> Signal:
    """The times of the R peaks in seconds: found by WFDB's XQRS, then timed between samples."""
    from scipy.interpolate import CubicSpline
    from scipy.signal import butter, sosfiltfilt
    from wfdb.processing import xqrs_detect

    if np.isnan(ecg).any():
        raise InputError("the ECG has gaps, in which beats would be missed: give a stretch without any")
    values = resample(bridged(ecg, fs, _SHORTEST_S), fs, _DETECTOR_FS)
    values = (values - np.median(values)) / (np.ptp(np.quantile(values, [0.001, 0.999])) or 1)  # about 1 mV
    found_s = xqrs_detect(values, _DETECTOR_FS, verbose=False) / _DETECTOR_FS
    if len(found_s) < _FEWEST_BEATS:
        raise InputError(f"found only {len(found_s)} beats in the ECG: give --ecg another lead")
    qrs = sosfiltfilt(butter(2, _QRS_BAND_HZ, "bandpass", fs=_DETECTOR_FS, output="sos"), values)
    around_s = found_s[:, None] + np.arange(-_QRS_REACH_S, _QRS_REACH_S, 1 / _TIMING_FS)
    shapes = CubicSpline(np.arange(len(qrs)) / _DETECTOR_FS, qrs, extrapolate=False)(around_s)
    usual = np.nanmedian(shapes, axis=0)
    peaks = np.nanargmax(shapes * np.sign(usual[np.abs(usual).argmax()]), axis=1)
    return np.unique(around_s[np.arange(len(peaks)), peaks])


def compare(bpm: Signal, fs: float, beats_s: Signal) -> RateErrors:
    """Equations 25 and 26, from the second beat to the last. RMSE10 smooths the truth, not the estimate."""
    from scipy.interpolate import PchipInterpolator
    from scipy.ndimage import median_filter, uniform_filter1d

    times_s = np.arange(0, (len(bpm) - 1) / fs, _STEP_S)
    times_s = times_s[(times_s >= beats_s[1]) & (times_s <= beats_s[-1])]
    ends_s, rates = beats_s[1:], 60 / np.diff(beats_s)
    truth = PchipInterpolator(ends_s, rates)(times_s)
    usual = np.abs(rates / median_filter(rates, _NEIGHBOURS, mode="mirror") - 1) <= _ECTOPIC_SHARE
    normal = PchipInterpolator(ends_s[usual], rates[usual])(times_s.clip(*ends_s[usual][[0, -1]]))
    ongoing = uniform_filter1d(truth, round(_ONGOING_S / _STEP_S) + 1)
    estimate = bpm[np.rint(times_s * fs).astype(np.intp)]
    given = ~np.isnan(estimate)
    if not given.any():
        return RateErrors(None, None, None, 0.0)
    rmse, normal_rmse, rmse10 = (
        float(np.sqrt(np.mean((estimate - each)[given] ** 2))) for each in (truth, normal, ongoing)
    )
    return RateErrors(rmse, normal_rmse, rmse10, float(100 * given.mean()))


def estimates(values: Signal, fs: float) -> Iterator[tuple[str, Signal]]:
    """Each row's name and heart rate. None of them sees the ECG."""
    tracked = clearpes.clean(values, fs, own_unit=True)  # first, for it also checks the signal
    separated = clean_dssst(values, fs, own_unit=True)
    yield "dssst", separated.heart_rate
    yield "dssst, whole curve", separated.curve_bpm
    for baseline in BASELINES:
        yield f"{baseline}, whole curve", clean_dssst(values, fs, baseline=baseline, own_unit=True).curve_bpm
    yield "adaptive", tracked.heart_rate
