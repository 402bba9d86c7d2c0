"""The firmware's load and heap on the emulated RP2040, while it samples a patient and streams to a host."""

import json
import os
import struct
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from clearpes.errors import DeviceError
from clearpes.link import Board
from clearpes_firmware.dsp.signals import MISSING, RATE_HZ
from clearpes_firmware.protocol import messages
from clearpes_sim.chip import Load, find_parts
from clearpes_sim.patient import simulate
from clearpes_sim.pico import to_levels
from clearpes_tools.chip.boot import Wiring, running_chip

WARM_UP_S = 12.0
"""By now the search for the beat is running at its full width."""


@dataclass(frozen=True)
class Trial:
    wiring: Wiring
    settings: dict[str, str] = field(default_factory=dict)
    patient: dict[str, Any] = field(default_factory=dict)
    """Arguments of `simulate`."""


def _three(sensor: str, channels: tuple[int, int, int] = (0, 1, 2)) -> Wiring:
    return [(sensor, channel) for channel in channels]


WIRINGS = {
    "one-honeywell": Trial([("honeywell-i2c", 0)]),
    "three-honeywells": Trial(_three("honeywell-i2c")),
    "three-on-ads1115-uart": Trial(_three("ads1115"), {"line": "uart"}),
    "two-on-ads1115-and-honeywell": Trial([("ads1115", 0), ("ads1115", 1), ("honeywell-i2c", 0)]),
    "three-ads1115s": Trial(_three("ads1115", (0, 4, 8))),
    "mcp3208-and-spi-honeywell": Trial([("mcp3208", 0), ("mcp3208", 1), ("honeywell-spi", 1)]),
    "three-on-adc": Trial(_three("adc")),
}
"""The usual one, and the dearest that each kind of sensor allows. The UART costs more than USB."""


@dataclass(frozen=True)
class Measured:
    load: Load
    free_heap_bytes: int
    runtime_version: str


def measure_all(
    trials: Mapping[str, Trial],
    uf2: bytes,
    duration_s: float,
    profile: bool = False,
    flash_cache: bool = False,
) -> dict[str, Measured]:
    """Each chip is a process, so threads are enough to use every core."""
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        results = pool.map(
            lambda trial: measure(trial, uf2, duration_s, profile, flash_cache), trials.values()
        )
        return dict(zip(trials, results, strict=True))
    finally:
        pool.shutdown(cancel_futures=True)


def measure(
    trial: Trial, uf2: bytes, duration_s: float, profile: bool = False, flash_cache: bool = False
) -> Measured:
    """A run that loses a sample is an error, for its load would be too low."""
    parts = find_parts()
    symbols = json.loads(parts.symbols.read_bytes()) if profile and parts.symbols.exists() else None
    patient = simulate(WARM_UP_S + duration_s + 2, fs=RATE_HZ, **trial.patient)
    levels = to_levels(np.column_stack([patient.pes, patient.paw, patient.flow]))
    with (
        running_chip(trial.wiring, levels, uf2, **trial.settings) as pico,
        pico.connect(pico.uart_port if trial.settings.get("line") == "uart" else None) as board,
    ):
        pico.feed(levels)
        board.start()
        _stream_until(board, WARM_UP_S, 0)
        pico.start_meter(symbols, flash_cache)
        _stream_until(board, WARM_UP_S + duration_s, len(trial.wiring))
        load = pico.stop_meter()
        board.stop()
        return Measured(load, free_heap_bytes(board), board.description.runtime_version)


def free_heap_bytes(board: Board) -> int:
    return int(struct.unpack_from("<i", board.ask(messages.HEALTH), messages.HEALTH_FREE_HEAP)[0])


def _stream_until(board: Board, time_s: float, sound_inputs: int) -> None:
    reached = 0
    while reached < time_s * RATE_HZ:
        for block in board.read():
            if block.lost_before or (block.rows[:, :sound_inputs] == MISSING).any():
                raise DeviceError(f"the chip lost samples after {block.index / RATE_HZ:.1f} s of a run")
            reached = block.index + len(block.rows)
