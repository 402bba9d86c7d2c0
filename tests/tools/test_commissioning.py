"""settings, zero, calibrate, check and ports, against a stand-in Pico whose sensor is 2 cmH2O and 5% out."""

import io
import itertools
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from clearpes.commissioning import change_settings, read_calibration, read_settings
from clearpes.commissioning.listen import listen
from clearpes.link import Board
from clearpes_firmware.runs import selftest
from clearpes_sim.board import process, virtual_board
from clearpes_sim.pico import devices, stand_in_pico, to_levels

T = np.arange(1000) / 200


@pytest.fixture(scope="module")
def pico():
    if not process.usable_micropython():
        pytest.skip("needs MicroPython with viper")
    with stand_in_pico([("honeywell-i2c", 0)], [0], speed=25) as pico:
        with Board(pico.port) as board:
            change_settings(board, {"pes_sensor": "honeywell-i2c"})
        yield pico


@pytest.fixture
def bench(pico, cli, monkeypatch):
    def apply(pressure, fault=devices.SOUND):
        pico.feed(to_levels(2 + 1.05 * np.atleast_1d(pressure)), fault)

    def stored():
        with Board(pico.port) as board:
            return read_settings(board)

    def run(*arguments, typed=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed) if isinstance(typed, str) else typed)
        return cli(*arguments, "--port", pico.port)

    apply(0)
    with Board(pico.port) as board:
        change_settings(board, {"pes_zero": 0, "pes_gain": 1})
    return SimpleNamespace(apply=apply, stored=stored, run=run, port=pico.port)


def operator(bench, *pressures):
    """Applies the next pressure at each prompt, and then agrees."""
    waiting = list(pressures)
    return SimpleNamespace(readline=lambda: (bench.apply(waiting.pop(0)) or "\n") if waiting else "y\n")


@pytest.mark.long
def test_zero_asks_first_and_copes_with_hum(bench):
    bench.apply(0.5 * np.sin(2 * np.pi * 50 * T + 1))
    assert bench.run("zero", typed="n\n").status == 1
    unanswered = bench.run("zero")
    assert unanswered.status == 2 and "Give --yes" in unanswered.err and bench.stored()["pes_zero"] == 0
    done = bench.run("zero", typed="y\n")
    assert done.status == 0 and "pes_zero: 0.0 -> " in done.err
    assert bench.stored()["pes_zero"] == pytest.approx(2, abs=0.015)
    assert bench.run("zero", "pes", "--yes").status == 0
    assert bench.stored()["pes_zero"] == pytest.approx(2, abs=0.015)


@pytest.mark.parametrize(
    ("pressure", "fault", "words"),
    [
        (0.3 * np.sin(2 * np.pi * 1.2 * T), devices.SOUND, "pes moved by"),
        (0, devices.UNPLUGGED, "failed in 100%"),
        (80, devices.SOUND, "beyond its sensor's range"),
        (20, devices.SOUND, "too much for an offset"),
    ],
)
@pytest.mark.long
def test_zero_refuses_a_signal_that_is_not_open_air(bench, pressure, fault, words):
    bench.apply(pressure, fault)
    done = bench.run("zero", "--yes")
    assert done.status == 1 and words in done.err and bench.stored()["pes_zero"] == 0


def test_calibrate_makes_a_third_pressure_read_true_whatever_was_stored(bench):
    assert bench.run("settings", "pes_zero=-3", "pes_gain=1.5", "--yes").status == 0
    assert bench.run("calibrate", "--first", "5", "--second", "30", typed=operator(bench, 5, 30)).status == 0
    bench.apply(-15)
    with Board(bench.port) as board:
        assert listen(board, 40)[0][-1, 0] == pytest.approx(-1500, abs=4)
        board.start()
        in_force = read_calibration(board)["pes"]
        assert board.status().source == 1
    assert (in_force.zero, in_force.gain) == pytest.approx((2, 1 / 1.05), abs=0.02)


