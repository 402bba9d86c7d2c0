import json

import numpy as np
import pytest

import clearpes
from clearpes_sim import corpus
from clearpes_tools.bench.errors import measure

MIXTURE = corpus.Case(2, 4, 0.3).mix()
BREATH = MIXTURE.true_pes - MIXTURE.level_cmh2o
PAGE = "# Title\n<!-- bench accuracy: begin -->\nstale\n<!-- bench accuracy: end -->\nThe rest.\n"


@pytest.fixture
def two_cases(monkeypatch):
    cases = [corpus.Case(1, 9, 0.3), corpus.Case(1, 9, corpus.NOISY_F, noisy=True)]
    monkeypatch.setattr(corpus, "cases", lambda quick, seed: cases)
    monkeypatch.setattr(corpus, "small_cases", lambda seed: cases)


def test_the_truth_has_no_error():
    assert not any(measure(MIXTURE, MIXTURE.true_pes))


def test_a_smaller_breath_is_a_swing_error_alone():
    assert measure(MIXTURE, MIXTURE.true_pes - 0.2 * BREATH) == pytest.approx((20, 20, -20, 0, 0), abs=1e-6)


def test_an_offset_is_an_end_expiratory_error_alone():
    assert measure(MIXTURE, MIXTURE.true_pes - 0.7)[1:] == pytest.approx((0, 0, 0.7, 0), abs=1e-6)


def test_a_late_trace_is_an_onset_error_alone():
    assert measure(MIXTURE, np.roll(MIXTURE.true_pes, 6))[1:] == pytest.approx((0, 0, 0, 30), abs=1e-6)


@pytest.mark.long
def test_every_method_is_scored_beside_the_baselines(cli, two_cases):
    done = cli("bench", "accuracy", "--quick", "--json", "--jobs", 1)
    assert done.status == 0
    assert "scored 2 of 2" in done.err
    methods = json.loads(done.out)["methods"]
    assert {"untreated", "low-pass", "mdn", *clearpes.METHODS} - {"eemd"} <= set(methods)
    prd = {name: own["by_f"]["0.3"]["prd_percent"] for name, own in methods.items()}
    assert prd["adaptive"] < prd["low-pass"] < prd["untreated"]
    assert prd["ssa-as-published"] < prd["untreated"]
    assert methods["ssa-offline"]["worst"][0]["breaths_per_min"] == 17


@pytest.mark.long
def test_a_pool_gives_the_same_errors(cli, two_cases):
    alone, pooled = (
        json.loads(cli("bench", "accuracy", "--json", "--method", "untreated", "--jobs", jobs).out)["methods"]
        for jobs in (1, 2)
    )
    assert list(pooled) == ["untreated"]
    assert pooled["untreated"]["by_f"] == alone["untreated"]["by_f"]


def test_a_page_and_its_figure_are_refreshed(cli, two_cases, tmp_path):
    page, plot = tmp_path / "page.md", tmp_path / "plot.svg"
    page.write_text(PAGE)
    done = cli("bench", "accuracy", "--method", "low-pass", "--jobs", 1, "--doc", page, "--plot", plot)
    assert page.read_text() == PAGE.replace("stale\n", f"\n{done.out}\n")
    assert "8.38" in done.out
    assert "low-pass" in plot.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "magic"], "adaptive"),
        (["--plot", "out.txt"], ".png"),
        (["--plot", "absent/out.png"], "no folder"),
        (["--doc", "absent.md"], "cannot read"),
        (["--doc", "plain.md"], "no place for the tables"),
        (["--seed", "-1"], "0 or more"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plain.md").write_text("# Title\n")
    done = cli("bench", "accuracy", *arguments)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
