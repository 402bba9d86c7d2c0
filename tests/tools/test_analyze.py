"""`clearpes analyze`: its tables, and its report in Chromium."""

import csv
import errno
import os
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import clearpes
from clearpes.output import write_csv
from clearpes.report import FILES, html
from clearpes.report.breaths import bland_altman
from clearpes.report.heart import mean_beat
from clearpes_sim.events import Event
from clearpes_sim.patient import simulate

pytestmark = pytest.mark.filterwarnings("ignore::clearpes.ClearpesWarning")

MARKUP = "</script><b>bold"
PATIENT = simulate(70, events=[Event("occlusion", 40, 8)])
VIEW = "Bokeh.documents[0].get_model_by_name('view').data"


def save(path, marks=None, **columns):
    write_csv(path, PATIENT.fs, {"pes_cmh2o": PATIENT.pes, **columns}, marks=marks)
    return path


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def open_report(page, path):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_function(f"window.Bokeh?.documents.length && {VIEW}.t.length")
    assert [url for url in asked if not url.startswith(("data:", "blob:"))] == [path.as_uri()]


def show(page, start_s, end_s):
    page.evaluate(f"Bokeh.documents[0].get_model_by_name('time').setv({{start: {start_s}, end: {end_s}}})")
    page.wait_for_function(f"Math.abs({VIEW}.t[0] - {start_s}) + Math.abs({VIEW}.t.at(-1) - {end_s}) < 3")
    return [np.array(page.evaluate(f"[...{VIEW}.{name}]")) for name in ("t", "raw")]


def test_the_command_writes_a_table_that_explains_itself(cli, tmp_path):
    file = save(tmp_path / "in.csv", flow_l_s=PATIENT.flow, paw_cmh2o=PATIENT.paw)
    done = cli("analyze", file, "-o", tmp_path / "new" / "out", "--ecw", 5)
    assert done.status == 0 and "passes the occlusion test" in done.out and "as given" in done.out
    rows = table(tmp_path / "new/out/breaths.csv")
    assert list(rows[0])[:2] == ["start_s", "swing_cmh2o"]
    assert [float(row["start_s"]) for row in rows] == pytest.approx(PATIENT.breaths_s, abs=0.2)
    assert {row["column"] for row in table(tmp_path / "new/out/definitions.csv")} == set(rows[0])
    for row in rows:
        empty = {name for name, cell in row.items() if not cell} - {"left_out", "notes"}
        assert row["left_out"] or empty <= set(row["why_empty"].split())


def test_the_report_works_offline_zooms_to_single_samples_and_keeps_text_as_text(tmp_path, page):
    file = save(
        tmp_path / "a & b.csv", [clearpes.Mark(5, MARKUP)], flow_l_s=PATIENT.flow, paw_cmh2o=PATIENT.paw
    )
    open_report(page, clearpes.analyze(file).write(tmp_path)[-1])
    expect(page.locator("h1")).to_have_text("a & b.csv")
    expect(page.locator("#marks")).to_contain_text(MARKUP)
    expect(page.locator("#occlusions")).to_contain_text("passes")
    expect(page.locator("#method")).to_contain_text(f"clearpes {clearpes.__version__}")
    assert (
        page.locator("figure").count() == page.locator("figure .bk-Figure, #traces .bk-GridPlot").count() - 5
    )

    time_s, raw = show(page, 20, 22)
    assert raw == pytest.approx(PATIENT.pes[np.rint(time_s * 200).astype(int)], abs=0.002)
    _, raw = show(page, 0, 70)
    assert len(raw) <= 3000
    assert (raw.min(), raw.max()) == pytest.approx((PATIENT.pes.min(), PATIENT.pes.max()), abs=0.002)


