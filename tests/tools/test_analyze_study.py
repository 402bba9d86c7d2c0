"""`clearpes analyze` on many files, on chosen stretches, and on files with a little damage."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from clearpes.output import write_csv
from clearpes.report import FILES, html
from clearpes_sim.patient import simulate

PATIENT = simulate(40, fs=100)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(html, "render", lambda _: "")  # it is slow. Workers still draw the real page


def save(name, size=1):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    write_csv(
        name, 100, {"pes_cmh2o": size * PATIENT.pes, "paw_cmh2o": PATIENT.paw, "flow_l_s": PATIENT.flow}
    )


def table(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.long
def test_a_folder_gives_a_row_and_a_report_for_each_recording(cli, page):
    save("cohort/a#1/day.csv")
    save("cohort/b/day.csv", 0.5)
    Path("cohort/<i>bad.csv").write_text("no numbers")
    Path("cohort/cuts.csv").write_text(
        "file;from;to;exclude\nb/day;0:05,0;;20-25\nb/day.csv;;;28-30\nc;1;;\n"
    )
    done = cli("analyze", "cohort", "-o", "out", "-j", 2, "--to", 38, "--stretches", "cohort/cuts.csv")
    assert (done.status, len(done.out.splitlines())) == (2, 2)
    assert "analyzed 2 of 3 files" in done.err and "no recording here is called c" in done.err

    bad, a, b = table("out/summary.csv")
    assert bad["error"].startswith("found no table") and not (bad["report"] or bad["breaths"] or a["error"])
    assert [b[name] for name in ("from_s", "to_s", "measured_s")] == ["5.000", "38.000", "26.000"]
    assert (a["excluded_s"], b["excluded_s"]) == ("", "20 to 25; 28 to 30")
    assert float(b["swing_cmh2o"]) == pytest.approx(float(a["swing_cmh2o"]) / 2, rel=0.1)
    active = [
        row for row in table("out/a#1/day/breaths.csv") if row["kind"] == "active" and not row["left_out"]
    ]
    assert int(a["active_breaths"]) == len(active) > 8
    for name in "swing_cmh2o", "wob_campbell_j_l":
        assert float(a[name]) == pytest.approx(np.median([float(row[name]) for row in active]), abs=0.001)

    page.goto(Path("out/index.html").resolve().as_uri())
    expect(page.locator("#study")).to_contain_text("cohort/<i>bad.csv")
    page.click("text=a#1/day")
    expect(page.locator("#excluded")).to_contain_text("38 to 40 s")
    expect(page.locator("#events li").last).to_contain_text("38.0 s: excluded")
    page.wait_for_function("window.Bokeh?.documents.length")
    shaded = (
        "[...Bokeh.documents[0].all_models].find((each) => each.name == 'excluded').data_source.data.x0[0]"
    )
    assert page.evaluate(shaded) == 38


def test_its_own_outputs_are_no_recordings(cli):
    save("cohort/day.csv")
    assert cli("clean", "cohort", "-o", "cohort").status == 0
    for out in "cohort", "cohort", "cohort/again":
        assert cli("analyze", "cohort", "-o", out).status == 0
        assert [row["report"] for row in table(f"{out}/summary.csv")] == ["day/report.html"]


def test_files_of_one_name_are_kept_apart_and_none_becomes_a_formula(cli):
    for name in "=a/day.csv", "b/day.csv":
        save(name)
    assert (
        cli("analyze", "=a/day.csv", "b/day.csv", Path("b/day.csv").resolve(), "-o", "out", "-j", 1).status
        == 0
    )
    assert [row["report"] for row in table("out/summary.csv")] == ["'=a/day/report.html", "b/day/report.html"]


def test_one_file_keeps_its_five_outputs_and_takes_several_stretches(cli):
    save("day.csv")
    done = cli(
        "analyze", "day.csv", "-o", "out", *"--from 25 --to 40 --from 0 --to 0:15 --exclude 2-3".split()
    )
    assert sorted(os.listdir("out")) == sorted(FILES) and ": 2 to 3; 15 to 25 s." in done.out
    assert not [row for row in table("out/breaths.csv") if 15 < float(row["start_s"]) < 25]


@pytest.mark.parametrize(
    ("arguments", "cuts", "message"),
    [
        ("--from 1h", "", "not a time"),
        ("--from 1 --from 9 --to 5", "", "its own 'to'"),
        ("--stretches absent.csv", "", "cannot read"),
        ("--stretches cuts.txt", "file,exlude\na/day,1-2", "must begin with"),
        ("--stretches cuts.txt", "file,exclude\n\na/day,2-1", "line 3: cannot exclude"),
        ("--stretches cuts.txt", "file,exclude\na/day,1-2,5-6", "no more cells"),
        ("--stretches cuts.txt", "file,exclude\nday.csv,1-2", "could be"),
        ("--unit feet", "", "not a known unit"),
        ("-o cuts.txt", "", "not a folder"),
    ],
)
def test_a_bad_choice_gets_one_line_before_any_work(cli, arguments, cuts, message):
    Path("cuts.txt").write_text(cuts)
    done = cli("analyze", "a/day.csv", "b/day.csv", "-o", "out", *arguments.split())
    assert (done.status, done.err.count("\n"), os.listdir()) == (2, 1, ["cuts.txt"])
    assert message in done.err


def test_lost_rows_and_wild_samples_cost_no_breath(cli):
    save("cohort/sound.csv")
    header, *lines = Path("cohort/sound.csv").read_text().splitlines()
    kept = np.delete(lines, np.random.default_rng(0).integers(len(lines), size=40))
    Path("cohort/lost.csv").write_text("\n".join([header, *kept]))
    for at in 1234, -3, -2, -1:
        lines[at] = lines[at].split(",")[0] + ",9999,-9999,9999"
    Path("cohort/wild.csv").write_text("\n".join([header, *lines]))
    assert cli("analyze", "cohort", "-o", "out", "-j", 1).status == 0
    lost, sound, wild = table("out/summary.csv")
    assert "bridged" in lost["warnings"] and "4 wild sample(s)" in wild["warnings"]
    assert "upside down" not in wild["warnings"]
    for row in lost, wild:
        assert row["active_breaths"] == sound["active_breaths"]
        for name in "swing_cmh2o", "wob_campbell_j_l":
            assert float(row[name]) == pytest.approx(float(sound[name]), rel=0.01)
