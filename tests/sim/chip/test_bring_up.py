"""The commands, on the emulated RP2040, as docs/guides/board.md has a user give them."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import clearpes
from clearpes.capture import read_capture
from clearpes_firmware.core import Core
from clearpes_firmware.dsp import signals
from clearpes_sim.chip import FAULTS, EmulatedPico
from clearpes_sim.pico import to_levels
from clearpes_sim.replay import from_recording
from clearpes_tools.bench import chip, speed
from clearpes_tools.chip.boot import chip_uf2
from clearpes_tools.cli.benchmarks import speed_command

pytestmark = [pytest.mark.chip, pytest.mark.usefixtures("chip_parts")]


def test_the_chip_boots_the_very_uf2_that_the_firmware_command_writes(cli, chip_parts, tmp_path):
    assert cli("firmware", "--micropython", chip_parts.micropython, "-o", tmp_path / "pico.uf2").status == 0
    assert (tmp_path / "pico.uf2").read_bytes() == chip_uf2()


def test_from_bare_micropython_to_a_capture(cli, chip_parts, tmp_path):
    wiring = [("honeywell-i2c", 0)]
    with EmulatedPico(chip_parts, chip_parts.micropython.read_bytes(), wiring, to_levels([1.5])) as pico:

        def run(*arguments, status=0):
            done = cli(*arguments, "--port", pico.port)
            assert done.status == status, done.err
            return done.out

        pico.wait(1)
        run("flash")
        assert "pico" in cli("ports", pico.port).out
        run("settings", "pes_sensor=honeywell-i2c", "pes_low=-70.31", "pes_high=70.31", "--yes")
        assert "zero 1.5" in run("zero", "--yes")

        pico.power_cycle()
        pico.connect().close()
        checked = json.loads(run("check", "--json"))
        assert checked["problems"] == [] and abs(checked["sensors"]["pes"]["mean"]) <= 0.01

        pico.feed(to_levels([11.5]))
        run("record", "-o", tmp_path / "bed.cpes", "--duration", 3)
        pico.feed(to_levels([11.5]), FAULTS.index("UNPLUGGED"))
        run("zero", "--yes", status=1)
        assert pico.state().hard_fault is None
    recording = clearpes.read(tmp_path / "bed.cpes")
    assert len(recording.pes) == 600 and np.abs(recording.pes - 10).max() <= 0.02


def test_a_real_recording_replays_with_nothing_lost_or_different(cli, recordings):
    done = cli("replay", recordings / "pes" / "fluxmed_assisted.txt", "--chip", "--json")
    figures = json.loads(done.out)
    assert (done.status, figures["lost"], figures["mismatches"]) == (0, 0, 0)
    assert "RP2040" in figures["runtime"] and figures["samples"] > 23_000


def test_a_real_recording_on_a_sensor_comes_out_clean_in_a_capture(cli, recordings, tmp_path):
    file = recordings / "pes" / "fluxmed_assisted.txt"
    command = [sys.executable, "-m", "clearpes_tools", "board", file, "--chip"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as board:
        try:
            port = board.stdout.readline().strip()
            done = cli("record", "--port", port, "--duration", 65, "-o", tmp_path / "a.cpes")
            board.send_signal(signal.SIGINT)
            board.wait(60)
        finally:
            board.kill()
    assert (done.status, board.returncode) == (0, 0) and "0 samples lost, 0 restarts" in done.out
    capture = read_capture(tmp_path / "a.cpes")
    sent, count = from_recording(clearpes.read(file)).pes, len(capture.raw)
    assert min(np.std(sent[at : at + count] - capture.raw) for at in range(len(sent) - count)) < 0.1
    expected = np.zeros(count * signals.RESULT_FIELDS, np.int32)
    Core().process_with_flow(*(capture.rows[:, field].astype(np.int32) for field in (0, 2)), count, expected)
    np.testing.assert_array_equal(capture.rows[:, 3:].ravel(), expected)

    # Between this patient's breaths Pes is positive, and all that moves within a beat is the heart.
    raw, clean = (
        sliding_window_view(pes[45 * 200 : 62 * 200], 181) for pes in (capture.raw, capture.cleaned.pes)
    )
    before, after = (np.std((each[:, 90] - each.mean(1))[raw.min(1) > 0]) for each in (raw, clean))
    assert before > 0.5 and after < 0.5 * before


def test_every_wiring_meets_its_targets_for_load_and_heap(cli):
    done = cli("bench", "chip", "--json")
    figures = json.loads(done.out)
    assert (done.status, figures["missed"]) == (0, [])
    assert [wiring["name"] for wiring in figures["wirings"]] == list(chip.WIRINGS)
    for wiring in figures["wirings"]:
        assert 10 < wiring["mean_percent"] < wiring["worst_block_percent"] <= 50
        assert wiring["free_heap_bytes"] >= 64_000


def test_the_profile_names_the_drivers_viper_methods(monkeypatch):
    monkeypatch.setattr(chip, "WARM_UP_S", 0.2)
    load = chip.measure(chip.Trial([("ads1115", 0)]), chip_uf2(), 0.5, profile=True).load
    calls = {function.name: function.calls for function in load.functions}
    assert calls["ads1115.Ads1115.read"] == pytest.approx(8, abs=1)


def test_the_profile_adds_up_and_agrees_with_the_counted_kernels(cli, monkeypatch):
    monkeypatch.setattr(speed, "PATIENTS", {"irregular": speed.PATIENTS["irregular"]})
    monkeypatch.setattr(speed_command, "_COUNTED_S", 3)
    figures = json.loads(cli("bench", "speed", "--board-only", "--json").out)
    assert "adaptive.tick" in {function["name"] for function in figures["interpreter"]}
    assert figures["m0_core_percent"] + figures["interpreter_percent"] < figures["worst_block_percent"] + 2
    assert 0 < figures["sampling_percent"] < figures["worst_block_percent"] <= 50
