"""`clearpes analyze`: its tables, and its report in Chromium."""

import csv
import errno
import os
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from playwright.sync_api import expect

import clearpes
from clearpes.mechanics import ChestWall, OccludedEffort, Occlusion
from clearpes.mechanics.measurement.efforts import EXPIRATORY
from clearpes.output import write_csv
from clearpes.report import FILES, html, write_all
from clearpes.report.breaths import bland_altman
from clearpes.report.heart import mean_beat
from clearpes.report.questions import answers
from clearpes.report.summary import summarise
from clearpes_sim.patient import simulate
from clearpes_sim.patient.events import Event
from clearpes_sim.patient.scenarios import SCENARIOS

pytestmark = pytest.mark.filterwarnings("ignore::clearpes.ClearpesWarning")

MARKUP = "</script><b>bold"
PATIENT = simulate(70, events=[Event("occlusion", 40, 8)])
MODEL = "Bokeh.documents[0].get_model_by_name"
VIEW = f"{MODEL}('view').data"


@cache
def analysed(scenario):
    made = SCENARIOS[scenario].simulate(90, fs=100, seed=0)
    return clearpes.analyze(made.pes, 100, flow=made.flow, paw=made.paw, pga=made.pga, edi=made.edi)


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
    page.evaluate(f"{MODEL}('time').setv({{start: {start_s}, end: {end_s}}})")
    page.wait_for_function(f"Math.abs({VIEW}.t[0] - {start_s}) + Math.abs({VIEW}.t.at(-1) - {end_s}) < 3")
    return [np.array(page.evaluate(f"[...{VIEW}.{name}]")) for name in ("t", "raw")]


def test_the_command_writes_tables_that_explain_themselves(cli, tmp_path):
    file = save(tmp_path / "in.csv", flow_l_s=PATIENT.flow, paw_cmh2o=PATIENT.paw)
    done = cli("analyze", file, "-o", tmp_path / "new" / "out", "--ecw", 5)
    assert done.status == 0 and "passes the occlusion test" in done.out and "as given" in done.out
    rows = table(tmp_path / "new/out/breaths.csv")
    assert list(rows[0])[:2] == ["start_s", "swing_cmh2o"]
    assert [float(row["start_s"]) for row in rows] == pytest.approx(PATIENT.breaths_s, abs=0.2)
    assert done.out.startswith("Is the balloon sound?\n  Yes.") and done.out.count("?\n") == 4

    definitions = table(tmp_path / "new/out/definitions.csv")
    assert list(definitions[0]) == ["column", "unit", "definition"]
    columns = []
    for name, prefix in ("breaths", ""), ("efforts", "efforts."), ("holds", "holds."):
        rows = table(tmp_path / f"new/out/{name}.csv")
        columns += [prefix + column for column in rows[0]]
        for row in rows:
            empty = {name for name, cell in row.items() if not cell} - {"left_out", "notes", "why_empty"}
            assert row.get("left_out") or empty <= set(row["why_empty"].split())
    assert sorted(row["column"] for row in definitions) == sorted(columns)


def test_efforts_and_holds_are_written_as_they_were_found(tmp_path):
    analysis = analysed("copd")
    analysis.write(tmp_path)
    efforts, holds = table(tmp_path / "efforts.csv"), table(tmp_path / "holds.csv")
    assert [row["outcome"] for row in efforts] == [effort.outcome for effort in analysis.efforts]
    assert float(efforts[3]["pdi_cmh2o"]) == pytest.approx(analysis.efforts[3].pdi_cmh2o, abs=1e-3)
    assert [row["kind"] for row in holds] == ["end-inspiratory", "end-expiratory"]
    assert float(holds[0]["plateau_cmh2o"]) == pytest.approx(analysis.holds[0].plateau_cmh2o, abs=1e-3)


def test_static_pressures_lead_and_none_is_given_while_air_is_leaving():
    analysis = analysed("trapping")
    truth = SCENARIOS["trapping"].simulate(90, fs=100, seed=0).holds[-1].transpulmonary_cmh2o
    said = re.match(r"Static .* (\S+) cmH2O at end-expiration", answers(analysis)["lung"].text)
    assert float(said[1]) == pytest.approx(truth, abs=0.5)

    summary = summarise(replace(analysis, holds=()))
    lung, name = summary.answers["lung"], "Transpulmonary, end-expiration"
    assert "At end-expiration it isn't known" in lung.text
    assert name not in [figure.quantity.title for figure in lung.figures]
    assert re.search("air was still leaving.*Do an end-expiratory hold", lung.caveats[-1])
    [row] = [row for row in summary.rows if row.quantity.title == name]
    assert row.cells[0].startswith("air was still leaving")


