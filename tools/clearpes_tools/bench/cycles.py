"""Cycles as shares of a Pico's core."""

from typing import Any

from clearpes_firmware.dsp.signals import RATE_HZ
from clearpes_firmware.protocol.messages import BLOCK_SAMPLES

CLOCK_HZ = 125_000_000
BLOCK_CYCLES = CLOCK_HZ * BLOCK_SAMPLES // RATE_HZ
"""A block is a tick of the core, and its deadline is the next one."""
ROWS = 12


def percent(cycles_per_block: float) -> float:
    return 100 * cycles_per_block / BLOCK_CYCLES


def cycle_table(title: str, costs: list[dict[str, Any]], every_row: bool) -> list[str]:
    """Each cost has a `name`, and its `calls`, `mean_cycles` and `worst_cycles` in a block."""

    def row(name: str, these: list[dict[str, Any]], calls: str = "", worst: str = "") -> str:
        mean_cycles = sum(cost["mean_cycles"] for cost in these)
        return f"{name:38}{calls:>7}{mean_cycles:>11,.0f}{worst:>11}{percent(mean_cycles):>8.2f}"

    if not costs:
        return []
    shown = costs if every_row else costs[:ROWS]
    lines = ["", f"{title:38}{'calls':>7}{'mean':>11}{'worst':>11}{'% core':>8}"]
    lines += (
        row(cost["name"], [cost], f"{cost['calls']:.1f}", f"{cost['worst_cycles']:,}") for cost in shown
    )
    if rest := costs[len(shown) :]:
        lines.append(row(f"{len(rest)} others", rest))
    return [*lines, row("total", costs)]
