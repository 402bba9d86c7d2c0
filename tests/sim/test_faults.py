"""After any fault: no wrong sample, every lost one counted as a gap, and the signal goes on by itself."""

import contextlib
import json
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearpes import DeviceError, Flag, InputError
from clearpes.link import Block, Board, Stream, line, stream
from clearpes.link.line import Frame, FrameReader, encode
from clearpes.link.runs import Runs
from clearpes_firmware.ports.virtual import LoopedSensors
from clearpes_sim.board.thread import CPythonBoard
from clearpes_sim.faults import Fault, cable, faulty_board, plug
from clearpes_sim.faults.noise import Noise
from clearpes_sim.replay import from_simulator, replay

SENSORS = np.random.default_rng(2).integers(-3000, 3000, (20_000, 3), dtype=np.int32)
NOISY = [f"{kind}:rate=0.002,to={to}" for kind in ("flip", "lose", "extra") for to in ("host", "board")]


@pytest.fixture
def on_cpython(monkeypatch):
    """The same firmware, but much cheaper to switch on."""

    def board(sensors):
        return contextlib.closing(CPythonBoard(None if sensors is None else sensors.astype("<i2").tobytes()))

    monkeypatch.setattr(cable, "virtual_board", board)


@pytest.fixture(scope="module")
def stimulus():
    return from_simulator(duration_s=5)


@pytest.fixture(scope="module")
def faultless(stimulus):
    with contextlib.closing(CPythonBoard(None)) as virtual, Board(virtual.port) as board:
        return replay(board, stimulus).cleaned


def read_until(live, done):
    blocks, give_up_s = [], time.monotonic() + 30
    for block in live:
        blocks.append(block)
        if done(blocks):
            return blocks
        assert time.monotonic() < give_up_s


def resumed(blocks):
    return len(blocks) > 10 and any(block.lost_before for block in blocks[:-10]) and len(blocks[-1].rows)


def assert_true_to_the_sensors(live, blocks):
    """The sensors start again with each run, so a sample's value proves its place."""
    end = 0
    for block in blocks:
        assert block.lost_before == block.index - end >= 0
        end = block.index + len(block.rows)
        assert np.array_equal(
            block.rows[:, :3], SENSORS[block.index - block.run_start : end - block.run_start]
        )
    assert live.lost_samples + sum(len(block.rows) for block in blocks) == live.next_index == end


@pytest.mark.parametrize("fault", [*NOISY, "stall:for=0.6", "unplug:for=0.4"])
def test_a_replay_loses_only_what_it_counts(on_cpython, stimulus, faultless, fault):
    with faulty_board([Fault.parse(fault)]) as faulty, Board(faulty.port) as board:
        result = replay(board, stimulus)
    gap = np.isnan(result.cleaned.pes)
    assert (result.mismatches, result.restarts, faulty.pending) == (0, 0, [])
    assert np.array_equal(result.cleaned.pes[~gap], faultless.pes[~gap])
    assert np.array_equal(gap, result.cleaned.flags & Flag.GAP != 0)
    # The first results are the delay's, and describe no sample.
    assert gap.sum() <= result.lost <= gap.sum() + result.method.pes_delay_samples
    assert (result.damaged_frames > 0) == (fault in NOISY) or "unplug" in fault
    if "unplug" not in fault:
        assert (result.lost > 0) == ("to=host" in fault)


@pytest.mark.long
def test_a_replay_goes_on_after_micropython_is_reset(cli, tmp_path):
    faults = "--fault", "reset:at=5,for=0.1", "--fault", "unplug:at=5,for=0.3", "--fault", "stall:at=99"
    done = cli("replay", "--duration", 10, "--json", "-o", tmp_path / "out.csv", *faults)
    summary, rows = json.loads(done.out), np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    gap = np.flatnonzero(np.isnan(rows["pes_cmh2o"]))
    assert (done.status, summary["mismatches"], summary["restarts"]) == (1, 0, 1)
    assert summary["lost"] == len(gap) == np.ptp(gap) + 1 == round(200 * summary["pes_delay_s"])
    assert "The board restarted" in done.err and "ended before the fault 'stall'" in done.err


@pytest.mark.long
def test_a_stream_through_noise_of_every_kind_has_no_wrong_sample():
    with faulty_board(map(Fault.parse, NOISY), SENSORS) as faulty, Stream(faulty.port) as live:
        blocks = read_until(live, lambda _: live.next_index > 400)
    assert_true_to_the_sensors(live, blocks)
    assert live.lost_samples > 0 and live.damaged_frames > 0 and live.restarts == 0


