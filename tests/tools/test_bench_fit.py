"""`clearpes bench fit` and `clearpes bench stages`."""

import importlib
import json
import math
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from clearpes.errors import InputError
from clearpes.signals.counts import to_counts
from clearpes_firmware import dsp
from clearpes_firmware.core import Core
from clearpes_sim.corpus import Case
from clearpes_tools.bench import stages
from clearpes_tools.bench.fitting import marks
from clearpes_tools.bench.fitting.patients import Patient, make_patients
from clearpes_tools.bench.fitting.score import score
from clearpes_tools.bench.fitting.search import search
from clearpes_tools.bench.fitting.variable_build import VariableBuild
from clearpes_tools.cli import run
from clearpes_tools.cli.benchmarks import fit_command

_IMPORT = "from clearpes_firmware.cpython.viper import const, micropython\n"


@pytest.fixture
def package(tmp_path, monkeypatch):
    """Imports the folder `tmp_path / "marked"`, with these files added."""
    monkeypatch.syspath_prepend(tmp_path)

    def make(**files):
        (tmp_path / "marked").mkdir(exist_ok=True)
        for name, text in {"__init__": "", **files}.items():
            (tmp_path / "marked" / f"{name}.py").write_text(_IMPORT + text, encoding="utf-8")
        importlib.invalidate_caches()
        return importlib.import_module("marked")

    yield make
    sys.modules.pop("marked", None)


def test_marks_are_read_chosen_and_rewritten(tmp_path):
    source = b"_A = const(12)  # Q8, 12 or so; fitted: 4 to 32\r\nB = const(12)\r\n"
    source += b"C = const(3)  # fitted: 1 to 5\r\n"
    (tmp_path / "stage.py").write_bytes(source)
    a, c = found = marks.find(tmp_path)
    assert (a.name, a.value, a.low, a.high, c.name) == ("stage.A", 12, 4, 32, "stage.C")
    assert [marks.choose(found, [name]) for name in ("stage.A", "_A", "C", "stage")] == [[a], [a], [c], found]
    with pytest.raises(InputError, match="--list"):
        marks.choose(found, ["B"])
    marks.write({a: 9})
    assert (tmp_path / "stage.py").read_bytes() == source.replace(b"_A = const(12)", b"_A = const(9)")
    with pytest.raises(InputError, match="was edited"):
        marks.write({a: 10})


@pytest.mark.parametrize(
    "line",
    ["A = const(2 * 3)  # fitted: 1 to 9", "A = const(6)  # fitted: 1-9", "A = const(6)  # fitted: 1 to 5"],
)
def test_a_bad_mark_is_refused_with_its_line(tmp_path, line):
    (tmp_path / "stage.py").write_text(f"\n{line}\n")
    with pytest.raises(InputError, match=r"stage\.py:2: "):
        marks.find(tmp_path)


def test_the_search_stays_in_range_and_leaves_what_makes_no_difference():
    constants = a, b, idle = [marks.Constant(Path("x.py"), 1, symbol, 10, 0, 64) for symbol in "ABC"]

    def cost(values):
        return math.inf if values[a] < 5 else 1 + abs(values[a] - 46) + abs(values[b] - 99)

    *_, last = search(constants, cost, 3)
    assert (last.values, last.score) == ({a: 46, b: 64, idle: 10}, 36)


def test_harm_to_one_patient_outweighs_the_gain_of_many():
    mixture = Case(1, 6, 0.3).mix()
    helped = Patient("helped", to_counts(mixture.pes), mixture.true_pes)
    harmed = Patient("whose ripple is wanted", helped.counts, mixture.pes)
    good, bad = score(Core, [helped]), score(Core, [helped] * 9 + [harmed])
    assert (good.made_worse, bad.made_worse) == (0, 1)
    assert good.pes_percent < good.live_percent < 15
    assert bad.pes_percent < 10 and bad.total > 100


@pytest.mark.long
def test_a_variable_reaches_kernels_start_up_and_what_is_derived_from_it(package, tmp_path):
    marked = package(
        z="GAIN = const(4)  # fitted: 1 to 9\nTWICE = 2 * GAIN\n",
        a="from marked.z import TWICE\n"
        "_OWN = const(2)  # fitted: 1 to 9\n"
        "_SUM = TWICE + _OWN\n"
        "@micropython.viper\n"
        "def _divide(x: int) -> int:\n"
        "    return x // _OWN\n"
        "class Stage:\n"
        "    def __init__(self) -> None:\n"
        "        self.start: int = _SUM\n"
        "    def run(self) -> int:\n"
        "        return 10000 * self.start + 100 * _SUM + _divide(60)\n",
    )
    own, gain = constants = marks.find(tmp_path / "marked")
    build = VariableBuild(marked, constants, tmp_path / "copy")
    for values, result in (({}, 10_10_30), ({own: 3, gain: 9}, 21_21_20), ({gain: 1}, 4_04_30)):
        build.set(values)
        assert build.compiled.a.Stage().run() == result


