"""The spectrum of raw Pes, for commissioning. Importing this fails where there is no ulab or NumPy."""

import sys
from array import array

from clearpes_firmware.dsp.signals import COUNTS_PER_BPM, COUNTS_PER_CMH2O, FULL_SCALE, RATE_HZ
from clearpes_firmware.protocol import messages
from clearpes_firmware.protocol.fields import put_i32

if sys.implementation.name == "micropython":
    from gc import collect

    from micropython import heap_lock, heap_unlock
    from ulab import numpy as np
else:
    from typing import Any

    import numpy as np

    from clearpes_firmware.viper import ptr32

_COUNT = messages.SPECTRUM_SAMPLES
_QUIET_HZ = (20, 45)  # above the heart's harmonics, and below the mains
_HEART_HZ = (0.7, 3.5)
_LOBE_BINS = 2  # on each side of a tone, under a Hann window
_PROMINENCE = 30  # noise alone reaches a third of this in 1 run of 700
_LN_2 = 0.6931  # the median of a noise bin's power, over its mean


class Spectrum:
    def __init__(self) -> None:
        self._pes = array("h", bytearray(2 * _COUNT))
        self._heard = 0

    def restart(self) -> None:
        self._heard = 0

    def hear(self, pes: "ptr32", count: int) -> None:
        if self._heard < _COUNT:
            for i in range(min(count, _COUNT - self._heard)):
                self._pes[self._heard] = pes[i]
                self._heard += 1

    def measure(self, answer: bytearray, at: int) -> int:
        if self._heard < _COUNT or min(self._pes) <= -FULL_SCALE or max(self._pes) >= FULL_SCALE:
            return messages.WRONG_STATE
        if sys.implementation.name != "micropython":
            return self._write(answer, at)
        heap_unlock()  # ulab allocates. No run is under way, so a pause to collect harms nothing.
        try:
            return self._write(answer, at)
        except MemoryError:
            return messages.UNSUPPORTED
        finally:
            collect()
            heap_lock()

    def _write(self, answer: bytearray, at: int) -> int:
        power = _power(np.array(self._pes) * 1.0)
        floor = float(np.median(power[_bin(_QUIET_HZ[0]) : _bin(_QUIET_HZ[1])])) / _LN_2
        peak = _heart_bin(power)
        found = power[peak] > _PROMINENCE * floor and _tone(power, peak, _LOBE_BINS, floor) > 0
        lobe = power[peak - 1 : peak + 2]
        centre = peak + float(lobe[2] - lobe[0]) * 1.5 / max(float(np.sum(lobe)), 1e-12)  # exact for Hann
        fields = (
            _size(floor * len(power)),
            _tone(power, _bin(50), 2 * _LOBE_BINS, floor),
            _tone(power, _bin(60), 2 * _LOBE_BINS, floor),
            _tone(power, peak, _LOBE_BINS, floor),
            round(centre * RATE_HZ / _COUNT * 60 * COUNTS_PER_BPM) if found else 0,
        )
        for i, field in enumerate(fields):
            put_i32(answer, at + 4 * i, field)
        return messages.OK


def _bin(hz: float) -> int:
    return round(hz * _COUNT / RATE_HZ)


def _power(pes: "Any") -> "Any":
    """Each bin's share of the variance, up to half the rate."""
    pes -= np.mean(pes)
    pes *= 1 - np.cos(np.linspace(0, 2 * np.pi, _COUNT, endpoint=False))  # its mean square is 1.5
    bins: Any = np.fft.fft(pes)
    real, imaginary = bins if isinstance(bins, tuple) else (np.real(bins), np.imag(bins))  # by ulab's build
    half = _COUNT // 2
    return (real[:half] ** 2 + imaginary[:half] ** 2) * (2 / 1.5 / _COUNT / _COUNT)


def _heart_bin(power: "Any") -> int:
    """The tallest peak, weighted against the breath's harmonics, which fall with frequency."""
    best, best_score = _bin(_HEART_HZ[0]), 0.0
    for at in range(best, _bin(_HEART_HZ[1]) + 1):
        score = float(power[at]) * at * at
        if power[at - 1] <= power[at] >= power[at + 1] and score > best_score:
            best, best_score = at, score
    return best


def _tone(power: "Any", centre: int, reach: int, floor: float) -> int:
    return _size(float(np.sum(power[centre - reach : centre + reach + 1])) - (2 * reach + 1) * floor)


def _size(variance: float) -> int:
    """As a root mean square, in the answer's unit."""
    return int(max(variance, 0.0) ** 0.5 * messages.SPECTRUM_COUNTS_PER_CMH2O / COUNTS_PER_CMH2O + 0.5)
