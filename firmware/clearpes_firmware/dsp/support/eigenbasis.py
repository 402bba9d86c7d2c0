"""The heart of streaming SSA: the eigenvectors of a signal's lag covariance, kept up to date.

No trajectory matrix is stored. Each window is projected on the vectors, the covariance is averaged in
that basis, and each tick one Jacobi rotation turns a pair of vectors toward making it diagonal.
The same pair is squared up first, so rounding can't pile up however long this runs.

Vectors are Q14. A window is scaled to within 2^12, so with up to 32 ticks a component is under 2^14.5,
a dot product under 2^28.5, and a covariance under 2^29.
"""

import sys

from clearpes_firmware.dsp.support.arithmetic import SINE, at_phase, clamp
from clearpes_firmware.dsp.support.buffers import fill, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

_UNIT = const(1 << 14)
_MEMORY_SHIFT = const(9)  # 512 ticks: 20 s
_LARGEST_TURN = const(_UNIT // 8)  # the tangent of half a rotation


@micropython.viper
def dot(a: ptr32, b: ptr32, a_at: int, b_at: int, count: int) -> int:
    a = ptr32(uint(a) + 4 * a_at)
    b = ptr32(uint(b) + 4 * b_at)
    result = 0
    for i in range(count):
        result += a[i] * b[i]
    return result


@micropython.viper
def add_scaled(target: ptr32, source: ptr32, target_at: int, source_at: int, count: int, scale: int) -> int:
    """target += source * scale, of which one is Q14 and the other within 2^16."""
    target = ptr32(uint(target) + 4 * target_at)
    source = ptr32(uint(source) + 4 * source_at)
    for i in range(count):
        target[i] = ((source[i] * scale + (_UNIT >> 1)) >> 14) + target[i]
    return 0


@micropython.viper
def _centre(window: ptr32, history: ptr32, size: int) -> int:
    """Take the mean off, and bring what is left within 2^12. Returns the shift that this took."""
    mean = 0
    for i in range(size):
        mean += history[i]
    mean //= size
    bits = 0
    for i in range(size):
        value = history[i] - mean
        window[i] = value
        bits |= value if value > 0 else 0 - value
    shift = 0
    while bits >> shift >= 4096:
        shift += 1
    for i in range(size):
        window[i] = (window[i] + ((1 << shift) >> 1)) >> shift
    return shift


@micropython.viper
def _project(values: ptr32, vectors: ptr32, components: ptr32, size: int) -> int:
    window = values
    for j in range(size):
        result = _UNIT >> 1
        values = window
        left = size
        while left:
            result += values[0] * vectors[0]
            values = ptr32(uint(values) + 4)
            vectors = ptr32(uint(vectors) + 4)
            left -= 1
        components[j] = result >> 14
    return 0


@micropython.viper
def _average(covariance: ptr32, others: ptr32, size: int) -> int:
    """Both triangles are worked out: that is cheaper than writing one of them down its columns."""
    components = others
    for j in range(size):
        component = components[j]
        others = components
        left = size
        while left:
            change = others[0] * component - covariance[0] + (1 << (_MEMORY_SHIFT - 1))
            covariance[0] = (change >> _MEMORY_SHIFT) + covariance[0]
            covariance = ptr32(uint(covariance) + 4)
            others = ptr32(uint(others) + 4)
            left -= 1
    return 0


@micropython.viper
def _rotate(values: ptr32, p: int, q: int, stride: int, count: int, cos: int, sin: int) -> int:
    """Turn two rows or columns. Each value is multiplied in two halves, so it may use 29 bits."""
    first = ptr32(uint(values) + 4 * p)
    second = ptr32(uint(values) + 4 * q)
    while count:
        p_high, p_low = first[0] >> 14, first[0] & (_UNIT - 1)
        q_high, q_low = second[0] >> 14, second[0] & (_UNIT - 1)
        first[0] = p_high * cos + q_high * sin + ((p_low * cos + q_low * sin + (_UNIT >> 1)) >> 14)
        second[0] = q_high * cos - p_high * sin + ((q_low * cos - p_low * sin + (_UNIT >> 1)) >> 14)
        first = ptr32(uint(first) + 4 * stride)
        second = ptr32(uint(second) + 4 * stride)
        count -= 1
    return 0


class Eigenbasis:
    """Vector j is at j * size. Vector 0 is the level, which centred windows never hold."""

    def __init__(self, size: int) -> None:
        self.size: int = size
        self.vectors: ptr32 = zeros(size * size)
        self.covariance: ptr32 = zeros(size * size)
        self.window: ptr32 = zeros(size)
        self.p: int = 0  # the pair to turn next
        self.q: int = 0

    def reset(self) -> None:
        """Start from cosines, which are close to the eigenvectors of any smooth signal."""
        size = self.size
        fill(self.covariance, size * size, 0)
        for j in range(size):
            for i in range(size):
                self.vectors[j * size + i] = at_phase(SINE, 0, 16384 + ((j * (2 * i + 1)) << 14) // size)
            for _ in range(8):
                self._normalise(j * size)
        self.p, self.q = 0, 1

    def project(self, history: ptr32, components: ptr32) -> int:
        """The components of the newest `size` values, less their mean. Shift them left by the result."""
        shift = _centre(self.window, history, self.size)
        _project(self.window, self.vectors, components, self.size)
        return shift

    def learn(self, components: ptr32) -> None:
        """Loud windows come scaled down, so that no cough or spasm outweighs the breaths."""
        size, vectors, covariance = self.size, self.vectors, self.covariance
        _average(covariance, components, size)
        p, q = self.p * size, self.q * size
        add_scaled(vectors, vectors, q, p, size, -((dot(vectors, vectors, p, q, size) + (_UNIT >> 1)) >> 14))
        self._normalise(q)
        if p:
            self._turn(self.p, self.q)
        self.q += 1
        if self.q == size:
            self.p = (self.p + 1) % (size - 1)
            self.q = self.p + 1

    def _normalise(self, at: int) -> None:
        """One step of Newton's method toward unit length."""
        shortfall = (_UNIT * _UNIT - dot(self.vectors, self.vectors, at, at, self.size) + _UNIT) >> 15
        add_scaled(self.vectors, self.vectors, at, at, self.size, shortfall)

    def _turn(self, p: int, q: int) -> None:
        size, covariance = self.size, self.covariance
        shared = covariance[p * size + q]
        difference = covariance[p * size + p] - covariance[q * size + q]
        if difference < 0:
            shared, difference = -shared, -difference
        difference += abs(shared) + 1  # so that the turn never overshoots
        while difference > 1 << 16:
            shared, difference = shared >> 1, difference >> 1
        half = clamp((shared * (_UNIT // 2) + (difference >> 1)) // difference, -_LARGEST_TURN, _LARGEST_TURN)
        # cos and sin as ratios of the half angle's tangent: their squares add to one with no square root.
        squared = (half * half) >> 14
        cos = (_UNIT - squared) * _UNIT // (_UNIT + squared)
        sin = 2 * half * _UNIT // (_UNIT + squared)
        _rotate(self.vectors, p * size, q * size, 1, size, cos, sin)
        _rotate(covariance, p * size, q * size, 1, size, cos, sin)
        _rotate(covariance, p, q, size, size, cos, sin)
        covariance[p * size + q] = covariance[q * size + p]  # the one pair that rounding can leave unequal
