"""`clearpes replay`, on MicroPython where that is the point and on a cheaper CPython board where it isn't."""

import contextlib
import json
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from clearpes import Flag
from clearpes.capture import read_capture
from clearpes.link import board as client
from clearpes_firmware import __version__
from clearpes_firmware.app import App
from clearpes_firmware.dsp import signals
from clearpes_firmware.runs.run import Run
from clearpes_firmware.serving.description import CORE_ID, describe
from clearpes_sim.board import virtual_board
from clearpes_sim.board.process import usable_micropython
from clearpes_sim.board.thread import CPythonBoard
from clearpes_sim.replay import from_simulator

on_micropython = pytest.mark.skipif(not usable_micropython(), reason="needs MicroPython with viper")


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def port():
    with contextlib.closing(CPythonBoard(None)) as board:
        yield board.port


def board_described_as(monkeypatch, version, core_id, sensors=None):
    """A `core_id` of None is left out, as firmware 0.1.0 leaves it."""

    def described(*arguments):
        entries = json.loads(describe(*arguments)) | {"firmware": version, "core_id": core_id}
        return bytearray(
            json.dumps({key: value for key, value in entries.items() if value is not None}), "utf-8"
        )

    monkeypatch.setattr("clearpes_firmware.app.describe", described)
    return contextlib.closing(CPythonBoard(None if sensors is None else sensors.astype("<i2").tobytes()))


def passing_summary(done):
    assert done.status == 0, done.err
    summary = json.loads(done.out)
    assert (summary["passed"], summary["lost"], summary["mismatches"]) == (True, 0, 0)
    return summary


def only_error(done, status):
    (line,) = (line for line in done.err.splitlines() if not line.startswith("wrote "))
    assert done.status == status and line.startswith("error: ")
    return line


def junit_failures(path="out.xml"):
    suite = ElementTree.parse(path).find("testsuite")
    cases = suite.findall("testcase")
    failed = [case.get("name") for case in cases if case.find("failure") is not None]
    assert (suite.get("tests"), suite.get("failures")) == (str(len(cases)), str(len(failed)))
    return failed


def table(path="out.csv"):
    return np.genfromtxt(path, delimiter=",", names=True)


@on_micropython
def test_a_simulated_patient_comes_back_clean_from_micropython(cli, tmp_path):
    outputs = "-o", "out.csv", "--plot", "out.png", "--junit", "out.xml"
    summary = passing_summary(cli("replay", "--duration", 30, "--heart-rate", 90, "--json", *outputs))
    assert (summary["runtime"], summary["samples"]) == ("micropython", 6000)
    assert summary["checked"] == 6000 + round(200 * summary["pes_delay_s"])
    assert summary["heart_rate_bpm"] == pytest.approx(90, abs=5)
    assert summary["prd_percent"]["pes"] < summary["prd_percent"]["raw"] / 3
    assert junit_failures() == []
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    rows = table()
    assert len(rows) == 6000
    assert rows["cgo_cmh2o"] == pytest.approx(rows["pes_raw_cmh2o"] - rows["pes_cmh2o"], abs=1e-3)


@on_micropython
def test_a_real_patient_loses_the_ripple_and_keeps_the_breaths(cli, recordings):
    summary = passing_summary(
        cli("replay", recordings / "pes/fluxmed_assisted.txt", "--json", "-o", "out.csv")
    )
    assert (summary["runtime"], summary["samples"], summary["prd_percent"]) == ("micropython", 23600, None)
    rows = table()[-6000:]
    raw, pes = rows["pes_raw_cmh2o"], rows["pes_cmh2o"]
    assert np.ptp(pes) > 0.8 * np.ptp(raw)
    # Most samples lie between breaths, so the median change in 0.3 s is the ripple's.
    assert np.median(np.abs(pes[60:] - pes[:-60])) < np.median(np.abs(raw[60:] - raw[:-60])) / 2


