"""`clearpes bench speed`."""

import json
import warnings
from dataclasses import asdict
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import click

from clearpes.errors import ClearpesWarning, DeviceError
from clearpes_firmware.stored.settings import METHOD_NAMES
from clearpes_tools.bench.cycles import BLOCK_CYCLES, ROWS, cycle_table, percent

if TYPE_CHECKING:
    from clearpes_tools.bench.speed import BoardSpeed
    from clearpes_tools.bench.speed_host import HostSpeed

_WARM_UP_S = 12.0
_COUNTED_S = 8.0
_HOST_SIGNAL_S = 600.0
_FILE_SIGNAL_S = 3600.0
_SLOW_SIGNAL_S = 40.0  # dssst needs 32

_CHIP_WIRING = "three-on-ads1115-uart"
_CHIP_KEYS = "interpreter_percent", "worst_block_percent", "sampling_percent"

# Each figure's key, its words, and the most that meets its target.
_TARGETS = (
    ("m0_core_percent", "kernels, % of one core", 15),
    ("worst_block_percent", "worst block, % of its deadline", 50),
    ("state_bytes", "signal state, bytes", 48 * 1024),
    ("host_growth", "host, time for ten times the signal", 11),
    ("clean_percent_of_peer", "clean, % of pandas and MDN's CPU time", 40),
)


@click.command("speed")
@click.option("--method", type=click.Choice(METHOD_NAMES), default=METHOD_NAMES[0], show_default=True)
@click.option("--board-only", is_flag=True, help="Leave out the timings on this computer.")
@click.option("--all", "every_row", is_flag=True, help=f"List every function, not the {ROWS} dearest.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@click.pass_context
def command(context: click.Context, method: str, board_only: bool, every_row: bool, as_json: bool) -> None:
    """Count the firmware's cycles on an emulated Pico, and time this computer.

    The figures for the whole firmware need the chip of 'make chip'. Exits with 1 if a target is missed.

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
    figures = {"version": 1, "method": method, **_board_figures(board), **_chip_figures(method)}
    if not board_only:
        click.echo("Timing this computer...", err=True)
        figures |= _host_figures(speed_host.measure_host(method, _HOST_SIGNAL_S))
        figures["slow_methods_times_real_time"] = speed_host.measure_slow_methods(_SLOW_SIGNAL_S)
        figures |= _file_figures(method)
    figures["missed"] = missed_targets(figures)
    click.echo(json.dumps(figures, indent=2) if as_json else _report(figures, every_row))
    context.exit(1 if figures["missed"] else 0)


def missed_targets(figures: dict[str, Any]) -> list[str]:
    return [key for key, _, most in _TARGETS if (figures.get(key) or 0) > most]


def _board_figures(board: "BoardSpeed") -> dict[str, Any]:
    return {
        "m0_core_percent": percent(board.kernel_cycles),
        "m0_worst_percent": percent(board.worst_kernel_cycles),
        "deadline_cycles": BLOCK_CYCLES,
        "state_bytes": board.state_bytes,
        "kernel_code_bytes": board.kernel_code_bytes,
        "kernels": [asdict(cost) for cost in board.kernels],
    }


def _chip_figures(method: str) -> dict[str, Any]:
    from clearpes_sim.chip import find_parts
    from clearpes_tools.bench import chip, speed
    from clearpes_tools.chip.boot import chip_uf2

    if not find_parts().complete:
        message = "the worst block and the interpreter's share aren't measured until 'make chip' has been run"
        warnings.warn(message, ClearpesWarning, stacklevel=1)
        return dict.fromkeys(_CHIP_KEYS) | {"worst_block_by_patient": {}, "interpreter": []}
    click.echo("Running them on the emulated RP2040...", err=True)
    trial = chip.WIRINGS[_CHIP_WIRING]
    settings = trial.settings | {"method": method}
    trials = {name: chip.Trial(trial.wiring, settings, each) for name, each in speed.PATIENTS.items()}
    loads = {name: run.load for name, run in chip.measure_all(trials, chip_uf2(), _COUNTED_S, True).items()}
    dearest = max(loads.values(), key=lambda load: load.mean_percent)
    functions = [each for each in dearest.functions if not each.kernel]
    return {
        "interpreter_percent": percent(sum(each.mean_cycles for each in functions)) or None,
        "worst_block_percent": max(load.worst_block_percent for load in loads.values()),
        "worst_block_by_patient": {name: load.worst_block_percent for name, load in loads.items()},
        "sampling_percent": dearest.interrupt_percent,
        "interpreter": [
            asdict(speed.Cost(f.name, f.mean_cycles, f.worst_cycles, f.calls)) for f in functions
        ],
    }


def _host_figures(host: "HostSpeed") -> dict[str, float]:
    return {
        "host_times_real_time": host.signal_s / host.method_s,
        "ssa_offline_times_real_time": host.signal_s / host.yardstick_s,
        "host_speed_up": host.speed_up,
        "host_growth": host.growth,
    }


def _file_figures(method: str) -> dict[str, float | None]:
    from clearpes_tools.bench import entrants, speed_files

    if not (entrants.has_peer() and speed_files.can_measure()):
        message = "clean is timed beside MDN only on Linux and macOS, after 'pip install eitprocessing'"
        warnings.warn(message, ClearpesWarning, stacklevel=1)
        return dict.fromkeys(("clean_cpu_s", "peer_cpu_s", "clean_percent_of_peer"))
    clean_s, peer_s = speed_files.measure_files(_FILE_SIGNAL_S, method)
    return {"clean_cpu_s": clean_s, "peer_cpu_s": peer_s, "clean_percent_of_peer": 100 * clean_s / peer_s}


def _report(figures: dict[str, Any], every_row: bool) -> str:
    lines = [
        f"Cycles in a block, of the {figures['deadline_cycles']:,} that a 125 MHz core has for it.",
        *cycle_table("kernel", figures["kernels"], every_row),
        *cycle_table("interpreted function", figures["interpreter"], every_row),
        "",
        f"In their worst block the kernels take {figures['m0_worst_percent']:.1f}% of the core.",
        *(f"Worst block, {name}: {worst:.1f}%." for name, worst in figures["worst_block_by_patient"].items()),
        f"The signal core's kernels are {figures['kernel_code_bytes']:,} bytes of machine code.",
    ]
    if "host_speed_up" in figures:
        lines.append(
            f"This computer runs {figures['method']} at {figures['host_times_real_time']:,.0f} times "
            f"real time, and ssa-offline at {figures['ssa_offline_times_real_time']:,.0f}."
        )
        slow = figures["slow_methods_times_real_time"]
        lines += (f"It runs {method} at {times:,.1f} times real time." for method, times in slow.items())
    if figures.get("clean_cpu_s"):
        lines.append(
            f"On an hour of CSV, clearpes clean takes {figures['clean_cpu_s']:.2f} s of CPU time, and a "
            f"script with pandas and eitprocessing's MDN filter {figures['peer_cpu_s']:.2f} s."
        )
    lines.append("")
    for key, words, most in _TARGETS:
        if figures.get(key) is not None:
            verdict = "MISSED" if key in figures["missed"] else "met"
            lines.append(f"{words:38}{round(figures[key], 1):>8,}  at most {most:<8,}{verdict}")
    return "\n".join(lines)
