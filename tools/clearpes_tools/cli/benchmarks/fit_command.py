"""`clearpes bench fit`."""

import importlib.util
import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from clearpes.errors import InputError
from clearpes_firmware import dsp
from clearpes_tools.bench.fitting import marks
from clearpes_tools.bench.fitting.patients import FIRST_SEED, make_patients
from clearpes_tools.bench.fitting.score import score, total_or_infinity
from clearpes_tools.bench.fitting.search import Values, search
from clearpes_tools.bench.fitting.variable_build import VariableBuild
from clearpes_tools.bench.tables import as_table
from clearpes_tools.compiler.program import DialectError
from clearpes_tools.vector import COMMAND as STORE_VECTOR

_VERSION = 1
_SWEEPS = 3
_QUICK_SWEEPS = 2


@click.command("fit")
@click.option("--list", "only_list", is_flag=True, help="List the constants and their ranges, and stop.")
@click.option(
    "--only", metavar="NAME", multiple=True, help="Fit this constant, or this file's. Can be repeated."
)
@click.option("--quick", is_flag=True, help="Use a quarter of the patients, and coarser steps.")
@click.option(
    "--seed",
    type=click.IntRange(FIRST_SEED),
    default=FIRST_SEED,
    show_default=True,
    help="Of the patients. The next seed's are held out, and lower ones are left for scoring.",
)
@click.option(
    "--write", is_flag=True, help="Put the best values into the source, if the held-out patients gain too."
)
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def command(
    only_list: bool, only: tuple[str, ...], quick: bool, seed: int, write: bool, as_json: bool
) -> None:
    """Fit the constants of `adaptive` again, on simulated patients.

    They are those whose line in the core's source ends like `# fitted: 4 to 32`. It needs a C compiler.

    \b
    Examples:
      clearpes bench fit --list
      clearpes bench fit --only phase.JUMP_COST --quick
    """
    constants = marks.find(Path(dsp.__path__[0]))
    if not constants:
        raise InputError("no constant of the core is marked; end its line like `# fitted: 4 to 32`")
    if only:
        constants = marks.choose(constants, only)
    best: Values = {}
    scores: dict[str, Any] = {}
    if not only_list:
        best, scores = _fit(constants, seed, quick)
    changes = {constant: value for constant, value in best.items() if value != constant.value}
    rows = [
        {"name": each.name, "low": each.low, "high": each.high, "today": each.value}
        | ({"best": best[each]} if best else {})
        for each in constants
    ]
    if as_json:
        run = {"seed": seed, "quick": quick, "scores": scores} if scores else {}
        click.echo(json.dumps({"version": _VERSION, "constants": rows, **run}, indent=2))
    else:
        click.echo(_as_text(rows, scores))
    if not only_list:
        click.echo(_conclude(changes, scores["held_out"], write), err=True)


def _fit(constants: Sequence[marks.Constant], seed: int, quick: bool) -> tuple[Values, dict[str, Any]]:
    sets = {"fitted": make_patients(seed, quick), "held_out": make_patients(seed + 1, quick)}
    sweeps = _QUICK_SWEEPS if quick else _SWEEPS
    click.echo("compiling the core, once", err=True)
    # Windows can't remove an extension that is loaded.
    with tempfile.TemporaryDirectory(prefix="clearpes-fit-", ignore_cleanup_errors=True) as folder:
        build = _build(constants, Path(folder))
        make_core = build.compiled.pipeline.Core

        def trial(values: Values) -> float:
            build.set(values)
            return total_or_infinity(make_core, sets["fitted"])

        best: Values = {}
        for sweep, constant, best, total in search(constants, trial, sweeps):
            click.echo(
                f"sweep {sweep} of {sweeps}: {constant.name} {best[constant]}, score {total:.3f}", err=True
            )

        scores: dict[str, Any] = {name: {"patients": len(patients)} for name, patients in sets.items()}
        for label, values in (("today", {}), ("best", best)):
            build.set(values)
            for name, patients in sets.items():
                try:
                    figures = score(make_core, patients)._asdict()
                except (ArithmeticError, IndexError) as error:
                    raise InputError(
                        f"the core fails on the {name} patients ({error}); narrow the ranges"
                    ) from error
                scores[name][label] = {key: round(figure, 3) for key, figure in figures.items()}
    return best, scores


def _build(constants: Sequence[marks.Constant], folder: Path) -> VariableBuild:
    if not all(map(importlib.util.find_spec, ("Cython", "setuptools"))):
        raise InputError("fitting compiles the core; run `pip install Cython setuptools`")
    from setuptools.errors import CCompilerError, ExecError, PlatformError

    try:
        return VariableBuild(dsp, constants, folder)
    except DialectError as error:
        raise InputError(f"{error}; if a fitted constant is the cause, take its mark off") from error
    except (CCompilerError, ExecError, PlatformError) as error:
        raise InputError(f"the core didn't compile ({error}); install a C compiler, such as gcc") from error


def _as_text(rows: list[dict[str, Any]], scores: dict[str, Any]) -> str:
    text = as_table([list(rows[0]), *([str(cell) for cell in row.values()] for row in rows)])
    if not scores:
        return text
    table = [["patients", "values", "score", "pes error, %", "live error, %", "made worse"]]
    for name, own in scores.items():
        for label in ("today", "best"):
            *figures, made_worse = own[label].values()
            patients = f"{own['patients']} {name.replace('_', ' ')}"
            table.append([patients, label, *(f"{figure:.2f}" for figure in figures), str(made_worse)])
    return f"{text}\n\n{as_table(table)}"


def _conclude(changes: Values, held_out: dict[str, Any], write: bool) -> str:
    if not changes:
        return "Nothing beat today's values."
    if held_out["best"]["total"] >= held_out["today"]["total"]:
        return "The held-out patients gain nothing from the best values, so the source is unchanged."
    if not write:
        return "The source is unchanged. --write puts the best values into it."
    marks.write(changes)
    return f"The source has the best values. Now run `make core`, then `{STORE_VECTOR}`, then the tests."