@pytest.mark.parametrize("fault", ["unplug", "lose:rate=1", "flip:rate=0.5", "unplug a socket"])
@pytest.mark.long
def test_a_stream_says_when_the_board_is_lost_and_keeps_its_count(on_cpython, monkeypatch, fault):
    if fault == "unplug a socket":  # as on Windows
        monkeypatch.setattr(cable, "open_plug", plug.SocketPlug)
    with faulty_board(sensors=SENSORS) as faulty, Stream(faulty.port) as live:
        blocks = read_until(live, lambda _: live.next_index > 20)
        kind, _, options = fault.split()[0].partition(":")
        faulty.inject(Fault.parse(f"{kind}:for=1.2,{options}"))
        blocks += read_until(live, lambda _: not live.connected)
        assert len(blocks[-1].rows) == 0
        blocks += read_until(live, resumed)
        assert live.connected
    assert_true_to_the_sensors(live, blocks)
    assert live.lost_samples > 100 and live.restarts == 0


@pytest.mark.long
def test_what_a_board_drops_for_a_host_that_stops_reading_is_the_gap(on_cpython, monkeypatch):
    monkeypatch.setattr("clearpes_firmware.ports.virtual._PERIOD_MS", 1)  # to fill the buffers sooner
    with faulty_board([Fault.parse("stall:at=0.1,for=3")], SENSORS) as faulty:
        with Stream(faulty.port) as live:
            blocks = read_until(live, resumed)
        with Board(faulty.port) as board:
            blocks += live.read(0)
            assert board.status().dropped_samples == live.lost_samples > 0
    assert live.restarts == 0
    assert_true_to_the_sensors(live, blocks)


@pytest.mark.parametrize("kinds", [["reset"], ["reset", "unplug"]], ids=["uart", "usb"])
@pytest.mark.long
def test_a_reset_leaves_a_gap_as_long_as_the_outage(on_cpython, monkeypatch, kinds):
    began_s, restart = [], LoopedSensors.restart
    monkeypatch.setattr(
        LoopedSensors, "restart", lambda own: (began_s.append(time.monotonic()), restart(own))
    )
    with (
        faulty_board([Fault(kind, 0.3, 0.5) for kind in kinds], SENSORS) as faulty,
        Stream(faulty.port) as live,
    ):
        blocks = read_until(live, resumed)
    assert_true_to_the_sensors(live, blocks)
    assert live.restarts == 1
    assert blocks[-1].run_start == pytest.approx(200 * (began_s[1] - began_s[0]), abs=10)


def test_a_new_run_is_placed_by_its_promptest_block_whatever_the_backlog():
    def play(began_s, delays_s):
        blocks = [Block(4 * n, 0, np.zeros((4, 8), np.int32)) for n in range(len(delays_s))]
        arrivals_s = began_s + 0.02 * np.arange(1, len(blocks) + 1) + delays_s
        return [placed for pair in zip(blocks, arrivals_s, strict=True) for placed in runs.add(*pair)]

    runs = Runs(200)
    assert len(play(50.0, [0.3, 0.004, 0.9, 2.0])) == 4
    assert runs.end_run() == runs.end_run() == []  # a restart that failed
    assert [block.index for block in play(60.0, [0.2] * 5 + [0.004] * 7)] == list(range(2000, 2048, 4))
    runs.end_run()
    assert play(0.0, [0.004]) == []  # by the clock this one overlaps, which can't be
    assert runs.end_run()[0].index == 2049