def test_calibrate_refuses_a_column_that_leaked(bench):
    done = bench.run("calibrate", "--yes", typed=operator(bench, 0, 1))
    assert done.status == 1 and "leak" in done.err and bench.stored()["pes_gain"] == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("settings colour=red", "no setting 'colour'"),
        ("settings pes_zero", "NAME=VALUE"),
        ("settings pes_sensor=bmp280", "Choose from: none, adc"),
        ("settings pes_gain=3", "from 0.5 to 2"),
        ("settings pes_zero=nan", "from -327.67 to 327.67"),
        ("settings pes_channel=1.5", "whole number"),
        ("settings pes_channel=6", "from 0 to 5"),
        ("settings pes_low=70.31", "are the same"),
        ("settings paw_sensor=honeywell-i2c", "both on channel 0"),
        ("settings pes_sensor=mcp3008 paw_sensor=honeywell-spi", "chip select 0"),
        ("zero paw", "no sensor for paw"),
        ("calibrate --second 5", "at least 10 cmH2O apart"),
        ("calibrate", "nobody to answer"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(bench, line, words):
    before = bench.stored()
    done = bench.run(*line.split(), "--yes")
    assert (done.status, done.out) == (2, "") and words in done.err.splitlines()[-1]
    assert bench.stored() == before


def test_settings_warns_that_new_wiring_discards_the_calibration(bench):
    assert json.loads(bench.run("settings", "pes_zero=1.25", "--yes", "--json").out)["pes_zero"] == 1.25
    done = bench.run("settings", "pes_high=100", typed="\n")
    assert done.status == 1 and "pes_zero: 1.25 -> 0.0" in done.err and bench.stored()["pes_high"] == 70.31


def test_check_passes_a_sound_board_and_fails_a_dead_sensor(bench):
    done = bench.run("check", "--json")
    report = json.loads(done.out)
    assert (done.status, report["passed"], report["why_no_spectrum"]) == (0, True, "the board has no ulab")
    assert report["free_heap_bytes"] > 0 and report["sensors"]["pes"]["mean"] == pytest.approx(2, abs=0.02)
    bench.apply(0, devices.FROZEN)
    done = bench.run("check")
    assert done.status == 1 and "no reading, 4096 missing" in done.out and "pes sensor failed" in done.err


def test_check_fails_a_wrong_core_a_slow_board_and_no_sensor(cli, monkeypatch):
    monkeypatch.setattr(process, "find_micropython", lambda: None)
    monkeypatch.setattr(selftest, "CHECKSUMS", (selftest.CHECKSUMS[0], 1))
    times_ms = itertools.count(0, 41)
    monkeypatch.setattr("clearpes_sim.board.thread._Clock.now_ms", lambda _: next(times_ms))
    with pytest.warns(match="CPython"), virtual_board() as board:
        done = cli("check", "--port", board.port)
        assert "wiring is fixed" in cli("settings", "line=uart", "--port", board.port).err
    assert done.status == 1 and "adaptive passed: worst block 41" in done.out and "ssa FAILED" in done.out
    assert all(words in done.err for words in ("wrong results", "missed its deadline", "Pes has no sensor"))


def test_ports_speaks_only_to_likely_boards_and_the_only_board_is_the_default(
    pico, cli, monkeypatch, tmp_path
):
    ours, other = ListPortInfo(pico.port), ListPortInfo(str(tmp_path / "ventilator"))
    monkeypatch.setattr(list_ports, "comports", lambda: [ours, other])
    done = cli("ports")
    assert done.status == 1 and done.out.count("not asked") == 2
    assert cli("settings").status == 2
    assert "pico board, firmware" in cli("ports", pico.port).out
    ours.vid, ours.pid = 0x2E8A, 0x0005
    found = {each["port"]: each["board"] for each in json.loads(cli("ports", "--json").out)}
    assert found[pico.port]["sensors"] == {"pes": "honeywell-i2c"} and found[other.device] is None
    assert "pes_sensor=honeywell-i2c" in cli("settings").out
    with Board(pico.port):
        assert "is in use" in cli("zero").err


@pytest.mark.long
def test_a_board_with_no_pes_sensor_says_what_to_do(cli):
    with virtual_board() as virtual:
        done = cli("zero", "--port", virtual.port)
    assert (done.status, done.err.count("\n")) == (2, 1) and "'clearpes settings'" in done.err


def test_paw_without_pes_is_stored_with_a_warning(bench):
    assert "from 0 to 5" in bench.run("settings", "pes_channel=99999").err
    done = bench.run("settings", "-y", "pes_sensor=none", "paw_sensor=adc")
    assert done.status == 0 and "until pes_sensor" in done.err
    assert "warning" not in bench.run("settings", "-y", "pes_sensor=honeywell-i2c", "paw_sensor=none").err


@pytest.mark.parametrize("name", "board settings zero calibrate ports check flash firmware replay".split())
def test_each_commands_help_has_an_example(cli, name):
    assert f"  clearpes {name}" in cli(name, "--help").out.partition("Examples:")[2]
