"""SSA on what the comb leaves: removes as much of each component as residual heart could explain.

No two beats are alike, so some heart is left, spread over the components as the pulse is. A component
within that limit is removed whole. A larger one is breath, and loses only limit^2 / component.
Each window is judged alone: a pause is smoothed hard, and the edge of a breath hardly at all.
Limits stop at 2^15 (20 cmH2O), so their squares and their products with a Q14 vector fit.
"""

import sys

from clearpes_firmware.dsp.support.buffers import fill, push, zeros
from clearpes_firmware.dsp.support.eigenbasis import Eigenbasis

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

SSA_WINDOW = const(16)  # ticks; a tick's result comes SSA_WINDOW - 1 ticks after it

_LARGEST_LIMIT = const(32767)
_MEMORY_SHIFT = const(7)  # of the pulse's components: 5 s


@micropython.viper
def _follow_sizes(sizes: ptr32, components: ptr32, shift: int) -> int:
    for j in range(SSA_WINDOW):
        size = components[j] << (shift + 4)
        sizes[j] = sizes[j] + (((size if size > 0 else 0 - size) - sizes[j]) >> _MEMORY_SHIFT)
    return 0


@micropython.viper
def _explain(removed: ptr32, components: ptr32, shift: int, sizes: ptr32, share: int, noise: int) -> int:
    for j in range(SSA_WINDOW):
        limit = (((sizes[j] >> 6) * share) >> 6) + noise
        if limit > _LARGEST_LIMIT:
            limit = _LARGEST_LIMIT
        component = components[j] << shift
        if component > limit:
            component = limit * limit // component
        elif component < 0 - limit:
            component = 0 - limit * limit // (0 - component)
        removed[j] = component
    return 0


@micropython.viper
def _rebuild(sums: ptr32, vectors: ptr32, removed: ptr32, size: int) -> int:
    """Add to the window's sums each Q14 vector but the level's, times what was removed of it."""
    window = sums
    vectors = ptr32(uint(vectors) + 4 * size)
    for j in range(1, size):
        scale = removed[j]
        sums = window
        left = size
        while left:
            sums[0] = ((vectors[0] * scale + 8192) >> 14) + sums[0]
            sums = ptr32(uint(sums) + 4)
            vectors = ptr32(uint(vectors) + 4)
            left -= 1
    return 0


class ResidualFilter:
    def __init__(self) -> None:
        self.basis: Eigenbasis = Eigenbasis(SSA_WINDOW)
        self.residuals: ptr32 = zeros(SSA_WINDOW)
        self.pulses: ptr32 = zeros(SSA_WINDOW)
        self.components: ptr32 = zeros(SSA_WINDOW)
        self.removed: ptr32 = zeros(SSA_WINDOW)
        self.pulse_sizes: ptr32 = zeros(SSA_WINDOW)  # the mean size of the pulse's components, Q4
        self.sums: ptr32 = zeros(SSA_WINDOW)  # of what each window took from each tick: diagonal averaging

    def reset(self) -> None:
        self.basis.reset()
        fill(self.residuals, SSA_WINDOW, 0)
        fill(self.pulses, SSA_WINDOW, 0)
        fill(self.pulse_sizes, SSA_WINDOW, 0)
        fill(self.sums, SSA_WINDOW, 0)

    def tick(self, level: int, pulse: int, share: int, noise: int) -> int:
        """All of the heart, pulse and residual, in the level that came SSA_WINDOW - 1 ticks ago.

        A component's limit is `share` (Q8, under 4) of the pulse's size in it, plus `noise`.
        """
        basis = self.basis
        push(self.pulses, SSA_WINDOW, pulse)
        push(self.residuals, SSA_WINDOW, level - pulse)
        push(self.sums, SSA_WINDOW, 0)
        _follow_sizes(self.pulse_sizes, self.components, basis.project(self.pulses, self.components))
        shift = basis.project(self.residuals, self.components)
        _explain(self.removed, self.components, shift, self.pulse_sizes, share, noise)
        _rebuild(self.sums, basis.vectors, self.removed, basis.size)
        basis.learn(self.components)
        return self.pulses[SSA_WINDOW - 1] + (self.sums[SSA_WINDOW - 1] + SSA_WINDOW // 2) // SSA_WINDOW
