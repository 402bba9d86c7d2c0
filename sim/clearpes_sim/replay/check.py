"""Run a replay, and compare what comes back with what should have."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clearpes.errors import DeviceError
from clearpes.link import Board, Description, Method
from clearpes.methods.splice import lead_out
from clearpes.result import Cleaned, Signal
from clearpes.signals.counts import Counts, from_counts
from clearpes_firmware import __version__
from clearpes_firmware.core import Core
from clearpes_firmware.dsp import signals
from clearpes_firmware.protocol.fields import ROW_FIELDS
from clearpes_firmware.protocol.messages import FLOW, INPUT_FIELDS, RAW
from clearpes_firmware.serving.description import CORE_ID
from clearpes_firmware.stored.settings import METHOD_NAMES
from clearpes_sim.replay.stimulus import Stimulus

_FIELD_NAMES = ("raw", "paw", "flow", "live", "live_flags", "pes", "heart_rate", "flags")


@dataclass(frozen=True)
class Mismatch:
    """In the board's counts."""

    index: int
    field: str
    expected: int
    received: int


@dataclass(frozen=True, eq=False)
class Replay:
    stimulus: Stimulus
    description: Description
    method: Method
    raw: Signal
    """Pes as it was sent: rounded to the board's scale."""
    cleaned: Cleaned
    """The board's own results, with its delays taken out. A lost one is a gap."""
    checked: int
    """The stimulus, and the samples sent after it to push its end through the delay."""
    lost: int
    """Results that never came back, and those that were still inside the delay when the board was reset."""
    mismatches: int
    first_mismatch: Mismatch | None
    damaged_frames: int
    restarts: int

    @property
    def passed(self) -> bool:
        return self.lost == self.mismatches == 0


def replay(
    board: Board,
    stimulus: Stimulus,
    method: str | None = None,
    real_time: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Replay:
    """`progress` is called with the samples done and their total."""
    _check_version(board.description)
    chosen = board.method(method)
    core = _matching_core(board.description, chosen)
    samples = stimulus.counts()
    tail = np.full((chosen.pes_delay_samples, INPUT_FIELDS), signals.MISSING, np.int32)
    tail[:, RAW] = lead_out(samples[:, RAW], len(tail))
    sent = np.vstack([samples, tail])

    rows = np.zeros((len(sent), ROW_FIELDS), np.int16)
    arrived = np.zeros(len(sent), bool)
    run_starts = {0}
    damaged_there, damaged_here = board.status().damaged_frames, board.damaged_frames
    for block in board.replay(sent, chosen.name, real_time):
        end = block.index + len(block.rows)
        rows[block.index : end] = block.rows
        arrived[block.index : end] = True
        run_starts.add(block.run_start)
        if progress:
            progress(end, len(sent))
    restarts = sorted(run_starts)[1:]
    # A reset clears the board's count.
    damaged_there = max(0, board.status().damaged_frames - (0 if restarts else damaged_there))

    lost = ~arrived
    for start in restarts:
        lost[max(start, len(tail)) : start + len(tail)] = True
    expected = np.vstack([_expected(core, chosen, part) for part in np.split(sent, restarts)])
    wrong = np.flatnonzero(arrived & (rows != expected).any(axis=1))
    raw = from_counts(samples[:, RAW])
    return Replay(
        stimulus=stimulus,
        description=board.description,
        method=chosen,
        raw=raw,
        cleaned=_aligned(raw, rows, arrived, chosen),
        checked=len(sent),
        lost=int(np.count_nonzero(lost)),
        mismatches=len(wrong),
        first_mismatch=_mismatch(int(wrong[0]), expected, rows) if len(wrong) else None,
        damaged_frames=damaged_there + board.damaged_frames - damaged_here,
        restarts=len(restarts),
    )


def _check_version(description: Description) -> None:
    """Another core gives other results on a sound board, so they couldn't be checked."""
    firmware, core_id = description.firmware, description.core_id
    if (core_id == CORE_ID) if core_id else (firmware == __version__):
        return
    theirs = f"{firmware} (core {core_id})" if core_id else firmware
    cure = (
        "install this clearpes on the Pi and restart its service"
        if description.board == "pi"
        else "run `clearpes flash`, which keeps its settings"
    )
    raise DeviceError(
        f"the versions differ: the board has firmware {theirs} and this clearpes is {__version__} "
        f"(core {CORE_ID}), so their results can't be compared. To update the board, {cure}."
    )


def _matching_core(description: Description, method: Method) -> Core:
    """A wrong scale or delay would spoil the output though every result matched, so they are checked too."""
    if method.name in METHOD_NAMES:
        core = Core()
        core.reset(METHOD_NAMES.index(method.name))
        scales = description.rate_hz, description.counts_per_cmh2o, description.counts_per_bpm
        delays = method.live_delay_samples, method.pes_delay_samples
        same_scales = scales == (signals.RATE_HZ, signals.COUNTS_PER_CMH2O, signals.COUNTS_PER_BPM)
        if same_scales and delays == (core.live_delay, core.pes_delay):
            return core
    raise DeviceError(
        f"the board's '{method.name}' (firmware {description.firmware}) has a rate, scale or delay that "
        "this clearpes can't reproduce. Put the same version on both."
    )


def _expected(core: Core, method: Method, sent: Counts) -> Counts:
    core.reset(METHOD_NAMES.index(method.name))
    results = array("i", bytes(4 * signals.RESULT_FIELDS * len(sent)))
    pes, flow = (array("i", sent[:, field].tobytes()) for field in (RAW, FLOW))
    core.process_with_flow(pes, flow, len(sent), results)
    return np.hstack([sent, np.frombuffer(results, np.int32).reshape(len(sent), -1)])


def _mismatch(index: int, expected: Counts, rows: NDArray[np.int16]) -> Mismatch:
    field = int(np.argmax(expected[index] != rows[index]))
    return Mismatch(index, _FIELD_NAMES[field], int(expected[index, field]), int(rows[index, field]))


def _aligned(raw: Signal, rows: NDArray[np.int16], arrived: NDArray[np.bool_], method: Method) -> Cleaned:
    def column(field: int, delay: int, when_lost: int) -> Counts:
        span = slice(delay, delay + len(raw))
        return np.where(arrived[span], rows[span, INPUT_FIELDS + field], when_lost).astype(np.int32)

    delay = method.pes_delay_samples
    pes = from_counts(column(signals.PES, delay, signals.MISSING))
    live = from_counts(column(signals.LIVE, method.live_delay_samples, signals.MISSING))
    rate = column(signals.HEART_RATE, delay, 0)
    heart_rate = np.where(rate == 0, np.nan, rate / signals.COUNTS_PER_BPM)
    flags = column(signals.FLAGS, delay, signals.GAP).astype(np.uint8)
    return Cleaned(float(signals.RATE_HZ), pes, live, raw - pes, heart_rate, flags)
