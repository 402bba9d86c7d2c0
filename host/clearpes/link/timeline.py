"""Puts a run's results in their place in time."""

from clearpes.link.replies import Block, parse_results
from clearpes_firmware.protocol.messages import COUNTER_MASK


class Timeline:
    """Unwraps the board's index, counts gaps, and drops results that are repeated or from another run."""

    def __init__(self, run_id: int, start: int = 0) -> None:
        self.run_id = run_id
        self.start = self.next_index = start

    def unwrap(self, board_index: int) -> int:
        """The sample nearest to `next_index` that the board would give this index."""
        half = (COUNTER_MASK + 1) // 2
        return self.next_index + ((board_index - self.next_index + half) & COUNTER_MASK) - half

    def place(self, payload: bytes) -> Block | None:
        run_id, board_index, rows = parse_results(payload)
        index = self.unwrap(board_index)
        if run_id != self.run_id or index < self.next_index:
            return None
        block = Block(index, index - self.next_index, rows, self.start)
        self.next_index = index + len(rows)
        return block