@on_micropython
@pytest.mark.long
def test_an_asl_5000_recording_gets_a_heart_and_loses_it_again(cli, recordings):
    summary = passing_summary(cli("replay", recordings / "asl5000/passive.rwa", "--json"))
    assert summary["runtime"] == "micropython" and "with a heart added" in summary["source"]
    assert summary["prd_percent"]["pes"] < summary["prd_percent"]["raw"] / 3


def test_the_text_gives_the_figures_and_says_when_nothing_was_cleaned(cli, port):
    done = cli("replay", "--port", port, "--duration", 40, "--heart-size", 0)
    lines = {line[:12].strip(): line[12:] for line in done.out.splitlines()}
    assert (done.status, done.err, lines["lost"], lines["mismatches"]) == (0, "", "0", "0")
    assert "on CPython" in lines["board"] and "no heart found" in lines["flagged"]
    assert {"samples", "delay", "heart rate", "PRD"} < set(lines)


def test_the_manual_gives_every_json_key(cli, port):
    page = (Path(__file__).parents[2] / "docs" / "replay.md").read_text(encoding="utf-8")
    summary = passing_summary(cli("replay", "--port", port, "--duration", 5, "--json"))
    assert [key for key in (*summary, *summary["flagged_s"]) if f"`{key}`" not in page] == []


def test_one_wrong_count_fails_the_replay(cli, port, monkeypatch):
    send = Run._send

    def spoil(run, count):
        run.results[signals.PES] += run.index == 400
        send(run, count)

    monkeypatch.setattr(Run, "_send", spoil)
    done = cli("replay", "--port", port, "--duration", 5, "--json", "--junit", "out.xml")
    summary = json.loads(done.out)
    first = summary["first_mismatch"]
    assert "first at sample 400" in only_error(done, 1)
    assert (summary["passed"], summary["lost"], summary["mismatches"]) == (False, 0, 1)
    assert (first["index"], first["field"], first["received"] - first["expected"]) == (400, "pes", 1)
    assert junit_failures() == ["every result equals the host's"]


@pytest.mark.parametrize("last", [False, True])
def test_a_dropped_result_fails_the_replay_and_is_a_gap(cli, port, monkeypatch, last):
    arguments = "replay", "--port", port, "--duration", 5, "--json", "--junit", "out.xml", "-o", "out.csv"
    checked = passing_summary(cli(*arguments))["checked"]
    whole, send, dropped = table(), Run._send, checked - 1 if last else 807

    def drop(run, count):
        if count := count - (run.index + count - 1 == dropped):
            send(run, count)

    monkeypatch.setattr(Run, "_send", drop)
    done = cli(*arguments)
    assert f"1 of {checked} results never came back" in only_error(done, 1)
    assert json.loads(done.out)["mismatches"] == 0
    assert junit_failures() == ["no result is lost"]
    rows = table()
    (gap,) = np.flatnonzero(rows["pes_cmh2o"] != whole["pes_cmh2o"])
    assert gap == dropped - (checked - 1000)
    assert np.isnan(rows["pes_cmh2o"][gap]) and rows["flags"][gap] == Flag.GAP


def test_a_board_with_another_scale_is_refused(cli, monkeypatch):
    monkeypatch.setattr("clearpes_firmware.serving.description.COUNTS_PER_CMH2O", 10)
    with contextlib.closing(CPythonBoard(None)) as board:
        assert "scale" in only_error(cli("replay", "--port", board.port, "--duration", 5), 1)


@pytest.mark.parametrize(("version", "core_id"), [("0.1.0", None), (__version__, "0123abcd")])
def test_a_board_with_another_core_is_told_to_update_and_has_no_mismatches(
    cli, monkeypatch, version, core_id
):
    with board_described_as(monkeypatch, version, core_id) as board:
        done = cli("replay", "--port", board.port, "--json", "--junit", "out.xml")
    line = only_error(done, 1)
    assert f"the versions differ: the board has firmware {version}" in line and "`clearpes flash`" in line
    assert done.out == "" and junit_failures() == ["the board answers to the end"]