def test_a_table_made_from_a_fitted_constant_is_refused(package, tmp_path):
    marked = package(a="_SIZE = const(4)  # fitted: 1 to 9\n_TABLE = [0] * _SIZE\n")
    with pytest.raises(InputError, match="_TABLE is made from a fitted constant"):
        VariableBuild(marked, marks.find(tmp_path / "marked"), tmp_path / "copy")


@pytest.mark.long
def test_a_spoilt_constant_is_found_again(package, tmp_path, monkeypatch, capsys):
    folder = shutil.copytree(dsp.__path__[0], tmp_path / "marked", ignore=shutil.ignore_patterns("*.pyc"))
    for file in folder.rglob("*.py"):
        text = file.read_text(encoding="utf-8").replace(dsp.__name__, "marked")
        spoilt = "_JUMP_COST = const(0)  # fitted: 0 to 2800"  # so the path follows anything
        file.write_text(re.sub(r"(?m)^_JUMP_COST = .*", spoilt, text), encoding="utf-8")
    builds = []

    def build_all(copy, constants, place):
        builds.append(VariableBuild(copy, marks.find(folder), place))
        return builds[0]

    def corpus_only(seed, quick):
        return [patient for patient in make_patients(seed, quick) if patient.group == "corpus"]

    monkeypatch.setattr(fit_command, "make_patients", corpus_only)
    monkeypatch.setattr(fit_command, "dsp", package())
    monkeypatch.setattr(fit_command, "VariableBuild", build_all)
    (before,) = marks.choose(marks.find(folder), ["JUMP_COST"])
    assert run(["bench", "fit", "--only", "JUMP_COST", "--quick", "--json", "--write"]) == 0
    report = json.loads(capsys.readouterr().out)
    (after,) = marks.choose(marks.find(folder), ["JUMP_COST"])
    assert report["constants"][0]["best"] == after.value >= 700
    held_out = report["scores"]["held_out"]
    unspoilt = score(Core, corpus_only(report["seed"] + 1, quick=True)).total
    assert held_out["best"]["total"] < 1.25 * unspoilt < held_out["today"]["total"]

    # With today's values it is the installed core, bit for bit.
    builds[0].set({before: importlib.import_module(f"{dsp.__name__}.tracking.phase")._JUMP_COST})
    counts = to_counts(Case(3, 7, 0.5).mix().pes)
    results = np.zeros((2, 5 * len(counts)), np.int32)
    for core, own in zip((Core(), builds[0].compiled.pipeline.Core()), results, strict=True):
        core.process(counts, len(counts), own)
    np.testing.assert_array_equal(*results)


def test_the_seeds_that_are_scored_are_refused(capsys):
    assert run(["bench", "fit", "--seed", "2"]) == 2
    assert "1000" in capsys.readouterr().err


def test_the_stages_are_read_in_step_with_the_patient():
    patient = stages.example_patient()
    traces = stages.follow(patient.pes)
    time_s = np.arange(len(patient.pes)) / patient.fs
    for name, truth, share in (
        ("level", patient.pes, 0.02),
        ("comb", patient.cgo, 0.4),
        ("pes", patient.true_pes, 0.1),
    ):
        at_s, values = traces[name]
        errors = (values - np.interp(at_s, time_s, truth))[at_s > 30]
        assert errors.std() < share * truth.std(), name


def test_the_stages_are_drawn(tmp_path):
    assert run(["bench", "stages", str(tmp_path / "stages.svg")]) == 0
    assert "tracking/phase" in (tmp_path / "stages.svg").read_text(encoding="utf-8")


def test_the_page_names_every_constant_that_is_listed(capsys):
    assert run(["bench", "fit", "--list", "--json"]) == 0
    names = [row["name"].partition(".")[2] for row in json.loads(capsys.readouterr().out)["constants"]]
    page = (Path(__file__).parents[2] / "docs" / "adaptive.md").read_text(encoding="utf-8")
    assert "JUMP_COST" in names
    assert [name for name in names if not re.search(rf"\b{name.removeprefix('LOOSE_')}\b", page)] == []
