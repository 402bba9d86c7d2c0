"""`clearpes bench breaths`."""

import json
from typing import Any

import click

from clearpes_sim.patient import MODES
from clearpes_tools.bench.breaths import NUMBERS, score_mode
from clearpes_tools.bench.tables import as_table
from clearpes_tools.cli.options import method_option

_VERSION = 1
_TITLES = ("mode", "Pes", "breaths", "found, %", "false, %", "swing", "PTP", "work, loop", "work, Campbell")


@click.command("breaths")
@click.option(
    "--patients", type=click.IntRange(1, 10_000), default=40, metavar="N", help="A mode.  [default: 40]"
)
@click.option("--heart-size", default=0.3, metavar="F", help="Its peak over the swing.  [default: 0.3]")
@method_option
@click.option("--seed", default=0, metavar="N", help="Other patients.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def command(patients: int, heart_size: float, method: str, seed: int, as_json: bool) -> None:
    """Score breath detection and effort on simulated patients, raw and cleaned.

    \b
    Example:
      clearpes bench breaths --patients 10
    """
    modes = {}
    for mode in MODES:
        modes[mode] = score_mode(mode, patients, seed, heart_size, method)
        click.echo(f"scored {mode}", err=True)
    if as_json:
        about = {"version": _VERSION, "f": heart_size, "method": method, "seed": seed}
        click.echo(json.dumps({**about, "modes": modes}, indent=2))
        return
    rows = [[mode, name, *_cells(figures)] for mode, own in modes.items() for name, figures in own.items()]
    click.echo(f"{patients} patients a mode at F = {heart_size:g}, seed {seed}. Mean error of a breath:\n")
    click.echo(as_table([list(_TITLES), *rows]))


def _cells(figures: dict[str, Any]) -> list[str]:
    errors = (figures.get(name, {}) for name in NUMBERS)
    return [
        str(figures["breaths"]),
        f"{figures['found_percent']:.1f}",
        f"{figures['false_percent']:.1f}",
        *(
            f"{own['error_percent']:.1f}%" if "error_percent" in own else f"{own['error']:.3f}" if own else ""
            for own in errors
        ),
    ]
