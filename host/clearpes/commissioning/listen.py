"""A short run from a board's sensors."""

import time

import numpy as np

from clearpes.errors import DeviceError
from clearpes.link import Board
from clearpes.signals.counts import Counts
from clearpes_firmware.dsp.signals import MISSING
from clearpes_firmware.protocol.messages import INPUT_FIELDS

_PACE_S = 10.0
_SLOWEST_PACE = 0.02  # of real time. An emulated chip may run at a tenth.


def listen(board: Board, samples: int) -> tuple[Counts, int]:
    """Rows of Pes, Paw and flow, and how many of them the line lost. Those are MISSING."""
    rows = np.full((samples, INPUT_FIELDS), MISSING, np.int32)
    reached = received = 0
    board.start()
    paced, judge_at = 0, time.monotonic() + _PACE_S
    while reached < samples:
        if time.monotonic() > judge_at:
            if reached - paced < _SLOWEST_PACE * _PACE_S * board.description.rate_hz:
                raise DeviceError(f"the board on {board.port} samples too slowly. Reset it.")
            paced, judge_at = reached, time.monotonic() + _PACE_S
        for block in board.read():
            kept = block.rows[: max(samples - block.index, 0), :INPUT_FIELDS]
            rows[block.index : block.index + len(kept)] = kept
            reached, received = block.index + len(block.rows), received + len(kept)
    board.stop()
    return rows, samples - received
