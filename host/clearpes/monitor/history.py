"""The last minutes of a stream, by index, for the analysis and any number of pages to read at their pace."""

import numpy as np
from numpy.typing import NDArray

from clearpes.flags import Flag, describe_flags
from clearpes.link import Block
from clearpes.link.signals import FLAGS, HEART_RATE, LIVE_FLAGS, RAW, lost_rows
from clearpes_firmware.dsp.signals import MISSING

_SENT_S = 60
_QUALITY_S = 1  # so that a word stays long enough to be read
_NO_SIGNAL = Flag.FLAT | Flag.SATURATED
_NO_RATE = _NO_SIGNAL | Flag.NO_HEART | Flag.SPASM


class History:
    def __init__(self, rate_hz: int, kept_s: int = _SENT_S) -> None:
        self.next_index = 0
        self.run_start = 0
        self._rate_hz = rate_hz
        self._ring = lost_rows(kept_s * rate_hz)

    def add(self, block: Block) -> None:
        size = len(self._ring)
        if lost := min(block.index - self.next_index, size):
            self._ring[np.arange(block.index - lost, block.index) % size] = lost_rows(lost)
        self.next_index, self.run_start = block.index + len(block.rows), block.run_start
        self._ring[np.arange(block.index, self.next_index) % size] = block.rows

    def since(self, index: int) -> tuple[int, NDArray[np.int16]]:
        """The rows from `index` on, as far as the last minute has them, and the index of the first."""
        return self._from(max(index, self.next_index - _SENT_S * self._rate_hz))

    def window(self) -> tuple[int, NDArray[np.int16]]:
        """All that is kept of the latest run. It slides by whole seconds, as the analysis counts them."""
        lost_s = -(-max(self.next_index - len(self._ring) - self.run_start, 0) // self._rate_hz)
        return self._from(self.run_start + lost_s * self._rate_hz)

    def _from(self, index: int) -> tuple[int, NDArray[np.int16]]:
        first = min(max(index, self.next_index - len(self._ring), 0), self.next_index)
        return first, self._ring[np.arange(first, self.next_index) % len(self._ring)]

    def quality(self, spasm: bool | None = None) -> tuple[str, str, int]:
        """The signal in words; `good`, `caution` or `bad`; and the heart rate in counts, or 0.

        `spasm` is the analysis's word, if it has one. The board takes a hold for a spasm.
        """
        _, rows = self.since(self.next_index - _QUALITY_S * self._rate_hz)
        if not len(rows) or (rows[-self._rate_hz // 4 :, RAW] == MISSING).all():
            return "no Pes signal", "bad", 0
        # Delayed flags tell of a gap that is long past, so the raw signal is asked about gaps.
        flags = int(np.bitwise_or.reduce(rows[:, [LIVE_FLAGS, FLAGS]], axis=None)) & ~Flag.GAP.value
        said = flags if spasm is None else flags & ~Flag.SPASM.value | Flag.SPASM.value * spasm
        words = describe_flags(said) + ["samples lost"] * bool((rows[:, RAW] == MISSING).any())
        level = "bad" if flags & _NO_SIGNAL else "caution" if words else "good"
        return ", ".join(words) or "good signal", level, 0 if flags & _NO_RATE else int(rows[-1, HEART_RATE])
