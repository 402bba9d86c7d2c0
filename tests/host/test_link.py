import json
import os
import struct
from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pytest

from clearpes import DeviceError, InputError
from clearpes.link import Board, replies
from clearpes.link import board as client
from clearpes.link.line import Frame, Line, encode
from clearpes.link.timeline import Timeline
from clearpes_firmware.protocol import messages
from clearpes_sim.board import virtual_board

SAMPLES = np.random.default_rng(1).integers(-32768, 32768, (1003, 3), dtype=np.int32)


@pytest.fixture(scope="module")
def port():
    with virtual_board(SAMPLES) as board:
        yield board.port


@pytest.fixture
def board(port):
    with Board(port) as board:
        yield board


def lose(monkeypatch, method, kind, which):
    """Lose the frames of one kind, counted from 0, that pass `Line.send` or `Line.receive`."""
    original, seen = getattr(Line, method), []

    def kept(frame):
        seen.append(frame.kind)
        return frame.kind != kind or seen.count(kind) - 1 not in which

    if method == "send":
        monkeypatch.setattr(Line, method, lambda line, *frames: original(line, *filter(kept, frames)))
    else:
        monkeypatch.setattr(Line, method, lambda line: list(filter(kept, original(line))))


def inputs(blocks):
    return np.vstack([block.rows[:, :3] for block in blocks])