@pytest.mark.long
@pytest.mark.parametrize(("scenario", "volume_ml"), [("infant", 24), ("preterm", 5)])
def test_an_infant_gets_millilitres_and_no_usual_value_of_an_adult(tmp_path, page, scenario, volume_ml):
    write_all(analysed(scenario), tmp_path)
    volumes = [float(row["volume_l"]) for row in table(tmp_path / "breaths.csv") if row["volume_l"]]
    assert len(set(volumes)) > len(volumes) / 2
    open_report(page, tmp_path / "report.html")
    row = page.locator("#figures tr", has_text="Tidal volume").inner_text()
    assert float(re.search(r"mL\W+([\d.]+)", row)[1]) == pytest.approx(volume_ml, rel=0.15)
    assert set(re.findall(r"usually.*|the usual.*", page.inner_text("body"))) <= {"usually 0.8 to 1.2"}
    assert page.evaluate(f"{MODEL}('time').end") == 15
    assert 30 < page.evaluate(f"Math.max(...{VIEW}.flow)") < 300


def test_weak_evidence_is_said():
    analysis = analysed("ineffective")
    doubted = replace(
        analysis,
        chest_wall=ChestWall(5.0, "assumed", "never relaxed"),
        efforts=tuple(
            replace(effort, notes=("a close call", EXPIRATORY), pdi_cmh2o=0.1) for effort in analysis.efforts
        ),
    )
    said = answers(doubted)
    assert re.search(
        "assumed: never relaxed.*Expiratory muscles.*gastric balloon", " ".join(said["work"].caveats)
    )
    assert "a close call" in said["synchrony"].caveats[0] and said["synchrony"].text.startswith("Often not")


@pytest.mark.parametrize(
    ("ratios", "opening"),
    [([], "Not known"), ([np.nan], "Not known"), ([1], "Yes"), ([0.5], "No."), ([1, 0.5], "Not at the last"),
     ([0.5, 1, 1], "From 10 s, yes")],
)  # fmt: skip
def test_the_balloon_is_judged_by_its_last_test(ratios, opening):
    tests = tuple(
        Occlusion((OccludedEffort(10 * index, 10 * index + 1, 8 * ratio, 8),), ratio)
        for index, ratio in enumerate(ratios)
    )
    said = answers(replace(analysed("copd"), occlusions=tests))
    assert said["balloon"].text.startswith(opening)
    for name in "work", "lung":
        assert any("balloon failed" in caveat for caveat in said[name].caveats) == (0.5 in ratios)


@pytest.mark.parametrize("scenario", ["trapping", "autotrigger"])
def test_a_passive_inflation_is_given_no_cause(scenario):
    said = answers(analysed(scenario))["synchrony"].text
    assert re.search("passive inflations|No effort began", said) and not re.search("mandatory|auto", said)


@pytest.mark.long
def test_each_of_thousands_of_events_is_a_click_away(tmp_path, page):
    analysis = analysed("copd")
    starts = np.linspace(1, 85, 3000).round(2).tolist()
    efforts = [
        replace(analysis.efforts[3], start_s=at, peak_s=at + 0.5, end_s=at + 1, outcome="ineffective")
        for at in starts
    ]
    open_report(page, replace(analysis, efforts=tuple(efforts)).write(tmp_path)[-1])

    def is_at(time_s):
        assert page.evaluate(f"{MODEL}('chosen').data.start[0]") == pytest.approx(time_s, abs=0.01)
        page.wait_for_function(f"{VIEW}.t[0] <= {time_s} && {VIEW}.t.at(-1) - {time_s} < 20")
        expect(page.locator("#traces")).to_be_in_viewport()

    page.get_by_label("Kind of event").select_option("ineffective effort")
    page.get_by_label("Part of the list").select_option(index=20)
    expect(page.locator("#events li")).to_have_count(100)
    page.locator("#events li button").last.click()
    is_at(starts[2099])
    page.locator("#next").click()
    is_at(starts[2100])
    expect(page.locator("#events [aria-current]")).to_contain_text(f"{starts[2100]:.1f} s")
    page.locator("#end-inspiratory button").click()
    is_at(analysis.holds[0].start_s)

    show(page, 20, 22)
    assert page.evaluate(f"{MODEL}('events').data.start") == [at for at in starts if 19 <= at <= 22]
    drawn = {name: page.evaluate(f"[...{VIEW}.{name}]") for name in ("t", "pmus", "edi", "pdi")}
    at = np.rint(np.multiply(drawn.pop("t"), 100)).astype(int)
    for name, values in (
        ("pmus", analysis.pmus),
        ("edi", analysis.edi),
        ("pdi", analysis.pga - analysis.cleaned.pes),
    ):
        assert drawn[name] == pytest.approx(values[at], abs=0.01)


@pytest.mark.long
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
        page.locator("figure").count() == page.locator("figure .bk-Figure, #traces .bk-GridPlot").count() - 7
    )

    time_s, raw = show(page, 20, 22)
    assert raw == pytest.approx(PATIENT.pes[np.rint(time_s * 200).astype(int)], abs=0.002)
    _, raw = show(page, 0, 70)
    assert len(raw) <= 3000
    assert (raw.min(), raw.max()) == pytest.approx((PATIENT.pes.min(), PATIENT.pes.max()), abs=0.002)


@pytest.mark.long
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
    expect(page.locator("#work")).to_contain_text("typical effort")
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