@pytest.mark.parametrize(("pace", "sleep_s"), [(0.2, 0), (0.2, 600), (1, 600)])
def test_a_gap_is_measured_at_the_boards_pace_which_a_laptops_sleep_does_not_change(pace, sleep_s):
    def play(began_s, blocks):
        ends = 4 * np.arange(1, blocks + 1)
        ends[blocks // 2 :] += round(sleep_s * pace * 200) if blocks > 10 else 0
        placed = []
        for end in ends.tolist():
            placed += runs.add(Block(end - 4, 0, np.zeros((4, 1), np.int32)), began_s + end / 200 / pace)
        return placed, began_s + ends[-1] / 200 / pace

    runs = Runs(200)
    before, ended_s = play(50.0, 1000)
    runs.end_run()
    after, _ = play(ended_s + 3 / pace, 10)
    assert runs.pace == pytest.approx(pace)
    assert after[0].index - (before[-1].index + 4) == 600


def test_a_board_that_returns_with_another_scale_ends_the_stream(on_cpython, monkeypatch):
    with faulty_board(sensors=SENSORS) as faulty, Stream(faulty.port) as live:
        monkeypatch.setattr("clearpes_firmware.serving.description.COUNTS_PER_CMH2O", 10)
        faulty.inject(Fault("reset", for_s=0.1))
        with pytest.raises(DeviceError, match="another rate, scale or delay"):
            read_until(live, lambda _: False)


@pytest.mark.long
def test_a_slow_reader_gets_a_gap_and_closing_ends_a_wait_for_a_lost_board(on_cpython, monkeypatch):
    monkeypatch.setattr(stream, "_KEPT_BLOCKS", 3)
    with faulty_board([Fault("unplug", 0.5)], SENSORS) as faulty, Stream(faulty.port) as live:
        while live.connected:
            time.sleep(0.05)
        threading.Timer(0.3, live.close).start()
        blocks = list(live)
    assert_true_to_the_sensors(live, blocks)
    assert sum(len(block.rows) > 0 for block in blocks) == 3 and blocks[0].lost_before > 0


def test_a_usb_board_is_followed_to_its_new_name_and_a_stranger_on_its_old_one_is_not(monkeypatch):
    ports, opened = {"COM3": "ours"}, []
    monkeypatch.setattr(line, "_usb_ports", lambda: ports)
    monkeypatch.setattr(line, "_REOPEN_S", 0)
    monkeypatch.setattr(line, "open_port", lambda name: opened.append(name) or SimpleNamespace(close=list))
    link = line.Line("com3")
    link._drop()
    ports["COM3"] = "another patient's"
    link.receive()
    ports["COM4"] = "ours"
    link.receive()
    assert opened == ["com3", "COM4"]


@pytest.mark.parametrize("kind", ["flip", "lose", "extra"])
def test_noise_has_its_rate_and_follows_its_seed_in_any_split(kind):
    fault, data = Fault(kind, rate=0.01), bytes(range(250)) * 400
    whole, noise = Noise(fault, "1").spoil(data), Noise(fault, "1")
    assert whole == b"".join(noise.spoil(data[at : at + 77]) for at in range(0, len(data), 77))
    assert whole != Noise(fault, "2").spoil(data)
    hits = {"lose": len(data) - len(whole), "extra": len(whole) - len(data)}
    assert hits.get(kind, sum(a != b for a, b in zip(data, whole, strict=False))) == pytest.approx(
        1000, rel=0.1
    )


@given(st.lists(st.binary(max_size=300), max_size=8))
def test_any_bytes_at_all_decode_only_to_frames_that_are_in_them(chunks):
    reader = FrameReader()
    found = [frame for chunk in chunks for frame in reader.feed(chunk)]
    ended = [piece for piece in b"".join(chunks).split(b"\0")[:-1] if piece]
    assert all(encode(frame)[1:-1] in ended for frame in found)
    assert len(found) + reader.damaged_frames == len(ended)


@given(st.lists(st.binary(max_size=80), max_size=20), st.floats(0.001, 0.5), st.integers())
def test_from_a_spoilt_line_come_just_the_frames_that_were_spared(payloads, rate, seed):
    frames = [Frame(0x81, number, payload) for number, payload in enumerate(payloads)]
    data = encode(*frames)
    for kind in ("flip", "lose", "extra"):
        data = Noise(Fault(kind, rate=rate), f"{seed} {kind}").spoil(data)
    assert FrameReader().feed(b"\0" + data) == [frame for frame in frames if encode(frame) in b"\0" + data]


@pytest.mark.parametrize(
    "text",
    ["", "melt", "flip:0.1", "flip:rate=2", "flip:rate=nan", "flip:rate=1%", "flip:to=me", "reset:rate=1"]
    + ["stall:at=-1", "stall:at=inf", "unplug:for=0", "lose:at=1,at=2"],
)
def test_a_fault_that_cannot_be_read_gets_one_line(cli, text):
    done = cli("replay", "--fault", text)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1) and "fault" in done.err


def test_any_port_can_have_faults_but_not_a_reset(cli):
    with contextlib.closing(CPythonBoard(None)) as board:
        arguments = "replay", "--port", board.port, "--duration", 2, "--json", "--fault"
        summary = json.loads(cli(*arguments, "flip:to=board,rate=0.005").out)
        assert summary["passed"] and summary["damaged_frames"] > 0
        assert "only a virtual board" in cli(*arguments, "reset").err
    assert cli("replay", "--port", "no-port", "--duration", 2, "--fault", "flip").status == 2


def test_a_stream_that_cannot_start_frees_its_port():
    with contextlib.closing(CPythonBoard(None)) as board:
        with pytest.raises(InputError, match="no method"):
            Stream(board.port, "magic")
        with pytest.raises(DeviceError, match="no sensors"):
            Stream(board.port)
