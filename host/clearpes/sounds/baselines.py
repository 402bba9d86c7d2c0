"""The paper's two delay estimators as it prints them: its own, and cross-correlation."""

from functools import partial

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from clearpes.result import Signal
from clearpes.sounds.marquardt import descend
from clearpes.sounds.matches import Match, in_blocks
from clearpes.sounds.subbands import LEVELS, ORDER, STEP, WAVELET

_LEAST_CORRELATION = 0.6  # of the block's highest
_PROMINENT_SHARE = 0.25  # the lowest part of the error curve's histogram
_LEAST_DEPTH = 0.5  # of the deepest minimum
_BANDS = 2


def cross_correlation(sound: Signal, references: list[Signal]) -> list[Match]:
    return in_blocks(_correlate_block, sound, references)


def as_printed(sound: Signal, references: list[Signal], order: int = ORDER) -> list[Match]:
    return in_blocks(partial(_printed_block, order=order), sound, references)


def _correlate_block(sound: Signal, references: list[Signal]) -> list[Match]:
    found = []
    for index, reference in enumerate(references):
        gains = signal.correlate(sound, reference, "valid") / (reference @ reference)
        envelope = np.abs(signal.hilbert(gains))
        for peak in signal.find_peaks(envelope, _LEAST_CORRELATION * envelope.max())[0]:
            # The envelope's top is broad; the highest correlation under it is sharper.
            first = max(peak - len(reference) // 4, 0)
            at = first + int(gains[first : peak + len(reference) // 4].argmax())
            found.append(Match(index, float(at), gains[at], envelope[peak] * np.linalg.norm(reference)))
    return found


def _printed_block(sound: Signal, references: list[Signal], order: int) -> list[Match]:
    heard = _packets(sound, "symmetric")
    found = []
    for index, reference in enumerate(references):
        wanted = _packets(reference, "zero")
        strongest = np.argsort(-(wanted**2).sum(axis=1))[:_BANDS]
        first, second = (_minima(heard[band], wanted[band], order) for band in strongest)
        # The paper's rule between levels: the second look is believed if it sees as many sounds.
        agreed = len(first) == len(second) and np.all(np.abs(np.subtract([*first], [*second])) <= STEP)
        for delay, depth in (second if agreed else first).items():
            if 0 <= delay <= len(sound) - len(reference):
                gain = sound[delay : delay + len(reference)] @ reference / (reference @ reference)
                found.append(Match(index, float(delay), float(gain), depth))
    return found


def _packets(sound: Signal, extension: str) -> Signal:
    tree = pywt.WaveletPacket(sound, WAVELET, extension, LEVELS)
    return np.array([node.data for node in tree.get_level(LEVELS, "freq")])


def _minima(heard: Signal, reference: Signal, order: int) -> dict[int, float]:
    """Delays in samples at the prominent minima of one subband's error curve, each with its depth."""
    lagged = sliding_window_view(np.pad(heard, order), order + 1)[:, ::-1]  # equation 14
    shifted = sliding_window_view(np.pad(reference, len(lagged) - len(reference)), len(lagged))[::-1]
    weights = shifted @ np.linalg.pinv(lagged).T  # equation 16, for every shift
    errors = shifted - weights @ lagged.T  # equation 6
    curve = (errors**2).sum(axis=1) / (reference @ reference)  # equation 9
    depths = np.median(curve) - curve
    least = max(np.quantile(depths, 1 - _PROMINENT_SHARE), _LEAST_DEPTH * depths.max())
    found = {}
    for start in signal.find_peaks(depths, least, distance=order + 1)[0]:
        shift = int(descend(lambda at: errors[int(np.clip(at, 0, len(errors) - 1))], start, 1))
        shift = min(max(shift, 0), len(errors) - 1)
        found[STEP * (shift - int(np.abs(weights[shift]).argmax()))] = float(depths[shift])
    return found