def test_a_long_recording_shows_both_states_in_a_small_report(recordings, tmp_path, page):
    analysis = clearpes.analyze(recordings / "pes/effort_then_passive.mat")
    start_s, swing = analysis.column("start_s"), analysis.column("swing_cmh2o")
    active = np.array([breath.kind == "active" for breath in analysis.breaths])
    assert np.nanmedian(swing[active & (start_s < 880)]) > 20
    assert active[(start_s > 900) & (start_s < 1680)].mean() < 0.02
    assert analysis.chest_wall.source == "measured"
    report = analysis.write(tmp_path)[-1]
    assert report.stat().st_size < 10e6
    open_report(page, report)
    expect(page.locator("#findings")).to_contain_text("typical effort")
    expect(page.locator("#findings")).to_contain_text("typical passive breath")
    assert len(show(page, 0, 2400)[0]) <= 3000


@pytest.mark.parametrize(
    "pes", [np.full(2000, 5.0), np.full(2000, np.nan), np.array([1.0]), PATIENT.pes[:900]], ids=range(4)
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_signal_with_little_in_it_still_gets_a_report(pes, tmp_path):
    report = clearpes.analyze(pes, 200).write(tmp_path)[-1].read_text(encoding="utf-8")
    assert "position is unconfirmed" in report and not re.search(r"\bnan\b", report.partition("<script")[0])


def test_the_mean_heartbeat_and_the_agreement_are_the_true_ones():
    analysis = clearpes.analyze(PATIENT.pes, PATIENT.fs)
    time_s, mean, _ = mean_beat(analysis.cleaned)
    beats = [PATIENT.cgo[round(at * 200) :][:150] for at in PATIENT.beats_s[2:-2]]
    assert np.ptp(mean) == pytest.approx(np.ptp(np.mean(beats, axis=0)), rel=0.1)
    assert time_s[-1] == pytest.approx(np.diff(PATIENT.beats_s).mean(), rel=0.03)
    _, agreement = bland_altman(analysis, "swing_cmh2o")
    assert agreement.low < agreement.bias < agreement.high and agreement.bias > 0.5


def test_an_apnea_is_in_the_summary(cli, tmp_path):
    pes = PATIENT.pes.copy()
    pes[20 * 200 : 50 * 200] = 8 + PATIENT.cgo[20 * 200 : 50 * 200]
    done = cli("analyze", save(tmp_path / "in.csv", pes_cmh2o=pes), "-o", tmp_path)
    assert re.search(r"no new breath is 3\d s", done.out)


def test_marks_survive_cleaning(cli, tmp_path):
    marks = (clearpes.Mark(0, "start"), clearpes.Mark(5.25, 'PEEP 10, "high"'), clearpes.Mark(60, "12"))
    assert cli("clean", save(tmp_path / "in.csv", marks), "-o", tmp_path / "out.csv").status == 0
    assert clearpes.read(tmp_path / "out.csv").marks == marks


def test_a_failure_leaves_the_last_results_whole(cli, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    file, out = save(tmp_path / "in.csv"), tmp_path / "out"
    out.mkdir()
    for name in FILES:
        (out / name).write_text("old")
    monkeypatch.setattr(html, "render", full)
    done = cli("analyze", file, "-o", out)
    assert (done.status, done.err.count("\n")) == (2, 1) and "No space left" in done.err
    assert {path.name: path.read_text() for path in out.iterdir()} == dict.fromkeys(FILES, "old")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv", "-o", "out"], "no such file"),
        (["breaths.csv", "-o", "."], "is an input"),
        (["breaths.csv", "-o", "breaths.csv/out"], "not a folder"),
        (["breaths.csv", "-o", "out", "--ecw", "-3"], "elastance"),
        (["breaths.csv", "-o", "out", "--channel", "Pga"], "pes_cmh2o"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    save("breaths.csv")
    done = cli("analyze", *arguments)
    assert (done.status, done.err.count("\n"), os.listdir()) == (2, 1, ["breaths.csv"])
    assert message in done.err


def test_a_disconnected_balloon_is_no_pause(tmp_path, cli):
    pes = PATIENT.pes.copy()
    pes[30 * 200 :] = 3
    done = cli("analyze", save(tmp_path / "in.csv", pes_cmh2o=pes), "-o", tmp_path)
    assert "flat or disconnected" in done.out and "no new breath" not in done.out
