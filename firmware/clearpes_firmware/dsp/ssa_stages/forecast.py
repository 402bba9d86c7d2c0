"""Carries a slow signal on into the future, by Burg's lattice, so that a backward filter has a run-up.

The lattice steps _STRIDE ticks at a time, and keeps a state for each tick of a stride, so it learns from all.
Reflections are Q12 and under 1, so a forecast dies away. Errors stop at 2^18 (164 cmH2O), so a product
is under 2^30. For learning they are scaled to within 2^10, which keeps the leaky sums within 2^30 too.
"""

import sys

from clearpes_firmware.dsp.support.arithmetic import clamp
from clearpes_firmware.dsp.support.buffers import fill, zeros
from clearpes_firmware.dsp.support.scratch import borrow

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

HORIZON = const(125)  # ticks: 5 s, a whole number of strides

_STRIDE = const(5)
_ORDER = const(20)
_LARGEST = const(1 << 18)
_MEMORY_SHIFT = const(9)  # 20 s
# What each stage has learnt.
_PEAK = const(0)
_SHARED = const(1)
_ENERGY = const(2)
_SUMS = const(3)


@micropython.viper
def _analyse(errors: ptr32, at: int, reflections: ptr32, sums: ptr32, value: int, learning: int) -> int:
    ahead = value
    behind = value
    for stage in range(_ORDER):
        old = errors[at + stage]
        errors[at + stage] = behind
        if learning:
            own = stage * _SUMS
            peak = sums[own + _PEAK]
            peak -= peak >> _MEMORY_SHIFT
            size = (ahead if ahead > 0 else 0 - ahead) + (old if old > 0 else 0 - old) + 1
            if size << 8 > peak:
                peak = size << 8
            a = (ahead << 10) // (peak >> 8)
            b = (old << 10) // (peak >> 8)
            shared = sums[own + _SHARED] - (sums[own + _SHARED] >> _MEMORY_SHIFT) + 2 * a * b
            energy = sums[own + _ENERGY] - (sums[own + _ENERGY] >> _MEMORY_SHIFT) + a * a + b * b
            sums[own + _PEAK] = peak
            sums[own + _SHARED] = shared
            sums[own + _ENERGY] = energy
            reflections[stage] = shared // ((energy >> 12) + 2)
        behind = old - ((reflections[stage] * ahead + 2048) >> 12)
        ahead -= (reflections[stage] * old + 2048) >> 12
        if ahead > _LARGEST or ahead < 0 - _LARGEST:
            ahead = 0
        if behind > _LARGEST or behind < 0 - _LARGEST:
            behind = 0
    return 0


@micropython.viper
def _imagine(future: ptr32, errors: ptr32, reflections: ptr32, mean: int) -> int:
    """Run the lattice on with no surprises, and join its steps with straight lines."""
    at = HORIZON
    while at > 0:
        ahead = 0
        stage = _ORDER - 1
        while stage >= 0:
            old = errors[stage]
            reflection = reflections[stage]
            ahead += (reflection * old + 2048) >> 12
            if ahead > _LARGEST or ahead < 0 - _LARGEST:
                ahead = 0
            old -= (reflection * ahead + 2048) >> 12
            errors[stage + 1] = 0 if old > _LARGEST or old < 0 - _LARGEST else old
            stage -= 1
        errors[0] = ahead
        rise = mean + ahead - future[at]
        for i in range(1, _STRIDE + 1):
            future[at - i] = future[at] + rise * i // _STRIDE
        at -= _STRIDE
    return 0


@micropython.viper
def copy(target: ptr32, source: ptr32, target_at: int, source_at: int, count: int) -> int:
    for i in range(count):
        target[target_at + i] = source[source_at + i]
    return 0


class Forecast:
    def __init__(self, scratch: "list[ptr32]") -> None:
        self.errors: ptr32 = borrow(scratch, _STRIDE * _ORDER)  # backward errors, for each tick of a stride
        self.imagined: ptr32 = zeros(_ORDER + 1)
        self.reflections: ptr32 = zeros(_ORDER)
        self.sums: ptr32 = borrow(scratch, _SUMS * _ORDER)
        self.at: int = 0

    def reset(self) -> None:
        fill(self.errors, _STRIDE * _ORDER, 0)
        fill(self.reflections, _ORDER, 0)
        fill(self.sums, _SUMS * _ORDER, 0)
        self.at = 0

    def tick(self, line: ptr32, mean: int, learning: bool) -> None:
        """`line` is a history whose present is at HORIZON. The forecast goes in the places before that."""
        self.at = (self.at + _ORDER) % (_STRIDE * _ORDER)
        value = clamp(line[HORIZON] - mean, -_LARGEST, _LARGEST)
        _analyse(self.errors, self.at, self.reflections, self.sums, value, 1 if learning else 0)
        copy(self.imagined, self.errors, 0, self.at, _ORDER)
        _imagine(line, self.imagined, self.reflections, mean)
