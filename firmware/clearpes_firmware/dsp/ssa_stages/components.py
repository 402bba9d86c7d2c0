"""The paper's SSA, streaming: splits a filtered signal into components, and finds those under its threshold.

In steady state a reconstructed component is the signal through a symmetric FIR filter, the autocorrelation
of an eigenvector. Its taps are Q14 and those on one side add to under 1 in size. What they multiply is in
quarters of a count and stops at 2^16, so the sum fits. For weighing, components are scaled to within 2^10,
which keeps a weight within 2^29.
"""

import sys

from clearpes_firmware.dsp.support.arithmetic import clamp
from clearpes_firmware.dsp.support.buffers import fill, zeros
from clearpes_firmware.dsp.support.eigenbasis import Eigenbasis, dot
from clearpes_firmware.dsp.support.scratch import borrow

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

# The paper's window is 1.5 s. This one is 1.44 s, with enough points for what passes the low-pass.
_POINTS = const(12)
_STRIDE = const(3)  # ticks
COMPONENT_REACH = const((_POINTS - 1) * _STRIDE)  # ticks on each side

_LARGEST = const(1 << 16)
_MEMORY_SHIFT = const(9)  # 20 s, as the eigenvectors'
_DROPPED_ONE_IN = const(10000)  # the threshold: 99.99% of the weight is kept
_FADE = const(8)  # Q8 a tick
_DRIFT_TICKS = const(23)  # a high-pass at 0.17 Hz, for the level's weight


@micropython.viper
def _gather(window: ptr32, levels: ptr32) -> int:
    for i in range(_POINTS):
        window[i] = (levels[_STRIDE * i] + levels[_STRIDE * i + 1] + levels[_STRIDE * i + 2]) // _STRIDE
    return 0


@micropython.viper
def _reconstruct(components: ptr32, pairs: ptr32, taps: ptr32, history: ptr32, age: int) -> int:
    """Works on differences from the value at `age`, which component 0 therefore lacks."""
    for lag in range(1, _POINTS):
        pair = (history[age - _STRIDE * lag] + history[age + _STRIDE * lag] - 2 * history[age] + 2) >> 2
        pairs[lag] = _LARGEST if pair > _LARGEST else 0 - _LARGEST if pair < 0 - _LARGEST else pair
    for j in range(_POINTS):
        result = 2048
        for lag in range(1, _POINTS):
            result += pairs[lag] * taps[j * _POINTS + lag]
        components[j] = result >> 12
    return 0


@micropython.viper
def _weigh(weights: ptr32, components: ptr32, peak: int) -> int:
    """Returns the components' recent peak, Q8, which is their scale."""
    peak -= peak >> _MEMORY_SHIFT
    for j in range(_POINTS):
        size = ((components[j] if components[j] > 0 else 0 - components[j]) + 1) << 8
        if size > peak:
            peak = size
    for j in range(_POINTS):
        scaled = ((components[j] << 10) + (peak >> 9)) // (peak >> 8)
        weights[j] += scaled * scaled - ((weights[j] + (1 << _MEMORY_SHIFT) - 1) >> _MEMORY_SHIFT)
    return peak


@micropython.viper
def _drop(shares: ptr32, components: ptr32, weights: ptr32, covariance: ptr32) -> int:
    """A component goes if it and all with a smaller eigenvalue weigh too little. Returns what goes."""
    allowed = 0
    for j in range(_POINTS):
        allowed += weights[j] >> 4
    allowed //= _DROPPED_ONE_IN
    dropped = 128
    for j in range(1, _POINTS):
        eigenvalue = covariance[j * (_POINTS + 1)]
        tail = 0
        for i in range(1, _POINTS):
            if covariance[i * (_POINTS + 1)] <= eigenvalue:
                tail += weights[i] >> 4
        if tail < allowed:
            shares[j] += _FADE if shares[j] < 256 else 0
        elif shares[j]:
            shares[j] -= _FADE
        dropped += components[j] * shares[j]
    return dropped >> 8


class Components:
    def __init__(self, scratch: "list[ptr32]") -> None:
        self.basis: Eigenbasis = Eigenbasis(_POINTS)
        self.basis.vectors = borrow(scratch, _POINTS * _POINTS)
        self.basis.covariance = borrow(scratch, _POINTS * _POINTS)
        self.taps: ptr32 = borrow(scratch, _POINTS * _POINTS)  # by vector, then by lag
        self.window: ptr32 = zeros(_POINTS)
        self.values: ptr32 = zeros(_POINTS)
        self.weights: ptr32 = zeros(_POINTS)
        self.shares: ptr32 = zeros(_POINTS)  # Q8: how much of each is dropped
        self.renewed: int = 0  # the vector whose taps were worked out last
        self.peak: int = 0
        self.drift: int = 0

    def reset(self) -> None:
        self.basis.reset()
        for _ in range(_POINTS):
            self._renew_taps()
        fill(self.weights, _POINTS, 0)
        fill(self.shares, _POINTS, 0)
        self.renewed = self.peak = self.drift = 0

    def learn(self, levels: ptr32) -> None:
        """The eigenvectors are those of the signal as it came, heart and all."""
        _gather(self.window, levels)
        self.basis.project(self.window, self.values)
        self.basis.learn(self.values)
        self._renew_taps()

    def _renew_taps(self) -> None:
        self.renewed = (self.renewed + 1) % _POINTS
        vectors, at = self.basis.vectors, self.renewed * _POINTS
        for lag in range(1, _POINTS):
            self.taps[at + lag] = (dot(vectors, vectors, at, at + lag, _POINTS - lag) // _POINTS + 8192) >> 14

    def kept(self, filtered: ptr32, age: int, learning: bool) -> int:
        """The sum of the components that the threshold keeps, at this age of a history."""
        values = self.values
        _reconstruct(values, self.window, self.taps, filtered, age)
        level = values[0] + filtered[age]
        self.drift += (level - self.drift) // _DRIFT_TICKS
        values[0] = clamp(level - self.drift, -4 * _LARGEST, 4 * _LARGEST)
        if learning:
            self.peak = _weigh(self.weights, values, self.peak)
        return filtered[age] - _drop(self.shares, values, self.weights, self.basis.covariance)
