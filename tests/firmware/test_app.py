"""The app on a port whose clock and line the test moves by hand. Layouts are spelt out: they are frozen."""

import io
import json
import re
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import clearpes_firmware
from clearpes.link.line import Frame, FrameReader, encode
from clearpes.link.timeline import Timeline
from clearpes_firmware.app import App
from clearpes_firmware.dsp import signals
from clearpes_firmware.hal import Port
from clearpes_firmware.ports.virtual import FileStore, LoopedSensors
from clearpes_firmware.stored import settings

IDENTIFY, STATUS, START, STOP, CONFIGURE, REPLAY = range(1, 7)
OK, UNKNOWN_COMMAND, BAD_ARGUMENT, WRONG_STATE, UNSUPPORTED, OUT_OF_ORDER, STORE_FAILED = range(7)
SENSORS, REPLAYED = 1, 2
WRAP = 2**28
PAGE = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text(encoding="utf-8")
RAMP = np.arange(3 * 5000).reshape(-1, 3) - 7000


class Bench:
    """Is the clock and the stream of an app."""

    buffer_bytes = 256

    def __init__(self, store=None, wired=True):
        self.time_ms = WRAP - 100
        self.input, self.output = bytearray(), bytearray()
        self.bytes_per_write = 10_000
        self.bytes_written = 0
        self.reader = FrameReader()
        sensors = LoopedSensors(self, io.BytesIO(RAMP.astype("<i2").tobytes())) if wired else None
        self.app = App(Port("bench", self, sensors, self, store or FileStore(io.BytesIO()), None))

    def now_ms(self):
        return self.time_ms % WRAP

    def read(self, buffer):
        count = min(len(buffer), len(self.input))
        buffer[:count] = self.input[:count]
        del self.input[:count]
        return count

    def write(self, buffer, start, count):
        count = min(count, self.bytes_per_write)
        self.output += buffer[start : start + count]
        self.bytes_written += count
        return count

    def settle(self):
        while self.app.step():
            pass
        data, self.output = self.output, bytearray()
        return self.reader.feed(data)

    def wait(self, duration_ms):
        frames = []
        for _ in range(duration_ms // 5):
            self.time_ms += 5
            frames += self.settle()
        return frames

    def send(self, kind, payload=b""):
        self.input += encode(Frame(kind, 42, payload))
        return self.settle()

    def ask(self, kind, payload=b""):
        reply = self.send(kind, payload)[-1]
        assert (reply.kind, reply.sequence, reply.payload[0]) == (0x80, 42, kind)
        return reply.payload[1], reply.payload[2:]

    def status(self):
        names = ("run", "index", "source", "method", "dropped", "damaged")
        return dict(zip(names, struct.unpack("<HIBBII", self.ask(STATUS)[1]), strict=True))


def start(source, run=9, index=0, method=0xFF):
    return struct.pack("<HIBB", run, index, source, method)


def block(index, rows, run=9):
    return struct.pack("<HIB", run, index, rows.shape[1]) + rows.astype("<i2").tobytes()


def placed(frames, timeline):
    return [timeline.place(frame.payload) for frame in frames if frame.kind == 0x81]


def description(bench):
    text = b""
    while page := bench.ask(IDENTIFY, struct.pack("<H", len(text)))[1][4:]:
        text += page
    return json.loads(text)


def test_the_board_describes_every_method_of_the_core():
    methods = description(Bench())["methods"]
    assert len(methods) == signals.METHOD_COUNT
    for name, method in methods.items():
        assert method["id"] == getattr(signals, name.upper())
        assert 0 <= method["live_delay_samples"] <= method["pes_delay_samples"]


def test_a_board_with_no_sensors_says_so_and_refuses_to_sample():
    bench = Bench(wired=False)
    assert (description(bench)["sensors"], description(bench)["capabilities"]) == ({}, ["replay"])
    assert bench.ask(START, start(SENSORS)) == (UNSUPPORTED, b"")


@pytest.mark.parametrize(
    ("kind", "payload", "outcome"),
    [
        (0x7F, b"", UNKNOWN_COMMAND),
        (IDENTIFY, b"\0", BAD_ARGUMENT),
        (START, start(SENSORS)[:-1], BAD_ARGUMENT),
        (START, start(SENSORS, run=0), BAD_ARGUMENT),
        (START, start(SENSORS, index=WRAP), BAD_ARGUMENT),
        (START, start(SENSORS, index=2**32 - 1), BAD_ARGUMENT),
        (START, start(4), UNSUPPORTED),
        (START, start(SENSORS, method=200), UNSUPPORTED),
        (CONFIGURE, b"\xc8", UNSUPPORTED),
        (CONFIGURE, b"\0\0", BAD_ARGUMENT),
        (CONFIGURE, struct.pack("<Bi", 0, -1), BAD_ARGUMENT),
        (REPLAY, block(0, RAMP[:8]), WRONG_STATE),
        (REPLAY, block(0, RAMP[:9]), BAD_ARGUMENT),
        (REPLAY, block(0, RAMP[:0]), BAD_ARGUMENT),
        (REPLAY, block(0, RAMP[:3, :2]), BAD_ARGUMENT),
        (REPLAY, block(0, RAMP[:2])[:-1], BAD_ARGUMENT),
    ],
)
def test_a_bad_command_is_refused_and_changes_nothing(kind, payload, outcome):
    bench = Bench()
    before = bench.status()
    assert bench.ask(kind, payload) == (outcome, b"")
    assert bench.status() == before


def test_fields_from_a_later_host_are_ignored():
    bench = Bench()
    assert bench.ask(START, start(REPLAYED) + b"more")[0] == OK
    wide = np.column_stack([RAMP[:8], RAMP[:8, 0]])
    (results,) = placed(bench.send(REPLAY, block(0, wide)), Timeline(9))
    assert np.array_equal(results.rows[:, :3], RAMP[:8])


def test_its_own_frames_get_no_answer():
    assert Bench().send(0x80, b"\2\0") == []


def test_replay_takes_each_sample_once_and_in_order():
    bench = Bench()
    bench.ask(START, start(REPLAYED))
    assert bench.send(REPLAY, block(0, RAMP[:8]))[0].kind == 0x81
    assert bench.ask(REPLAY, block(0, RAMP[:8]))[0] == OUT_OF_ORDER
    assert bench.ask(REPLAY, block(16, RAMP[:8]))[0] == OUT_OF_ORDER
    assert bench.ask(REPLAY, block(8, RAMP[:8], run=10))[0] == WRONG_STATE
    assert bench.status()["index"] == 8


def test_replay_waits_for_a_blocked_line_and_drops_nothing():
    bench = Bench()
    bench.ask(START, start(REPLAYED))
    bench.bytes_per_write = 0
    for at in range(0, 800, 8):
        assert bench.send(REPLAY, block(at, RAMP[at : at + 8])) == []
    bench.bytes_per_write = 7
    blocks = placed(bench.settle(), Timeline(9))
    assert np.array_equal(np.vstack([b.rows[:, :3] for b in blocks]), RAMP[:800])


def test_a_repeated_start_leaves_the_run_alone_and_a_new_one_restarts_it():
    bench = Bench()
    bench.ask(START, start(SENSORS))
    bench.wait(200)
    bench.ask(START, start(SENSORS))
    assert bench.status()["index"] == 40
    bench.ask(START, start(SENSORS, run=10))
    assert bench.status()["index"] == 0


def test_sampling_goes_on_while_the_line_is_blocked_and_the_loss_is_a_counted_gap():
    bench = Bench()
    bench.ask(START, start(SENSORS))
    bench.bytes_per_write = 0
    assert bench.wait(3000) == []
    bench.bytes_per_write = 10_000
    blocks = placed(bench.wait(1000), Timeline(9))
    status = bench.status()
    assert status["index"] == 800
    assert sum(b.lost_before for b in blocks) == status["dropped"] > 400
    for b in blocks:
        assert np.array_equal(b.rows[:, :3], RAMP[b.index : b.index + len(b.rows)])


def test_stop_is_obeyed_on_a_blocked_line():
    bench = Bench()
    bench.ask(START, start(SENSORS))
    bench.bytes_per_write = 0
    bench.wait(2000)
    bench.send(STOP)
    bench.wait(1000)
    bench.bytes_per_write = 10_000
    assert (bench.status()["source"], bench.status()["index"]) == (0, 400)


def test_the_stream_takes_under_half_of_115200_baud():
    bench = Bench()
    bench.ask(START, start(SENSORS))
    before = bench.bytes_written
    bench.wait(1000)
    assert bench.bytes_written - before == 4000 < 11520 / 2


def test_the_index_and_the_clock_wrap_with_no_gap_and_no_integer_reaches_2_to_the_30():
    bench, timeline, largest = Bench(), Timeline(9), 0
    timeline.next_index = WRAP - 100
    folder = str(Path(clearpes_firmware.__file__).parent)

    def trace(frame, event, value):
        nonlocal largest
        if not frame.f_code.co_filename.startswith(folder) or "dsp" in frame.f_code.co_filename:
            return None
        slots = getattr(frame.f_locals.get("self"), "__dict__", {})
        numbers = [abs(n) for n in (value, *frame.f_locals.values(), *slots.values()) if type(n) is int]
        largest = max(largest, *numbers, 0)
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        bench.ask(START, start(SENSORS, index=2**31))
        bench.ask(CONFIGURE, struct.pack("<Bi", 0, 2**31 - 1))
        bench.ask(START, start(SENSORS, index=WRAP - 100))
        blocks = placed(bench.wait(600), timeline)
    finally:
        sys.settrace(previous)
    assert [(b.index, b.lost_before) for b in blocks] == [(WRAP - 100 + 4 * i, 0) for i in range(30)]
    assert bench.status()["index"] == 20
    assert WRAP / 2 < largest < 2**30


def test_a_setting_outlasts_a_restart_and_is_refused_during_a_run():
    store, one = FileStore(io.BytesIO()), struct.pack("<Bi", 0, 1)
    bench = Bench(store)
    bench.ask(START, start(SENSORS))
    assert bench.ask(CONFIGURE, one)[0] == WRONG_STATE
    bench.ask(STOP)
    assert bench.ask(CONFIGURE, one) == (OK, one)
    assert Bench(store).ask(CONFIGURE, b"\0") == (OK, one)


def test_a_setting_that_cannot_be_saved_keeps_its_value():
    store = FileStore(io.BytesIO())
    store.save = lambda values: False
    bench = Bench(store)
    assert bench.ask(CONFIGURE, struct.pack("<Bi", 0, 1))[0] == STORE_FAILED
    assert bench.status()["method"] == 0


def test_a_stored_value_out_of_range_gives_the_default():
    assert Bench(FileStore(io.BytesIO(struct.pack("<i", 99)))).status()["method"] == signals.ADAPTIVE


@given(st.lists(st.tuples(st.binary(max_size=300), st.integers(0, 8), st.binary(max_size=70)), max_size=8))
def test_the_board_still_answers_after_any_input(parts):
    bench = Bench()
    for noise, kind, payload in parts:
        bench.input += noise
        bench.send(kind, payload)
    assert bench.ask(STOP)[0] == OK


def test_the_exchange_in_the_protocol_page_is_what_the_board_does():
    sent, answered = (re.findall(rf"^{side} +((?:\w\w )+\w\w)$", PAGE, re.M) for side in ("host", "board"))
    bench = Bench()
    bench.input += bytes.fromhex(" ".join(sent))
    assert len(answered) >= 3
    assert encode(*bench.settle()) == bytes.fromhex(" ".join(answered))


@given(st.builds(Frame, st.integers(0, 255), st.integers(0, 255), st.binary(max_size=240)))
def test_the_codec_in_the_protocol_page_agrees_with_the_firmwares(frame):
    listing = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], listing)
    wire = encode(frame)
    assert listing["encode"](*frame) == wire
    assert listing["decode"](wire[1:-1]) == frame
    assert listing["decode"](wire[1:-2]) is None


def test_the_protocol_page_gives_every_key_of_the_description_and_every_setting():
    assert [key for key in (*description(Bench()), *settings.setting_names()) if f"`{key}`" not in PAGE] == []
