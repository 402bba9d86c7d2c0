"""Commissioning checks: the board's self-test, its timing and heap, its sensors and its spectrum."""

import struct
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearpes.commissioning.calibration import Calibration, read_calibration
from clearpes.commissioning.listen import listen
from clearpes.commissioning.settings import counts_per_unit
from clearpes.errors import DeviceError
from clearpes.link import Board
from clearpes.link.board import SilenceError
from clearpes.signals.counts import Counts
from clearpes_firmware.dsp.signals import FULL_SCALE, MISSING
from clearpes_firmware.protocol import messages
from clearpes_firmware.stored.settings import INPUT_NAMES

_STALLED_S = 30.0
_POLL_S = 0.1
_MOST_BACKLOG_MS = 200


class _Health(NamedTuple):
    verdict: int
    worst_block_ms: int
    busy_ms: int
    most_waiting: int
    free_heap_bytes: int


@dataclass(frozen=True)
class SelfTest:
    passed: bool
    worst_block_ms: int
    load_percent: float


@dataclass(frozen=True)
class Sensor:
    calibration: Calibration
    mean: float | None
    missing: int
    saturated: int


@dataclass(frozen=True)
class Spectrum:
    """Of raw Pes, as the board computes it. Sizes are root mean squares."""

    noise_cmh2o: float
    hum_50_hz_cmh2o: float
    hum_60_hz_cmh2o: float
    cardiac_cmh2o: float
    cardiac_bpm: float | None


@dataclass(frozen=True)
class Checked:
    problems: list[str]
    self_tests: dict[str, SelfTest]
    block_ms: float
    free_heap_bytes: int | None
    sensors: dict[str, Sensor]
    lost: int
    backlog_ms: float
    spectrum: Spectrum | None
    why_no_spectrum: str | None


def check(board: Board) -> Checked:
    """Changes no setting. The board is fit for use if `problems` is empty."""
    period_ms = 1000 / board.description.rate_hz
    block_ms = messages.BLOCK_SAMPLES * period_ms
    if failure := board.failure():
        problem = failure[0].upper() + failure[1:]
        return Checked(
            [problem], {}, block_ms, _heap(_health(board)), {}, 0, 0, None, "the board didn't start"
        )
    tests = {name: _self_test(board, method.id) for name, method in board.description.methods.items()}
    problems = []
    for name, test in tests.items():
        if not test.passed:
            problems.append(f"The self-test of {name} gave wrong results: flash the board again.")
        if test.worst_block_ms > block_ms:
            problems.append(f"A block of {name} missed its deadline: use a faster board, or fewer sensors.")

    sensors, lost = {}, 0
    if in_force := read_calibration(board):
        rows, lost = listen(board, messages.SPECTRUM_END)
        for name, calibration in in_force.items():
            counts = rows[:, INPUT_NAMES.index(name)]
            sensors[name] = _sensor(counts, lost, counts_per_unit(board, name), calibration)
            if sensors[name].missing:
                problems.append(f"The {name} sensor failed: check its wiring and its settings.")
            if sensors[name].saturated:
                problems.append(f"The {name} sensor is beyond its range: check the pressure and the wiring.")
    else:
        problems.append("Pes has no sensor: choose one with 'clearpes settings'.")
    health = _health(board)
    if lost:
        problems.append("The line lost samples: check the cable.")
    if health.most_waiting * period_ms > _MOST_BACKLOG_MS:
        problems.append("The board fell behind its sensors: use a faster board, or fewer sensors.")
    heap = _heap(health)
    backlog_ms = health.most_waiting * period_ms
    return Checked(problems, tests, block_ms, heap, sensors, lost, backlog_ms, *_spectrum(board, sensors))


def _health(board: Board) -> _Health:
    return _Health(*_fields(board.ask(messages.HEALTH)))


def _heap(health: _Health) -> int | None:
    return health.free_heap_bytes if health.free_heap_bytes >= 0 else None


def _fields(answer: bytes) -> tuple[int, ...]:
    try:
        return struct.unpack_from("<5i", answer)
    except struct.error as error:
        raise DeviceError("the board sent a report that can't be read. Flash it again.") from error


def _self_test(board: Board, method_id: int) -> SelfTest:
    run_id = board.stop().run_id % 0xFFFF + 1
    board.ask(messages.START, struct.pack("<HiBB", run_id, 0, messages.FROM_SELF_TEST, method_id))
    reached, give_up_at = 0, time.monotonic() + _STALLED_S
    while (status := board.status()).source != messages.IDLE:
        if status.index > reached:
            reached, give_up_at = status.index, time.monotonic() + _STALLED_S
        if time.monotonic() > give_up_at:
            raise DeviceError(f"the board on {board.port} didn't finish its self-test. Reset it.")
        ask_at = time.monotonic() + _POLL_S
        while time.monotonic() < ask_at:
            board.read()  # its results must not block the line
    if status.run_id != run_id:
        raise DeviceError(f"the board on {board.port} restarted during its self-test. Check its power.")
    health = _health(board)
    load_percent = health.busy_ms / 10 / (max(status.index, 1) / board.description.rate_hz)
    return SelfTest(health.verdict == messages.PASSED, health.worst_block_ms, round(load_percent, 1))


def _sensor(counts: Counts, lost: int, scale: int, calibration: Calibration) -> Sensor:
    sound = counts[np.abs(counts) < FULL_SCALE]
    missing = int(np.count_nonzero(counts == MISSING))
    mean = round(float(sound.mean()) / scale, 3) if len(sound) else None
    return Sensor(calibration, mean, missing - lost, len(counts) - len(sound) - missing)


def _spectrum(board: Board, sensors: dict[str, Sensor]) -> tuple[Spectrum | None, str | None]:
    if "spectrum" not in board.description.capabilities:
        library = "ulab" if board.description.runtime == "micropython" else "NumPy"
        return None, f"the board has no {library}"
    if "pes" not in sensors or sensors["pes"].missing or sensors["pes"].saturated:
        return None, "it needs an unbroken Pes signal"
    try:
        answer = board.ask(messages.SPECTRUM)
    except SilenceError:
        raise
    except DeviceError:
        return None, "the board refused: it has too little heap, or Pes was broken"
    *sizes, rate = _fields(answer)
    noise, hum_50, hum_60, cardiac = (size / messages.SPECTRUM_COUNTS_PER_CMH2O for size in sizes)
    return Spectrum(noise, hum_50, hum_60, cardiac, rate / board.description.counts_per_bpm or None), None
