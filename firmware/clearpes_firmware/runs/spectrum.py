"""The spectrum of raw Pes, for commissioning. Importing this fails where there is no ulab or NumPy."""

import sys
from array import array

from clearpes_firmware.dsp.signals import COUNTS_PER_BPM, COUNTS_PER_CMH2O, FULL_SCALE, RATE_HZ
from clearpes_firmware.hal.heap import collect, heap_lock, heap_unlock
from clearpes_firmware.protocol import messages
from clearpes_firmware.protocol.fields import put_i32

if sys.implementation.name == "micropython":
    from ulab import numpy as np
else:
    from typing import Any

    import numpy as np

    from clearpes_firmware.cpython.viper import ptr32

_COUNT = messages.SPECTRUM_SAMPLES
_QUIET_HZ = (20, 45)  # above the heart's harmonics, and below the mains
_RATE_COUNTS_PER_HZ = 60 * COUNTS_PER_BPM
_LOBE_BINS = 2  # on each side of a tone, under a Hann window
_PROMINENCE = 30  # times the floor, which noise alone doesn't reach
_LN_2 = 0.6931  # the median of a noise bin's power, over its mean


class Spectrum:
    def __init__(self) -> None:
        self._pes = array("h", range(_COUNT))  # overwritten before it is read
        self.restart()

    def restart(self) -> None:
        self._heard = _COUNT - messages.SPECTRUM_END  # negative while the core warms up
        self._heart_rate = 0

    def hear(self, pes: "ptr32", count: int, heart_rate: int) -> None:
        if self._heard < _COUNT:
            for i in range(max(0, -self._heard), min(count, _COUNT - self._heard)):
                self._pes[self._heard + i] = pes[i]
            self._heard += count
            self._heart_rate = heart_rate

    def measure(self, answer: bytearray, at: int) -> int:
        if self._heard < _COUNT or min(self._pes) <= -FULL_SCALE or max(self._pes) >= FULL_SCALE:
            return messages.WRONG_STATE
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
        fields = (
            _size(floor * len(power)),
            _tone(power, _bin(50), 2 * _LOBE_BINS, floor),
            _tone(power, _bin(60), 2 * _LOBE_BINS, floor),
        ) + _cardiac_peak(power, self._heart_rate, floor)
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


def _cardiac_peak(power: "Any", heart_rate: int, floor: float) -> "tuple[int, int]":
    """Its size and rate. The core says where to look: a breath's harmonics are often taller."""
    near = _bin(heart_rate / _RATE_COUNTS_PER_HZ)
    if not heart_rate or power[near] <= _PROMINENCE * floor:
        return 0, 0
    below, on, above = (float(power[near + step]) ** 0.5 for step in (-1, 0, 1))
    size = _tone(power, near, _LOBE_BINS, floor)
    if on <= max(below, above):  # no peak of its own to measure
        return size, heart_rate
    centre = near + 2 * (above - below) / (below + 2 * on + above)  # exact under a Hann window
    return size, round(centre * RATE_HZ / _COUNT * _RATE_COUNTS_PER_HZ)


def _tone(power: "Any", centre: int, reach: int, floor: float) -> int:
    return _size(float(np.sum(power[centre - reach : centre + reach + 1])) - (2 * reach + 1) * floor)


def _size(variance: float) -> int:
    """As a root mean square, in the answer's unit."""
    return int(max(variance, 0.0) ** 0.5 * messages.SPECTRUM_COUNTS_PER_CMH2O / COUNTS_PER_CMH2O + 0.5)
