"""The paper's notch and low-pass, as three second-order sections that run forward and then backward.

A section works on differences, and carries its rounding to the next step, so a steady level comes back
exact. Values stop at 2^20, so a difference is within 2^22. Coefficients are Q14 and under 1.4, and each
difference is multiplied in two parts, which keeps every sum under 2^30.
"""

import sys

from clearpes_firmware.dsp.support.buffers import fill, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

_UNIT = const(1 << 14)
_LARGEST = const(1 << 20)
_SECTIONS = const(3)
_LOW_PASS = const(2)  # the last section; the two before it are the notch
_COEFFICIENTS = const(3)  # momentum, pull, bend
_STATE_WORDS = const(5)  # two inputs, two outputs, the rounding

# Frequencies are tan(pi f / 25 Hz), Q14.
_ANGLE_PER_RATE = const(14055)  # Q12: pi f / 25 Hz for a tenth of a beat a minute
_CUT_OFF = const(2913)  # 1.4 Hz
_LOW_PASS_DAMPING = const(23170)  # the root of 2
# The poles of a fourth-order Butterworth band-stop from 1 / 1.2 to 1.2, as shares of its centre.
_LOWER_POLE = const(14382)
_UPPER_POLE = const(18665)
_NOTCH_DAMPING = const(4212)


@micropython.viper
def _run(values: ptr32, start: int, stop: int, coefficients: ptr32, states: ptr32, section: int) -> int:
    momentum = coefficients[section * _COEFFICIENTS]
    pull = coefficients[section * _COEFFICIENTS + 1]
    bend = coefficients[section * _COEFFICIENTS + 2]
    at = section * _STATE_WORDS
    x1 = states[at]
    x2 = states[at + 1]
    y1 = states[at + 2]
    y2 = states[at + 3]
    low = states[at + 4]
    for i in range(start, stop):
        x0 = values[i]
        slope = y1 - y2
        lead = x1 - y1
        curve = x0 - x1 - x1 + x2
        high = momentum * (slope >> 8) + pull * (lead >> 8) + bend * (curve >> 8)
        low += momentum * (slope & 255) + pull * (lead & 255) + bend * (curve & 255) + ((high & 63) << 8)
        y2 = y1
        y1 += (high >> 6) + (low >> 14)
        low &= _UNIT - 1
        if y1 > _LARGEST:
            y1 = _LARGEST
        if y1 < 0 - _LARGEST:
            y1 = 0 - _LARGEST
        values[i] = y1
        x2 = x1
        x1 = x0
    states[at] = x1
    states[at + 1] = x2
    states[at + 2] = y1
    states[at + 3] = y2
    states[at + 4] = low
    return 0


def _settle(states: ptr32, level: int) -> None:
    fill(states, _SECTIONS * _STATE_WORDS, level)
    for section in range(_SECTIONS):
        states[section * _STATE_WORDS + _STATE_WORDS - 1] = _UNIT // 2


class Butterworth:
    def __init__(self) -> None:
        self.coefficients: ptr32 = zeros(_SECTIONS * _COEFFICIENTS)
        self.forward_states: ptr32 = zeros(_SECTIONS * _STATE_WORDS)
        self.backward_states: ptr32 = zeros(_SECTIONS * _STATE_WORDS)
        self.value: ptr32 = zeros(1)
        self.rate: int = 0

    def tune(self, rate: int) -> None:
        """Centre the notch on a heart rate, in tenths of a beat a minute, from 30 to 240 a minute."""
        if rate == self.rate:
            return
        self.rate = rate
        angle = (rate * _ANGLE_PER_RATE + 2048) >> 12
        squared = (angle * angle) >> 14
        centre = angle + (
            (angle * (squared // 3 + ((squared * squared) >> 14) * 2 // 15)) >> 14
        )  # its tangent
        self._design(0, (centre * _LOWER_POLE + _UNIT // 2) >> 14, _NOTCH_DAMPING, _LOWER_POLE)
        self._design(1, (centre * _UPPER_POLE + _UNIT // 2) >> 14, _NOTCH_DAMPING, _UPPER_POLE)
        self._design(_LOW_PASS, _CUT_OFF, _LOW_PASS_DAMPING, 0)

    def _design(self, section: int, pole: int, damping: int, pole_over_zero: int) -> None:
        """The bilinear transform of a pair of poles and a pair of undamped zeros."""
        squared = pole * pole  # Q28
        scale = _UNIT + ((damping * pole + squared + _UNIT // 2) >> 14)
        at = section * _COEFFICIENTS
        self.coefficients[at] = _UNIT - (2 * damping * pole + scale // 2) // scale
        self.coefficients[at + 1] = (4 * squared + scale // 2) // scale
        self.coefficients[at + 2] = (pole_over_zero * pole_over_zero + squared + scale // 2) // scale

    def settle(self, level: int) -> None:
        """Go on as if the input had always been this."""
        _settle(self.forward_states, level)

    def forward(self, level: int) -> int:
        value = self.value
        value[0] = level
        for section in range(_SECTIONS):
            _run(value, 0, 1, self.coefficients, self.forward_states, section)
        return value[0]

    def backward(self, history: ptr32, present: int, count: int, level: int) -> None:
        """Filter a history in place, from its newest value, as if all that came later were `level`.

        The low-pass forgets within half a second, so it skips the places before `present`.
        """
        states = self.backward_states
        _settle(states, level)
        for section in range(_LOW_PASS):
            _run(history, 0, count, self.coefficients, states, section)
        _settle(states, history[present])
        _run(history, present, count, self.coefficients, states, _LOW_PASS)
