"""`clearpes bench sounds`."""

import json
from pathlib import Path
from typing import Any

import click

import clearpes
from clearpes.errors import InputError
from clearpes_tools.bench.tables import as_table

_VERSION = 1
_RATIOS_DB = (5.0, 0.0, -5.0, -10.0)


@click.command("sounds")
@click.option(
    "--seeds", type=click.IntRange(1, 10_000), default=20, metavar="N", help="A case.  [default: 20]"
)
@click.option("--heart", type=Path, metavar="HEART.wav", help="Also mix this with --lung, and cancel it.")
@click.option("--lung", type=Path, metavar="LUNG.wav", help="A lung sound with no heart in it.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def command(seeds: int, heart: Path | None, lung: Path | None, as_json: bool) -> None:
    """Score the finding and cancelling of heart sounds.

    A file's first channel is used.

    \b
    Example:
      clearpes bench sounds --heart heart.wav --lung wheeze.wav
    """
    from clearpes.sounds.separation import METHODS  # scipy.signal is slow to import
    from clearpes_sim.chest_sounds import TABLE_I
    from clearpes_tools.bench.sounds import TOLERANCE_SAMPLES, cancel, exact_percent

    if (heart is None) != (lung is None):
        raise InputError("--heart and --lung make one mixture: give both, or neither")
    sounds = [clearpes.read(path).channel(1) for path in (heart, lung) if path]
    if len({sound.fs for sound in sounds}) > 1:
        raise InputError(f"{heart} and {lung} have different rates: resample one")
    methods: dict[str, dict[str, Any]] = {}
    for method in METHODS:
        methods[method] = {"exact_percent": {case: exact_percent(method, case, seeds) for case in TABLE_I}}
        if sounds:
            mixed = sounds[0].values, sounds[1].values, sounds[0].fs
            methods[method]["drop_db"] = {ratio: cancel(*mixed, ratio, method) for ratio in _RATIOS_DB}
        click.echo(f"scored {method}", err=True)
    if as_json:
        click.echo(json.dumps({"version": _VERSION, "seeds": seeds, "methods": methods}, indent=2))
        return

    def table(key: str, titles: list[str], style: str) -> str:
        rows = [
            [name, *(format(value, style) for value in own[key].values())] for name, own in methods.items()
        ]
        return as_table([["method", *titles], *rows])

    click.echo(
        f"Percent of {seeds} seeds with all delays within {TOLERANCE_SAMPLES} samples, none spurious:\n"
    )
    click.echo(table("exact_percent", [f"case {case}" for case in TABLE_I], ".0f"))
    if sounds:
        click.echo("\nThe heart sound's drop in dB, by its level over the lung sound's:\n")
        click.echo(table("drop_db", [f"{ratio:g} dB" for ratio in _RATIOS_DB], ".1f"))