def test_repeats_do_not_pile_up_at_a_board_that_is_slower_than_they_are(board, monkeypatch):
    """Like the emulated chip on a busy computer, it takes one command in each 0.4 s of a simulated clock."""
    clock, queue = SimpleNamespace(now_s=0.0, turn_s=0.0), []

    def receive(line):
        clock.now_s += 0.01
        if clock.now_s < clock.turn_s + 0.4 or not queue:
            return []
        clock.turn_s, command = clock.now_s, queue.pop(0)
        return [Frame(messages.REPLY, command.sequence, bytes([command.kind, messages.OK]))]

    with monkeypatch.context() as patch:
        patch.setattr(client, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
        patch.setattr(Line, "send", lambda line, frame: queue.append(frame))
        patch.setattr(Line, "receive", receive)
        for _ in range(100):
            board.ask(messages.STATUS)
            assert len(queue) <= 3


def test_replayed_samples_come_back_exactly_over_the_whole_range(board):
    assert np.array_equal(inputs(board.replay(SAMPLES)), SAMPLES)
    assert board.status().source == messages.IDLE


def test_samples_lost_on_the_way_to_the_board_are_sent_again(board, monkeypatch):
    lose(monkeypatch, "send", messages.REPLAY, {0, 30, 31, 60})
    assert np.array_equal(inputs(board.replay(SAMPLES)), SAMPLES)


def test_the_last_frame_is_sent_again_though_nothing_follows_it(board, monkeypatch):
    lose(monkeypatch, "send", messages.REPLAY, {1})
    assert np.array_equal(inputs(board.replay(SAMPLES[:16])), SAMPLES[:16])


def test_lost_results_are_a_gap_and_never_a_shift(board, monkeypatch):
    lose(monkeypatch, "receive", messages.RESULTS, {3, *range(20, 60)})
    blocks = list(board.replay(SAMPLES))
    assert [(b.index, b.lost_before) for b in blocks if b.lost_before] == [(32, 8), (480, 320)]
    assert np.array_equal(inputs(blocks), np.delete(SAMPLES, np.r_[24:32, 160:480], axis=0))


def test_a_command_is_repeated_when_its_reply_is_lost(board, monkeypatch):
    lose(monkeypatch, "receive", messages.REPLY, {1})
    board.start()
    blocks = []
    while len(blocks) < 20:
        blocks += board.read()
    assert np.array_equal(inputs(blocks)[:80], SAMPLES[:80])


def test_a_line_that_loses_every_sample_is_an_error(board, monkeypatch):
    board.patience_s = 0.2
    lose(monkeypatch, "send", messages.REPLAY, range(10**6))
    with pytest.raises(DeviceError, match="takes no more samples"):
        list(board.replay(SAMPLES))


def test_a_stream_that_falls_silent_is_an_error(board, monkeypatch):
    monkeypatch.setattr(client, "_GIVE_UP_S", 0.5)
    board.start()
    lose(monkeypatch, "receive", messages.RESULTS, range(10**6))
    with pytest.raises(DeviceError, match="stopped sending"):
        while True:
            board.read()


def test_a_run_that_ends_on_the_board_goes_on_as_a_new_run(board):
    replaying = board.replay(SAMPLES)
    blocks = [next(replaying)]
    board.ask(messages.STOP)
    blocks += replaying
    assert np.array_equal(inputs(blocks), SAMPLES)
    assert blocks[0].run_start == 0 < blocks[-1].run_start


def test_a_new_client_is_not_misled_by_a_run_that_another_left_going(port):
    first = Board(port)
    first.start()
    first._line.close()
    with Board(port) as second:
        assert second.status().source == messages.FROM_SENSORS
        assert np.array_equal(inputs(second.replay(SAMPLES[::-1])), SAMPLES[::-1])


def test_a_board_that_may_be_booting_is_never_sent_ctrl_c(monkeypatch):
    sent = []
    monkeypatch.setattr("clearpes.link.line._usb_ports", dict)
    monkeypatch.setattr(Line, "send", lambda line, *frames: sent.append(encode(*frames)))
    monkeypatch.setattr(client, "_RETRY_S", 0.001)
    for first in range(256):
        monkeypatch.setattr(client.secrets, "randbelow", lambda _, first=first: first)
        with pytest.raises(DeviceError, match="no answer"):
            Board("loop://", 0.001)
    assert len(set(sent)) > 200 and b"\3" not in b"".join(sent)


def test_closing_stops_the_run(port):
    with Board(port) as board:
        board.start()
    with Board(port) as board:
        assert board.status().source == messages.IDLE


def test_settings_and_methods_go_by_name(board):
    assert board.configure("method", 0) == 0
    assert board.method() == board.method("adaptive")
    with pytest.raises(InputError, match="Choose from: adaptive"):
        board.method("magic")
    with pytest.raises(InputError, match="Choose from: method"):
        board.configure("colour")
    with pytest.raises(DeviceError, match="out of range"):
        board.configure("method", 250)


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX port names")
def test_a_port_that_cannot_be_opened_names_the_cause(board, tmp_path):
    (tmp_path / "notes.txt").write_text("x")
    causes = {
        tmp_path / "ttyACM9": "there is no port",
        tmp_path / "notes.txt": "is not a serial port",
        tmp_path: "is not a serial port",
        board.port: "is in use",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            Board(str(name))


def test_a_later_firmware_may_add_keys_but_not_change_the_protocol(board):
    entries = asdict(board.description)
    assert replies.parse_description(json.dumps({**entries, "new": 1}).encode()) == board.description
    with pytest.raises(DeviceError, match="speaks protocol 2"):
        replies.parse_description(json.dumps({**entries, "protocol": 2}).encode())
    for text in (b"{", b"[]", b'{"protocol": 1}'):
        with pytest.raises(DeviceError, match="can't be read"):
            replies.parse_description(text)


def results(index, run=5, fields=8):
    return struct.pack("<HIB", run, index % 2**28, fields) + struct.pack(f"<{fields}h", *range(fields))


def test_the_timeline_runs_on_past_every_wrap_and_skips_stale_results():
    timeline = Timeline(5)
    day = 200 * 86400
    assert [timeline.place(results(n * day)).index for n in range(40)] == [n * day for n in range(40)]
    assert timeline.place(results(39 * day)) is None
    assert timeline.place(results(40 * day, run=6)) is None
    assert timeline.place(results(39 * day + 1, fields=10)).rows.tolist() == [list(range(8))]
