"""Each signal is mended once, and brought to one rate, so that no number depends on the file's."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clearpes.errors import InputError
from clearpes.result import Signal
from clearpes.signals.stretches import Mask, bridge, runs

RATE_HZ = 100

_BLOCK, _BLOCK_MARGIN = 100_000, 50
_FEW_SAMPLES = 5
_LONGEST_WILD_S = 0.03
_BRIDGED_S = (0.1, 0.3)  # a gap this short is always bridged, and one longer than this never
_WILD_STEPS = 6  # times the step between samples that only one in a hundred passes
_WILD_SHARE = 0.25  # of the signal's range


def beside_pes(name: str, values: ArrayLike | None, samples: int) -> Signal | None:
    """Another signal as floats. One that is all NaN, as from a sensor that isn't wired, is None."""
    if values is None:
        return None
    try:
        signal = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if signal.shape != (samples,):
        raise InputError(f"{name} has shape {signal.shape}: give one value for each of Pes's {samples}")
    known = np.isfinite(signal)
    return signal if known.all() else np.where(known, signal, np.nan) if known.any() else None


def mend(name: str, values: Signal, fs: float, cautions: list[str]) -> Signal:
    """With a line across each short gap and each few wild samples. The same array if it has neither."""
    lost = ~np.isfinite(values)
    if lost.all() or len(values) < 4 * _FEW_SAMPLES:
        return values
    wild = _wild(values, lost, fs)
    longest = min(max(_BRIDGED_S[0] * fs, _FEW_SAMPLES), _BRIDGED_S[1] * fs)
    short = np.zeros(len(values), bool)
    gaps = [(start, stop) for start, stop in runs(lost) if stop - start <= longest]
    for start, stop in gaps:
        short[start:stop] = True
    if wild.any():
        first_s = wild.argmax() / fs
        cautions.append(
            f"{name} has {wild.sum()} wild sample(s), from {first_s:.2f} s on, which were set aside"
        )
    if gaps:
        cautions.append(f"{name} has {len(gaps)} gap(s) of a few samples, which were bridged")
    if not (gaps or wild.any()):
        return values
    return np.where(lost & ~short, np.nan, bridge(np.where(wild, np.nan, values)))


def _wild(values: Signal, lost: Mask, fs: float) -> Mask:
    """Samples that jump far from their neighbours, and come straight back."""
    known = values[~lost] if lost.any() else values
    steps = np.diff(known)
    np.abs(steps, out=steps)
    reach = max(_FEW_SAMPLES, round(_LONGEST_WILD_S * fs))
    wild = np.zeros(len(known), bool)
    if len(known) > 2 * reach:
        low, high = np.quantile(known, [0.01, 0.99])
        least = max(_WILD_STEPS * np.quantile(steps, 0.99), _WILD_SHARE * (high - low))
        near = np.unique(np.flatnonzero(steps > least)[:, None] + np.arange(-reach, reach + 1))
        near = near[(near >= 0) & (near < len(known))]
        starts = (near - reach).clip(0, len(known) - 2 * reach - 1)
        around = np.median(known[starts[:, None] + np.arange(2 * reach + 1)], axis=1)
        wild[near] = (np.abs(known[near] - around) > least) & (least > 0)
    everywhere = np.zeros(len(values), bool)
    everywhere[~lost] = wild
    return everywhere


def _places(samples: int, fs: float) -> Signal:
    """Of each sample at RATE_HZ, among those at `fs`."""
    return np.arange(int((samples - 1) * RATE_HZ / fs) + 1, dtype=np.float64) * (fs / RATE_HZ)


def nearest(values: NDArray[np.uint8], fs: float) -> NDArray[np.uint8]:
    return np.asarray(values[np.rint(_places(len(values), fs)).astype(int)])


def to_rate(values: Signal, fs: float) -> Signal:
    """At RATE_HZ, with its gaps."""
    from scipy.ndimage import correlate1d, map_coordinates

    lost, whole = ~np.isfinite(values), bridge(values)
    # Going down, the mean over one new sample's time, whether or not that is a whole number of old ones.
    half = fs / RATE_HZ / 2
    weights = (half + 0.5 - np.abs(np.arange(-round(half), round(half) + 1))).clip(0, 1)
    resampled = _places(len(values), fs)
    for start in range(0, len(resampled), _BLOCK):
        places = resampled[start : start + _BLOCK]
        first = max(0, int(places[0]) - _BLOCK_MARGIN)
        near = whole[first : int(places[-1]) + _BLOCK_MARGIN]
        if fs >= RATE_HZ:
            near = correlate1d(near, weights / weights.sum(), mode="nearest")
        places[:] = map_coordinates(near, [places - first], order=3 if fs < RATE_HZ else 1, mode="nearest")
    if lost.any():
        resampled[nearest(lost.view(np.uint8), fs).view(bool)] = np.nan
    return np.asarray(resampled)


def from_rate(values: Signal, fs: float, samples: int) -> Signal:
    """Back at the recording's own rate."""
    own = np.empty(samples)
    for start in range(0, samples, _BLOCK):
        places = np.arange(start, min(start + _BLOCK, samples)) * (RATE_HZ / fs)
        near = np.arange(min(int(places[0]), len(values) - 1), min(int(places[-1]) + 2, len(values)))
        own[start : start + _BLOCK] = np.interp(places, near, values[near])
    return own
