"""How busy the emulated core was."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from clearpes_firmware.dsp.signals import RATE_HZ
from clearpes_firmware.protocol.messages import BLOCK_SAMPLES

BLOCK_S = BLOCK_SAMPLES / RATE_HZ
"""A tick of the core, whose deadline is the next one."""


@dataclass(frozen=True)
class Function:
    """A Python function's own part of a block: without the functions that it calls, but with their C."""

    name: str
    kernel: bool
    calls: float
    mean_cycles: float
    worst_cycles: int


@dataclass(frozen=True)
class Load:
    """Shares of the core. All time that it isn't asleep counts, and so a wait for a bus does."""

    mean_percent: float
    worst_block_percent: float
    """In any 40 ms."""
    interrupt_percent: float
    """The timers' interrupts, in which a hard timer's callback runs."""
    stack_bytes: int
    functions: list[Function]
    """Dearest first. Empty without a profile."""

    @classmethod
    def from_meter(cls, meter: dict[str, Any]) -> Self:
        busy = 100 * np.array(meter["busy"], float)
        duration_s, bins = len(busy) * meter["bin_s"], round(BLOCK_S / meter["bin_s"])
        blocks = duration_s / BLOCK_S
        functions = [
            Function(
                f["name"], f["kernel"], f["calls"] / blocks, f["cycles"] / blocks, f["worst_block_cycles"]
            )
            for f in meter["functions"]
        ]
        return cls(
            float(busy.mean()),
            float(np.convolve(busy, np.full(bins, 1 / bins), "valid").max()),
            100 * meter["timer_cycles"] / (duration_s * meter["clock_hz"]),
            meter["stack_bytes"],
            sorted(functions, key=lambda function: -function.mean_cycles),
        )
