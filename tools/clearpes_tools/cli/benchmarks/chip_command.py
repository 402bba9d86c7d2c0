"""`clearpes bench chip`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from clearpes.errors import InputError
from clearpes_firmware.stored.settings import METHOD_NAMES
from clearpes_sim.chip import find_parts
from clearpes_tools.bench.chip import WIRINGS, Measured, Trial, measure_all
from clearpes_tools.bench.cycles import cycle_table
from clearpes_tools.chip.boot import chip_uf2
from clearpes_tools.cli.boards import micropython_option

_COUNTED_S = 6.0
_WORST_BLOCK_PERCENT = 50
_FREE_HEAP_BYTES = 64_000
_MEAN_PERCENT = {"one-honeywell": 35}


@click.command("chip")
@click.option(
    "--wiring",
    "names",
    type=click.Choice(list(WIRINGS)),
    multiple=True,
    help="May be repeated.  [default: all]",
)
@click.option("--method", type=click.Choice(METHOD_NAMES), default=METHOD_NAMES[0], show_default=True)
@click.option("--profile", is_flag=True, help="List the cycles of each Python function too.")
@click.option("--flash-cache", is_flag=True, help="Charge for misses in the flash's cache, by a model.")
@micropython_option
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def command(
    names: tuple[str, ...],
    method: str,
    profile: bool,
    flash_cache: bool,
    micropython: Path | None,
    as_json: bool,
) -> int:
    """Measure the firmware's load and free heap on an emulated RP2040, bus time included.

    It needs 'make chip', and takes about half a minute of a core for each wiring. Exits with 1 if a target
    is missed.

    \b
    Example:
      clearpes bench chip --wiring one-honeywell --profile
    """
    uf2 = chip_uf2(micropython)
    if profile and (micropython or not find_parts().symbols.exists()):
        raise InputError(
            "--profile needs a MicroPython that was built here. Run 'clearpes chip --build 1.26'."
        )
    trials = {
        name: Trial(WIRINGS[name].wiring, WIRINGS[name].settings | {"method": method})
        for name in names or WIRINGS
    }
    click.echo(f"Sampling with {len(trials)} wiring(s) on an emulated RP2040...", err=True)
    measured = measure_all(trials, uf2, _COUNTED_S, profile, flash_cache)
    wirings = [_figures(name, trials[name], each) for name, each in measured.items()]
    figures = {
        "version": 1,
        "micropython": next(iter(measured.values())).runtime_version,
        "method": method,
        "flash_cache": flash_cache,
        "wirings": wirings,
        # The targets are for the core and its buses, without the model.
        "missed": [] if flash_cache else [miss for wiring in wirings for miss in missed_targets(wiring)],
    }
    click.echo(json.dumps(figures, indent=2) if as_json else _report(figures))
    return 1 if figures["missed"] else 0


def missed_targets(wiring: dict[str, Any]) -> list[str]:
    most_mean = _MEAN_PERCENT.get(wiring["name"], _WORST_BLOCK_PERCENT)
    misses = {
        f"the mean is over {most_mean}%": wiring["mean_percent"] > most_mean,
        f"the worst 40 ms is over {_WORST_BLOCK_PERCENT}%": wiring["worst_block_percent"]
        > _WORST_BLOCK_PERCENT,
        f"under {_FREE_HEAP_BYTES:,} bytes are free": wiring["free_heap_bytes"] < _FREE_HEAP_BYTES,
    }
    return [f"{wiring['name']}: {words}" for words, missed in misses.items() if missed]


def _figures(name: str, trial: Trial, measured: Measured) -> dict[str, Any]:
    sensors = [sensor for sensor, _ in trial.wiring]
    return {"name": name, "sensors": sensors, "free_heap_bytes": measured.free_heap_bytes} | asdict(
        measured.load
    )


def _report(figures: dict[str, Any]) -> str:
    lines = [
        f"Shares of the 125 MHz core, for {figures['method']} on MicroPython {figures['micropython']}.",
        f"{'wiring':30}{'mean':>8}{'worst 40 ms':>13}{'interrupt':>11}{'free heap':>11}{'stack':>7}",
    ]
    for each in figures["wirings"]:
        lines.append(
            f"{each['name']:30}{each['mean_percent']:>7.1f}%{each['worst_block_percent']:>12.1f}%"
            f"{each['interrupt_percent']:>10.1f}%{each['free_heap_bytes']:>11,}{each['stack_bytes']:>7,}"
        )
    for each in figures["wirings"]:
        lines += cycle_table(each["name"], each["functions"], True)
    return "\n".join([*lines, *(f"MISSED  {miss}" for miss in figures["missed"])])
