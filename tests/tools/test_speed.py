"""`clearpes bench speed`, and the targets that it counts. Those that it times are not held here."""

import json
from array import array
from types import SimpleNamespace

import pytest

from clearpes_sim.chip.parts import FOLDER_VARIABLE
from clearpes_tools.bench import speed, speed_files, speed_host
from clearpes_tools.cli.benchmarks import speed_command

pytestmark = pytest.mark.long

MET = {
    "m0_core_percent": 15,
    "worst_block_percent": 50,
    "state_bytes": 48 * 1024,
    "host_growth": 11,
    "clean_percent_of_peer": 40,
}


@pytest.fixture(scope="module")
def board():
    """As the command runs it: it takes this long for all three trackers to be at work."""
    return speed.measure_board("adaptive", speed_command._WARM_UP_S, speed_command._COUNTED_S)


@pytest.fixture
def bench(cli, board, monkeypatch, tmp_path):
    """With no chip. The host's times are given, since a test may not depend on a clock."""
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))

    def invoke(*arguments, longer_s=9):
        monkeypatch.setattr(speed, "measure_board", lambda *_: board)
        monkeypatch.setattr(speed_host, "measure_host", lambda *_: speed_host.HostSpeed(600, 1, 3, longer_s))
        monkeypatch.setattr(speed_host, "measure_slow_methods", lambda _: {"eemd": 2.5, "dssst": 40})
        monkeypatch.setattr(speed_files, "measure_files", lambda *_: speed_files.FileSpeed(1, 4))
        return cli("bench", "speed", *arguments)

    return invoke


@pytest.mark.parametrize("key", ["m0_core_percent", "state_bytes"])
def test_the_board_meets_its_target(bench, key):
    assert json.loads(bench("--board-only", "--json").out)[key] <= MET[key]


def test_the_counted_blocks_include_the_dearest_work(board):
    assert {"rates._score", "template._synthesise", "phase._charge"} <= {cost.name for cost in board.kernels}


def test_json_has_the_figures_and_they_add_up(bench):
    done = bench("--json")
    figures = json.loads(done.out)
    per_second = 25 * sum(kernel["mean_cycles"] for kernel in figures["kernels"])
    assert figures["m0_core_percent"] == pytest.approx(100 * per_second / 125e6)
    assert 0 < figures["m0_core_percent"] <= figures["m0_worst_percent"]
    assert figures["worst_block_percent"] is None and "make chip" in done.err
    assert figures["state_bytes"] > 10_000
    assert {kernel["name"]: kernel["calls"] for kernel in figures["kernels"]}["frames._crc"] == 2
    assert (figures["host_speed_up"], figures["host_growth"]) == (3, 9)
    assert figures["clean_percent_of_peer"] == 25
    assert figures["slow_methods_times_real_time"] == {"eemd": 2.5, "dssst": 40}
    assert (done.status, figures["missed"]) == (0, [])


def test_a_missed_target_is_named_and_fails_the_command(bench):
    done = bench(longer_s=11.5)
    assert done.status == 1
    assert "11.5  at most 11      MISSED" in done.out
    assert "eemd at 2.5 times real time" in done.out
    assert "host" not in bench("--board-only", "--all").out


@pytest.mark.parametrize("key", MET)
def test_each_target_is_missed_only_beyond_its_limit(key):
    assert speed_command.missed_targets(MET) == []
    beyond = MET[key] + 0.01
    assert speed_command.missed_targets(MET | {key: beyond}) == [key]


def test_the_host_is_timed_on_the_same_signal_and_on_ten_times_as_much(monkeypatch):
    clock = SimpleNamespace(now_s=0.0)

    def clean(pes, fs, method):
        clock.now_s += (
            len(pes) / fs * {"adaptive": 0.01, "ssa-offline": 0.25, "eemd": 0.5, "dssst": 2}[method]
        )

    monkeypatch.setattr(speed_host, "clearpes", SimpleNamespace(clean=clean))
    monkeypatch.setattr(speed_host, "time", SimpleNamespace(process_time=lambda: clock.now_s))
    host = speed_host.measure_host("adaptive", 5)
    assert (host.method_s, host.speed_up, host.growth) == pytest.approx((0.05, 25, 10))
    assert speed_host.measure_slow_methods(5) == pytest.approx({"eemd": 2, "dssst": 0.5})


def test_a_shared_buffer_counts_once_in_whole_heap_blocks():
    buffer = array("i", [0] * 101)
    assert speed.heap_bytes(buffer, set()) == 16 + 416
    assert speed.heap_bytes(SimpleNamespace(one=buffer, same=buffer, count=5), set()) == 16 + 32 + 16 + 416