@pytest.mark.parametrize(("version", "core_id"), [("9.0.0", CORE_ID), (__version__, "")])
def test_a_board_with_the_same_core_is_checked(cli, monkeypatch, version, core_id):
    with board_described_as(monkeypatch, version, core_id) as board:
        passing_summary(cli("replay", "--port", board.port, "--duration", 5, "--json"))


def test_a_board_with_the_first_firmware_still_records(cli, monkeypatch):
    with board_described_as(monkeypatch, "0.1.0", None, from_simulator(10).counts()) as board:
        done = cli("record", "--port", board.port, "--duration", 1, "-o", "old.cpes")
    assert done.status == 0, done.err
    assert read_capture("old.cpes").description.firmware == "0.1.0"


@on_micropython
@pytest.mark.long
def test_micropython_is_told_which_core_it_has():
    with virtual_board() as virtual, client.Board(virtual.port) as board:
        assert board.description.core_id == CORE_ID


def test_a_silent_board_fails_and_replaces_an_earlier_pass(cli, port, monkeypatch):
    arguments = "replay", "--port", port, "--duration", 5, "--junit", "out.xml"
    assert cli(*arguments).status == 0
    monkeypatch.setattr(client, "_GIVE_UP_S", 0.5)
    monkeypatch.setattr(App, "_serve", lambda app: False)
    done = cli(*arguments)
    assert "no answer from a board" in only_error(done, 1) and done.out == ""
    assert junit_failures() == ["the board answers to the end"]


def test_an_unplugged_board_is_a_failure_in_junit_too(cli):
    assert "no-port" in only_error(cli("replay", "--port", "no-port", "--junit", "out.xml"), 2)
    assert junit_failures() == ["the board answers to the end"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.csv", "absent.csv"),
        ("in.csv --port no-port", "no-port"),
        ("in.csv --channel Pgastric", "Pgastric"),
        ("in.csv --port {port} --method magic", "magic"),
        ("in.csv --duration 0", "duration"),
        ("--duration nan", "duration"),
        ("--heart-rate 900", "heart"),
        ("--seed -1", "seed"),
        ("--channel Pes", "describes a file"),
        ("--block 2", "describes a file"),
        ("in.csv --junit in.csv", "would be overwritten"),
        ("--junit out.csv", "same file"),
        ("--plot out.bmp", ".png"),
        ("--plot absent/out.png", "no folder"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, port, tmp_path, arguments, cause):
    rows = "".join(f"{i / 100},{5 * np.sin(i / 50):.2f}\n" for i in range(1000))
    (tmp_path / "in.csv").write_text("time_s,pes_cmh2o\n" + rows)
    done = cli("replay", "-o", "out.csv", *arguments.format(port=port).split())
    assert cause in only_error(done, 2) and done.out == ""
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def test_one_block_of_a_file_is_replayed(cli, port, tmp_path):
    header = "Interval=\t0.01 s\nChannelTitle=\tPes\nUnitName=\tcmH2O\n"
    blocks = [header + "".join(f"{i / 100:.2f}\t{level}\n" for i in range(200)) for level in (3, 8)]
    (tmp_path / "in.txt").write_text("".join(blocks))
    done = cli("replay", "in.txt", "--block", "2", "--port", port, "-o", "out.csv")
    assert done.status == 0 and table()["pes_raw_cmh2o"] == pytest.approx(np.full(400, 8), abs=0.02)


@pytest.mark.long
def test_in_real_time_no_sample_reaches_the_board_before_it_is_due(cli, port, monkeypatch):
    times, start, advance = {}, Run.start, Run.advance

    def note_start(run, *arguments):
        times[0] = time.monotonic()
        start(run, *arguments)

    def note_block(run, count):
        times[run.index + count] = time.monotonic()
        advance(run, count)

    monkeypatch.setattr(Run, "start", note_start)
    monkeypatch.setattr(Run, "advance", note_block)
    summary = passing_summary(cli("replay", "--port", port, "--duration", 1, "--real-time", "--json"))
    assert max(times) == summary["checked"]
    assert all(at - times[0] >= samples / 200 for samples, at in times.items())
