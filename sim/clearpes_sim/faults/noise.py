"""Damage to single bytes."""

import math
import random

from clearpes_sim.faults.fault import Fault


class Noise:
    """A seed fixes which bytes are hit and how, however the bytes are split between calls."""

    def __init__(self, fault: Fault, seed: str) -> None:
        self._fault = fault
        self._random = random.Random(seed)
        self._spared = self._draw()

    def spoil(self, data: bytes) -> bytes:
        spoilt, at = bytearray(), 0
        while (hit := at + self._spared) < len(data):
            spoilt += data[at:hit]
            if self._fault.kind == "flip":
                spoilt.append(data[hit] ^ self._random.randrange(1, 256))
            elif self._fault.kind == "extra":
                spoilt += bytes([self._random.randrange(256), data[hit]])
            at, self._spared = hit + 1, self._draw()
        self._spared -= len(data) - at
        return bytes(spoilt) + data[at:]

    def _draw(self) -> int:
        """How many bytes pass before the next hit: a geometric distribution."""
        if self._fault.rate == 1:
            return 0
        return int(min(math.log1p(-self._random.random()) / math.log1p(-self._fault.rate), 2**62))
