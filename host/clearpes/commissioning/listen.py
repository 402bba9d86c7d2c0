"""A short run from a board's sensors."""

import time

import numpy as np

from clearpes.counts import Counts
from clearpes.errors import DeviceError
from clearpes.link import Board
from clearpes_firmware.dsp.signals import MISSING
from clearpes_firmware.protocol.messages import INPUT_FIELDS

_SLACK_S = 10.0


def listen(board: Board, samples: int) -> tuple[Counts, int]:
    """Rows of Pes, Paw and flow, and how many of them the line lost. Those are MISSING."""
    rows = np.full((samples, INPUT_FIELDS), MISSING, np.int32)
    reached = received = 0
    give_up_at = time.monotonic() + samples / board.description.rate_hz + _SLACK_S
    board.start()
    while reached < samples:
        if time.monotonic() > give_up_at:
            raise DeviceError(f"the board on {board.port} samples too slowly. Reset it.")
        for block in board.read():
            kept = block.rows[: max(samples - block.index, 0), :INPUT_FIELDS]
            rows[block.index : block.index + len(kept)] = kept
            reached, received = block.index + len(block.rows), received + len(kept)
    board.stop()
    return rows, samples - received
