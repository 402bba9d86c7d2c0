"""`clearpes simulate`, `info` and `clean`."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import clearpes
from clearpes_sim.patient import simulate
from clearpes_sim.patient.events import Event
from clearpes_sim.patient.heart import Heart


@pytest.fixture(autouse=True)
def files(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("simulate", "-o", "patient.csv", "--duration", 30, "--fs", 100).status == 0
    Path("bench.csv").write_text("time_s,Balloon (kPa)\n0.00,1\n0.01,\n0.02,3\n")
    Path("old.csv").write_text("precious")


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def load(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_simulate_writes_the_patient_that_its_options_describe(cli):
    result = cli(
        *"simulate -o s.csv --duration 30 --fs 50 --mode t-piece --breath-rate 24 --swing 6 --heart-rate 110 "
        "--heart-size 0.1 --ectopic 0.1 --noise 0.5 --hold 3 --occlusion 12:4 --spasm 20 --seed 7".split()
    )
    patient = simulate(
        30,
        fs=50,
        mode="t-piece",
        breaths_per_min=24,
        swing_cmh2o=6,
        heart=Heart(bpm=110, ectopic_share=0.1),
        f=0.1,
        noise_cmh2o=0.5,
        events=[Event("hold", 3, 3), Event("occlusion", 12, 4), Event("spasm", 20, 8)],
        seed=7,
    )
    recording = clearpes.read("s.csv")
    assert (result.status, result.err, recording.fs) == (0, "", 50)
    for name in "pes", "paw", "flow", "true_pes":
        np.testing.assert_allclose(getattr(recording, name), getattr(patient, name), atol=1e-4)
    assert f"occlusion at {patient.events[1].start_s:.2f} s for 4 s" in result.out


def test_info_gives_json_for_scripts_and_keeps_warnings_out_of_it(cli):
    result = cli("info", "bench.csv", "--json", "--channel", 1, "--fs", 50)
    channel = {"name": "Balloon", "unit": "kPa", "role": "pes", "fs": 50, "min": 1, "max": 3, "missing": 1}
    summary = {
        "format": "csv",
        "fs": 50,
        "samples": 3,
        "duration_s": 0.06,
        "channels": [channel],
        "marks": [],
        "unused": [],
    }
    assert (result.status, json.loads(result.out)) == (0, summary)
    assert result.err == "warning: bench.csv: using 50 Hz as asked, though its times give 100 Hz\n"


def test_info_on_a_file_with_no_pes_says_how_to_choose_one(cli):
    result = cli("info", "bench.csv")
    summary, _, row, advice = result.out.splitlines()
    assert result.status == 0
    assert summary.startswith("bench.csv: csv, 100 Hz, 3 samples")
    assert row.split() == ["1", "Balloon", "kPa", "-", "1", "3", "1"]
    assert "--channel" in advice


def test_clean_writes_the_promised_columns_and_removes_the_heart(cli):
    result = cli("clean", "patient.csv", "-o", "out.csv")
    assert result.status == 0
    assert "patient.csv" not in result.err
    assert result.out.startswith("out.csv: 30.0 s at 100 Hz, heart ")
    header = "time_s,pes_raw_cmh2o,pes_cmh2o,cgo_cmh2o,heart_rate_bpm,flags,pes_live_cmh2o,paw_cmh2o,flow_l_s"
    assert Path("out.csv").read_text().splitlines()[0] == header
    out, patient = load("out.csv"), load("patient.csv")
    np.testing.assert_array_equal(out["pes_raw_cmh2o"], patient["pes_cmh2o"])
    np.testing.assert_allclose(out["pes_cmh2o"] + out["cgo_cmh2o"], out["pes_raw_cmh2o"], atol=2e-4)
    assert np.std(out["pes_cmh2o"] - patient["true_pes_cmh2o"]) < 0.5 * np.std(patient["true_cgo_cmh2o"])
    assert np.nanmedian(out["heart_rate_bpm"]) == pytest.approx(75, abs=6)


def test_clean_converts_a_chosen_channel_and_flags_its_gap(cli):
    assert cli("clean", "bench.csv", "-o", "out.csv", "--channel", "balloon", "--unit", "mmHg").status == 0
    out = load("out.csv")
    np.testing.assert_allclose(out["pes_raw_cmh2o"], [1.3595, np.nan, 4.0785])
    assert np.isnan(out["pes_cmh2o"][1])
    assert int(out["flags"][1]) & clearpes.Flag.GAP


def test_one_bad_file_does_not_stop_the_rest(cli):
    shutil.copy("bench.csv", "bench.txt")
    result = cli("clean", "bench.csv", "old.csv", "bench.txt", "-o", "cleaned", "--channel", 1, "-j", 1)
    assert result.status == 2
    assert "error: old.csv: " in result.err
    assert sorted(os.listdir("cleaned")) == ["bench_csv_clean.csv", "bench_txt_clean.csv"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("info absent.csv", "no such file"),
        ("info .", "a folder"),
        ("info patient.csv --fs fast", "'--fs'"),
        ("clean patient.csv", "Missing option '-o'"),
        ("clean absent.csv -o old.csv", "no such file"),
        ("clean bench.csv -o old.csv", "--channel NAME"),
        ("clean patient.csv -o old.csv --channel Pga", "no channel 'Pga'"),
        ("clean patient.csv -o old.csv --method magic", "adaptive"),
        ("clean patient.csv -o ./patient.csv", "would be overwritten"),
        ("clean patient.csv -o absent/out.csv", "no folder absent"),
        ("clean patient.csv bench.csv -o old.csv", "give -o a folder"),
        ("clean patient.csv other/patient.csv -o cleaned", "would both be written"),
        ("simulate -o .", "it is a folder"),
        ("simulate -o old.csv --heart-rate 1.2", "from 40 to 250"),
        ("simulate -o old.csv --hold soon", "'--hold': 'soon' is not a time"),
        ("simulate -o old.csv --spasm 90", "from 0 to 60 s"),
        ("simulate -o old.csv --occlusion 5:0", "length of the occlusion"),
        ("polish", "No such command"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_and_changes_no_file(cli, line, cause):
    before = snapshot()
    result = cli(*line.split())
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert result.err.startswith("error: ")
    assert cause in result.err
    assert snapshot() == before


@pytest.mark.parametrize("command", ["clean bench.csv --channel 1", "simulate --duration 2"])
@pytest.mark.parametrize(
    ("failure", "status", "cause"),
    [
        (OSError(28, "No space left on device"), 2, "cannot write old.csv: No space left"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 1, "out of memory"),
    ],
)
def test_a_failure_while_writing_changes_no_file(cli, monkeypatch, command, failure, status, cause):
    def fail(descriptor):
        raise failure

    before = snapshot()
    monkeypatch.setattr(os, "fsync", fail)
    result = cli(*command.split(), "-o", "old.csv")
    assert (result.status, result.out) == (status, "")
    assert cause in result.err
    assert snapshot() == before
