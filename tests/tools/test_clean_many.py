"""`clearpes clean` on a folder, and its workers."""

import csv
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from clearpes.output import write_csv
from clearpes_sim.patient import simulate
from clearpes_tools.cli import workers
from clearpes_tools.cli.workers import Job

# What a worker does in place of cleaning. It must be importable there, which a test module isn't.
STAND_IN = """
import os, time
from clearpes.output import atomic_write
from clearpes_tools.cli.workers import Outcome

def work(job):
    with atomic_write(job.target) as scratch:
        scratch.write_text("half")
        if job.file.name == "dies":
            os._exit(9)
        if job.file.name == "raises":
            raise KeyError("a bug")
        if job.file.name.startswith("hangs"):
            time.sleep(60)
    return Outcome(0, str(os.getpid()))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stand_in.py").write_text(STAND_IN)
    monkeypatch.syspath_prepend(tmp_path)
    Path("out").mkdir()


def run(names, count):
    import stand_in

    jobs = [Job(Path(name), Path("out", name), "adaptive", {}) for name in names]
    return workers.run_jobs(jobs, count, stand_in.work, "testing")


def written(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*.csv")}


def test_a_folder_is_cleaned_alike_by_one_process_or_two_and_outputs_are_not_inputs(cli):
    pes = simulate(10, fs=50).pes
    for bed, sign in ("bed1", 1), ("bed2", -1):
        Path("cohort", bed).mkdir(parents=True)
        write_csv(Path("cohort", bed, "day.csv"), 50, {"pes": sign * pes})
    Path("cohort/bad.csv").write_text("no numbers")
    Path("cohort/notes.md").write_text("1,2")

    result = cli("clean", "cohort", "-o", "out", "-j", 2)
    assert (result.status, len(result.out.splitlines())) == (2, 2)
    assert sorted(written("out")) == ["bed1/day_clean.csv", "bed2/day_clean.csv"]
    assert result.err.count("day.csv: 'pes' has no unit") == 2
    for line in "bad.csv: found no table", "1 other file(s): notes.md", "1 of 3 files done", "cleaned 2 of 3":
        assert line in result.err
    assert not multiprocessing.active_children()
    for _ in range(2):
        assert "cleaned 2 of 3" in cli("clean", "cohort", "-o", "cohort/in", "-j", 1).err
    assert written("cohort/in") == written("out")


def test_a_worker_that_dies_or_meets_a_bug_costs_only_its_own_file():
    failed = sorted(
        outcome.message for outcome in run(["dies", "raises", "a", "b"], 2) if outcome.status == 1
    )
    assert [message[:27] for message in failed] == [
        "dies: its process died (exi",
        "raises: failed with KeyErro",
    ]
    assert sorted(os.listdir("out")) == ["a", "b"]


def test_a_bug_costs_only_its_own_file_in_one_process_too():
    assert [outcome.status for outcome in run(["raises", "a"], 1)] == [1, 0]


def test_files_too_large_to_share_the_memory_take_turns(monkeypatch):
    monkeypatch.setattr(workers, "memory_needed", lambda _: 3 << 30)
    assert len({outcome.message for outcome in run("abc", 3)}) == 1


@pytest.mark.skipif(os.name != "posix", reason="Ctrl-C is sent to a process group")
def test_ctrl_c_stops_every_worker_and_leaves_no_part_of_a_file():
    script = (
        "import signal, stand_in; from clearpes_tools import cli; "
        "from clearpes_tools.cli.commands import clean; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        "clean.clean_file = stand_in.work; cli.main()"
    )
    line = [sys.executable, "-c", script, *"clean hangs1 hangs2 hangs3 -o out -j 2".split()]
    with subprocess.Popen(line, start_new_session=True, stderr=subprocess.PIPE, text=True) as command:
        while len(os.listdir("out")) < 2 and command.poll() is None:
            time.sleep(0.02)
        os.killpg(command.pid, signal.SIGINT)
        errors = command.communicate(timeout=30)[1]  # which ends only when no worker holds the pipe
    assert (command.returncode, errors.strip(), os.listdir("out")) == (130, "error: interrupted", [])


@pytest.mark.parametrize(
    ("label", "options", "unit"), [("RESP (mV)", [], "mv"), ("RESP", ["--unit", "own"], "units")]
)
def test_a_channel_that_is_no_pressure_is_cleaned_in_its_own_unit(cli, label, options, unit):
    patient = simulate(40, fs=100)
    write_csv("chest.csv", 100, {label: 900 + patient.pes / 50})
    result = cli("clean", "chest.csv", "-o", "out.csv", "--channel", "resp", *options)
    out = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert "is in mV, not a pressure" in result.err if unit == "mv" else result.err == ""
    assert out.dtype.names[:6] == (
        "time_s",
        f"raw_{unit}",
        f"clean_{unit}",
        f"cgo_{unit}",
        "heart_rate_bpm",
        "flags",
    )
    error = 50 * (out[f"clean_{unit}"] - 900) - patient.true_pes
    assert np.sqrt(np.mean(error**2)) < 0.5 * np.std(patient.pes - patient.true_pes)


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "a\n=1", "a;=1", 'a;"=1', "＝1"])
def test_no_name_becomes_a_formula_however_a_spreadsheet_splits_the_line(name):
    write_csv("names.csv", 1, {name: np.ones(1)})
    header, _ = Path("names.csv").read_text("utf-8").splitlines()
    for separator in ",;\t":
        assert not any(
            cell.startswith(tuple("=+-@＝")) for cell in next(csv.reader([header], delimiter=separator))
        )
