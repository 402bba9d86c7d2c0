"""`clearpes bench speed`."""

import json
from dataclasses import asdict
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import click

from clearpes.errors import DeviceError
from clearpes_firmware.settings import METHOD_NAMES

if TYPE_CHECKING:
    from clearpes_tools.bench.speed import BoardSpeed, Cost
    from clearpes_tools.bench.speed_host import HostSpeed

_WARM_UP_S = 12.0
_COUNTED_S = 8.0
_HOST_SIGNAL_S = 600.0
_SLOW_SIGNAL_S = 40.0  # dssst needs 32
_ROWS = 12

# Each figure's key, its words, and the least and the most that meet its target.
_TARGETS = (
    ("m0_core_percent", "kernels, % of one core", None, 15),
    ("worst_block_percent", "worst block, % of its deadline", None, 50),
    ("state_bytes", "signal state, bytes", None, 48 * 1024),
    ("host_speed_up", "host, times as fast as ssa-offline", 10, None),
    ("host_growth", "host, time for ten times the signal", None, 11),
)


@click.command("speed")
@click.option("--method", type=click.Choice(METHOD_NAMES), default=METHOD_NAMES[0], show_default=True)
@click.option("--board-only", is_flag=True, help="Leave out the timings on this computer.")
@click.option("--all", "every_row", is_flag=True, help=f"List every function, not the {_ROWS} dearest.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@click.pass_context
def command(context: click.Context, method: str, board_only: bool, every_row: bool, as_json: bool) -> None:
    """Count the firmware's cycles on an emulated Pico, and time this computer.

    Exits with 1 if a target is missed.

    \b
    Example:
      clearpes bench speed --board-only
    """
    if not (find_spec("unicorn") and find_spec("mpy_cross")):
        raise DeviceError("counting cycles needs an emulator and a compiler: pip install unicorn mpy-cross")
    from clearpes_firmware.core import BUILD
    from clearpes_tools.bench import speed, speed_host

    if not board_only and BUILD != "cython":
        raise DeviceError("there is no compiled core to time: run `make core`, or add --board-only")
    click.echo(f"Counting cycles for {len(speed.PATIENTS)} patients on an emulated Cortex-M0+...", err=True)
    board = speed.measure_board(method, _WARM_UP_S, _COUNTED_S)
    figures = {"version": 1, "method": method, **_board_figures(board)}
    if not board_only:
        click.echo("Timing this computer...", err=True)
        figures |= _host_figures(speed_host.measure_host(method, _HOST_SIGNAL_S))
        figures["slow_methods_times_real_time"] = speed_host.measure_slow_methods(_SLOW_SIGNAL_S)
    figures["missed"] = missed_targets(figures)
    click.echo(json.dumps(figures, indent=2) if as_json else _report(board, figures, every_row))
    context.exit(1 if figures["missed"] else 0)


def missed_targets(figures: dict[str, Any]) -> list[str]:
    return [
        key
        for key, _, least, most in _TARGETS
        if key in figures and (figures[key] < least if most is None else figures[key] > most)
    ]


def _board_figures(board: "BoardSpeed") -> dict[str, Any]:
    from clearpes_tools.bench.speed import BLOCK_CYCLES, percent

    return {
        "m0_core_percent": percent(board.kernel_cycles),
        "m0_worst_percent": percent(board.worst_kernel_cycles),
        "interpreter_percent": percent(board.interpreter_cycles),
        "worst_block_percent": percent(max(board.worst_block_cycles.values())),
        "worst_block_by_patient": {name: percent(worst) for name, worst in board.worst_block_cycles.items()},
        "sampling_percent": percent(board.sampling_cycles),
        "deadline_cycles": BLOCK_CYCLES,
        "state_bytes": board.state_bytes,
        "kernel_code_bytes": board.kernel_code_bytes,
        "kernels": [asdict(cost) for cost in board.kernels],
        "interpreter": [asdict(cost) for cost in board.interpreter],
    }


def _host_figures(host: "HostSpeed") -> dict[str, float]:
    return {
        "host_times_real_time": host.signal_s / host.method_s,
        "ssa_offline_times_real_time": host.signal_s / host.yardstick_s,
        "host_speed_up": host.speed_up,
        "host_growth": host.growth,
    }


def _report(board: "BoardSpeed", figures: dict[str, Any], every_row: bool) -> str:
    lines = [
        f"Cycles in a block, of the {figures['deadline_cycles']:,} that a 125 MHz core has for it.",
        *_table("kernel (counted)", board.kernels, every_row),
        *_table("interpreted function (estimated)", board.interpreter, every_row),
        "",
        f"In their worst block the kernels take {figures['m0_worst_percent']:.1f}% of the core.",
        f"Sampling three inputs on an ADS1115, the dearest wiring, is {figures['sampling_percent']:.1f}%.",
        *(f"Worst block, {name}: {worst:.1f}%." for name, worst in figures["worst_block_by_patient"].items()),
        f"The signal core's kernels are {board.kernel_code_bytes:,} bytes of machine code.",
    ]
    if "host_speed_up" in figures:
        lines.append(
            f"This computer runs {figures['method']} at {figures['host_times_real_time']:,.0f} times "
            f"real time, and ssa-offline at {figures['ssa_offline_times_real_time']:,.0f}."
        )
        slow = figures["slow_methods_times_real_time"]
        lines += (f"It runs {method} at {times:,.1f} times real time." for method, times in slow.items())
    lines.append("")
    for key, words, least, most in _TARGETS:
        if key in figures:
            target = f"at least {least}" if most is None else f"at most {most:,}"
            verdict = "MISSED" if key in figures["missed"] else "met"
            lines.append(f"{words:38}{round(figures[key], 1):>8,}  {target:16}{verdict}")
    return "\n".join(lines)


def _table(title: str, costs: "list[Cost]", every_row: bool) -> list[str]:
    from clearpes_tools.bench.speed import percent

    def row(name: str, mean_cycles: float, calls: str = "", worst: str = "") -> str:
        return f"{name:38}{calls:>7}{mean_cycles:>11,.0f}{worst:>11}{percent(mean_cycles):>8.2f}"

    shown = costs if every_row else costs[:_ROWS]
    lines = ["", f"{title:38}{'calls' if costs[0].calls else '':>7}{'mean':>11}{'worst':>11}{'% core':>8}"]
    for cost in shown:
        calls = "" if cost.calls is None else f"{cost.calls:.1f}"
        lines.append(row(cost.name, cost.mean_cycles, calls, f"{cost.worst_cycles:,}"))
    if rest := costs[len(shown) :]:
        lines.append(row(f"{len(rest)} others", sum(cost.mean_cycles for cost in rest)))
    return [*lines, row("total", sum(cost.mean_cycles for cost in costs))]
