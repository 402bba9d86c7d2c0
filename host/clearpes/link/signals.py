"""From a board's rows of counts to signals in their units, with the delays taken out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearpes.flags import Flag
from clearpes.link.replies import Block, Description, Method
from clearpes.result import Cleaned, Signal
from clearpes_firmware.dsp.signals import MISSING
from clearpes_firmware.protocol.fields import ROW_FIELDS

RAW, PAW, FLOW, LIVE, LIVE_FLAGS, PES, HEART_RATE, FLAGS = range(ROW_FIELDS)


@dataclass(frozen=True, eq=False)
class Signals:
    """Consecutive samples in cmH2O and L/s, aligned with each other, and NaN where they are missing."""

    start_s: float
    raw: Signal
    paw: Signal
    flow: Signal
    cleaned: Cleaned
    """The board's own results."""


def lost_rows(count: int) -> NDArray[np.int16]:
    rows = np.full((count, ROW_FIELDS), MISSING, np.int16)
    rows[:, [LIVE_FLAGS, FLAGS]] = Flag.GAP.value
    rows[:, HEART_RATE] = 0
    return rows


def delay_of(method: Method) -> int:
    """How many rows must follow a sample before all is known of it."""
    return max(method.live_delay_samples, method.pes_delay_samples)


def align(rows: NDArray[np.integer[Any]], board: Description, method: Method, index: int = 0) -> Signals:
    """The samples from `index` on. They are fewer than the rows, by the delay."""
    count, late = max(len(rows) - delay_of(method), 0), method.pes_delay_samples

    def signal(column: int, per_unit: int, delay: int = 0) -> Signal:
        counts = rows[delay : delay + count, column]
        values = counts / per_unit
        values[counts == MISSING] = np.nan
        return values

    raw, pes = signal(RAW, board.counts_per_cmh2o), signal(PES, board.counts_per_cmh2o, late)
    live = signal(LIVE, board.counts_per_cmh2o, method.live_delay_samples)
    heart_rate = signal(HEART_RATE, board.counts_per_bpm, late)
    heart_rate[heart_rate == 0] = np.nan
    flags = rows[late : late + count, FLAGS].astype(np.uint8)
    return Signals(
        index / board.rate_hz,
        raw,
        signal(PAW, board.counts_per_cmh2o),
        signal(FLOW, board.counts_per_l_s),
        Cleaned(float(board.rate_hz), pes, live, raw - pes, heart_rate, flags),
    )


def align_blocks(blocks: Iterable[Block], board: Description, method: Method) -> Iterator[Signals]:
    """Every sample that came, once. A gap longer than the delay is skipped, so it needs no memory."""
    delay, held, index = delay_of(method), lost_rows(0), 0
    for block in blocks:
        if not len(block.rows):
            continue
        lost = block.index - index - len(held)
        if len(held) and lost > delay:
            yield align(np.concatenate([held, lost_rows(delay)]), board, method, index)
        if not len(held) or lost > delay:
            held, index, lost = lost_rows(0), block.index, 0
        held = np.concatenate([held, lost_rows(lost), block.rows.astype(np.int16)])
        if (ready := len(held) - delay) > 0:
            yield align(held, board, method, index)
            held, index = held[ready:], index + ready
    if len(held):
        yield align(np.concatenate([held, lost_rows(delay)]), board, method, index)
