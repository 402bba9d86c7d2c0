"""The core: the stages in order, from a sample to its result."""

import sys

from clearpes_firmware.dsp.buffers import fill, push, zeros
from clearpes_firmware.dsp.signals import (
    ADAPTIVE,
    FLAGS,
    HEART_RATE,
    LIVE,
    LIVE_FLAGS,
    MISSING,
    NO_HEART,
    PES,
    RESULT_FIELDS,
)

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.viper import const, ptr32

_LIVE_DELAY = const(20)
_PES_DELAY = const(480)


class Core:
    """Cleans one channel of Pes. Any split of the input into blocks gives the same results."""

    def __init__(self) -> None:
        self.method: int = ADAPTIVE
        self.live_delay: int = _LIVE_DELAY
        self.pes_delay: int = _PES_DELAY
        self.raw: ptr32 = zeros(_PES_DELAY + 1)
        self.reset(ADAPTIVE)

    def reset(self, method: int) -> None:
        """Forget everything and start again with this method. Allocates nothing."""
        self.method = method
        fill(self.raw, _PES_DELAY + 1, MISSING)

    def process(self, samples: ptr32, count: int, results: ptr32) -> None:
        """Write RESULT_FIELDS integers for each of the first `count` samples."""
        for i in range(count):
            push(self.raw, _PES_DELAY + 1, samples[i])
            at = i * RESULT_FIELDS
            results[at + LIVE] = self.raw[_LIVE_DELAY]
            results[at + LIVE_FLAGS] = NO_HEART
            results[at + PES] = self.raw[_PES_DELAY]
            results[at + HEART_RATE] = 0
            results[at + FLAGS] = NO_HEART
