import csv
import json
import os
import shutil
import struct
import subprocess
import sys
import time
import tracemalloc
import warnings
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import edfio
import numpy as np
import pytest

import clearpes
from clearpes.capture import CaptureWriter, chunks, open_stream, read_capture
from clearpes.commissioning import change_settings
from clearpes.link import Block
from clearpes.link.signals import PES, RAW, align_blocks
from clearpes_sim.board import virtual_board
from clearpes_sim.faults import Fault, faulty_board
from clearpes_sim.replay import from_simulator

FIXTURE = Path(__file__).parents[1] / "fixtures" / "version1.cpes"
MISSING = -32768
ROWS = np.random.default_rng(0).integers(1, 60, (600, 8), np.int32)
RAMP = np.repeat(np.arange(6000)[:, None], 3, axis=1)
CLEARPES = [sys.executable, "-c", "from clearpes_tools.cli import main; main()"]
pytestmark = pytest.mark.filterwarnings("ignore:.*(could be pes|never closed):clearpes.ClearpesWarning")


@pytest.fixture(scope="module")
def source():
    """All that a writer asks of a stream."""
    old = read_capture(FIXTURE)
    now = datetime.now(UTC)
    return SimpleNamespace(next_index=0, started_at=now, description=old.description, method=old.method)


def write(path, source, rows=ROWS, marks=()):
    with CaptureWriter(path, source) as writer:
        for index in range(0, len(rows), 4):
            writer.add(Block(index, 0, rows[index : index + 4]))
        for index, text in marks:
            writer.mark(text, index)
    return path


def wait_for(condition):
    give_up = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.05)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows can't sync a folder")
def test_a_capture_and_its_name_are_synced_to_the_drive(tmp_path, source, monkeypatch):
    synced = []

    def fcntl(descriptor, command):
        synced.append((command, os.fstat(descriptor).st_ino))

    monkeypatch.setattr("clearpes.output.files.sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(F_FULLFSYNC="full", fcntl=fcntl))
    path = write(tmp_path / "new.cpes", source)
    assert (synced[0], synced[-1]) == (("full", tmp_path.stat().st_ino), ("full", path.stat().st_ino))


def test_a_capture_of_version_1_opens_for_ever():
    capture = read_capture(FIXTURE)
    board = capture.cleaned
    assert (len(capture.raw), board.fs, capture.finished) == (1905, 200, True)
    assert capture.started_at == datetime(2026, 12, 21, 6, 58, 16, 830267, UTC)
    assert capture.gaps == ((3.01, 1.1), (6.1, 0.435))
    assert [(mark.time_s, mark.text) for mark in capture.marks] == [
        (2.02, "Débit ↑ occlusion"),
        (6.535, "board restarted, calibration changed"),
    ]
    assert [run.calibration["pes"].zero for run in capture.runs] == [0, 1.5]
    sums = [
        np.nansum(x) for x in (capture.raw, capture.paw, capture.flow, board.pes, board.live, board.flags)
    ]
    assert sums == pytest.approx([7623.45, 12140.96, 40.72, 5145.97, 7293.3, 63598])


def test_an_old_capture_gives_its_boards_results_and_not_todays():
    capture = read_capture(FIXTURE)
    assert capture.description.firmware == "0.1.0"
    channels = {channel.name: channel.values for channel in clearpes.read(FIXTURE).channels}
    assert np.nansum(channels["board_pes"]) == pytest.approx(5145.97)
    np.testing.assert_array_equal(channels["board_flags"], capture.cleaned.flags)


def test_the_manuals_own_reader_agrees():
    manual = (FIXTURE.parents[2] / "docs" / "capture.md").read_text(encoding="utf-8")
    names = {}
    exec(
        next(part for part in manual.split("```python\n") if part.startswith("import struct")).split("```")[
            0
        ],
        names,
    )
    found = list(names["chunks"](FIXTURE.read_bytes()))
    assert json.loads(found[0][1])["method"] == "adaptive"
    rows = read_capture(FIXTURE).rows
    data = [payload for kind, payload in found if kind == b"DATA"]
    assert len(data) > 30
    for payload in data:
        index, fields = struct.unpack_from("<QH", payload)
        assert (
            payload[10:] == rows[index : index + (len(payload) - 10) // (2 * fields)].astype("<i2").tobytes()
        )


def test_the_boards_results_are_aligned_as_clean_aligns_them(tmp_path):
    stimulus = from_simulator(25)
    with virtual_board() as virtual, clearpes.link.Board(virtual.port) as board:
        stream = SimpleNamespace(
            next_index=0, started_at=datetime.now(UTC), description=board.description, method=board.method()
        )
        with CaptureWriter(tmp_path / "a.cpes", stream) as writer:
            for block in board.replay(stimulus.counts()):
                writer.add(block)
    capture, recording = read_capture(writer.path), clearpes.read(writer.path)
    here, known = clearpes.clean(recording.pes, 200, prime=False), slice(-stream.method.pes_delay_samples)
    assert np.std(here.cgo[known]) > 0.5
    for name in "pes", "live", "cgo", "heart_rate", "flags":
        np.testing.assert_allclose(
            getattr(capture.cleaned, name)[known], getattr(here, name)[known], atol=1e-9
        )
    assert np.isnan(capture.cleaned.pes[known.stop :]).all()
    np.testing.assert_array_equal(recording.channel("board_pes").values, capture.cleaned.pes)
    np.testing.assert_allclose(recording.flow, stimulus.flow, atol=5.1e-4)


def test_a_cut_at_any_byte_loses_only_its_chunk(tmp_path, source):
    path = write(tmp_path / "a.cpes", source, ROWS[:120], [(5, "x")])
    whole = path.read_bytes()
    starts = [at for at in range(len(whole)) if whole.startswith(b"\xc1\xf5\xc0\xfaDATA", at)]
    ends = [start + 14 + 10 + 40 * 16 for start in starts]
    assert len(ends) == 3
    for size in [*range(len(whole), starts[0] - 80, -1), *range(starts[0] - 80, 20, -37), *range(20, -1, -1)]:
        os.truncate(path, size)
        if samples := 40 * sum(end <= size for end in ends):
            capture = read_capture(path)
            assert capture.finished == (size == len(whole))
            assert np.array_equal(capture.rows, ROWS[:samples])
        else:
            with pytest.raises(clearpes.InputError, match="before its first sample"):
                read_capture(path)


def test_damage_anywhere_is_a_gap_and_never_a_wrong_value(tmp_path, source):
    path = write(tmp_path / "a.cpes", source)
    whole = path.read_bytes()
    for at in range(10, len(whole) - 22, 61):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :])
        with pytest.warns(clearpes.ClearpesWarning, match="damaged bytes"):
            rows = read_capture(path).rows
        kept = rows[:, 0] != MISSING
        assert kept.sum() >= len(ROWS) - 40
        assert np.array_equal(rows[kept], ROWS[kept])


def test_later_chunks_and_fields_are_skipped_but_a_later_version_is_refused(tmp_path, source, cli):
    path = write(tmp_path / "a.cpes", source, np.hstack([ROWS, ROWS[:, :1]]))
    whole = path.read_bytes()
    path.write_bytes(whole[:10] + chunks.encode(b"NEW!", b"later") + whole[10:])
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(read_capture(path).rows, ROWS)
    path.write_bytes(whole[:8] + b"\2\0" + whole[10:])
    result = cli("info", path)
    assert result.status == 2 and "version 2" in result.err and "update clearpes" in result.err


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (chunks.encode(b"DATA", struct.pack("<QH", 2**60, 8) + bytes(16)), "--start"),
        (chunks.encode(b"DATA", struct.pack("<QH", 0, 8) + bytes(16)), "out of order"),
        (chunks.encode(b"DATA", struct.pack("<QH", 700, 0)), "damaged"),
        (chunks.encode(b"RUN ", b"[]"), "damaged"),
        (chunks.encode(b"MARK", b"1"), "damaged"),
        (b"\xc1\xf5\xc0\xfaDATA\x10\0" * 11_000, "fail their check"),
    ],
    ids=range(6),
)
def test_impossible_contents_get_one_line(tmp_path, source, cli, extra, cause):
    path = write(tmp_path / "a.cpes", source)
    path.write_bytes(path.read_bytes() + extra)
    result = cli("info", path)
    assert (result.status, result.err.count("\n")) == (2, 1) and cause in result.err


def test_nothing_is_overwritten(tmp_path, source, cli):
    path = tmp_path / "a.csv"
    shutil.copy(FIXTURE, path)
    with pytest.raises(clearpes.InputError, match="never overwrites"):
        CaptureWriter(path, source)
    assert cli("record", "--demo", "-o", path).status == 2
    assert cli("export", FIXTURE, "-o", path).status == cli("export", path, "-o", path).status == 2
    assert path.read_bytes() == FIXTURE.read_bytes()


def test_the_writer_keeps_nothing(tmp_path, source):
    held = []
    tracemalloc.start()
    with CaptureWriter(tmp_path / "a.cpes", source) as writer:
        for n in range(6000):
            writer.add(Block(21 * n, 1, ROWS[:20].copy(), 21 * (n - n % 100)))
            if n in (1000, 5999):
                held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 5000  # a byte for each further block


@pytest.mark.long
def test_a_day_is_recorded_in_flat_memory_and_its_end_opens(tmp_path, source):
    second, held = ROWS[:200], []
    tracemalloc.start()
    with CaptureWriter(tmp_path / "day.cpes", source) as writer:
        for hour in range(24):
            for at_s in range(3600 * hour, 3600 * (hour + 1)):
                writer.add(Block(200 * at_s, 0, second))
            held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held) - held[0] < 200_000
    assert np.array_equal(read_capture(tmp_path / "day.cpes", start_s=86_399).rows, second)


def test_a_streams_signals_are_its_samples_once_each_across_any_gap(source):
    rows = np.zeros((3000, 8), np.int32)
    rows[:, RAW] = np.arange(3000)
    rows[:, PES] = rows[:, RAW] - source.method.pes_delay_samples
    came = np.r_[0:1000, 1020:1500, 2400:3000]
    blocks = [Block(index, 0, rows[index : index + 4]) for index in came[::4]]
    parts = list(align_blocks(blocks, source.description, source.method))
    index = np.concatenate([round(200 * part.start_s) + np.arange(len(part.raw)) for part in parts])
    raw, pes = np.hstack([(part.raw, part.cleaned.pes) for part in parts])
    assert index[~np.isnan(raw)].tolist() == came.tolist()
    for values in raw, pes:
        assert 100 * values[~np.isnan(values)] == pytest.approx(index[~np.isnan(values)])
    assert np.count_nonzero(~np.isnan(pes)) > 1000


@pytest.mark.long
def test_a_reset_and_a_new_zero_are_recorded_in_their_place(tmp_path):
    with (
        faulty_board(sensors=RAMP) as bench,
        open_stream(bench.port) as stream,
        CaptureWriter(tmp_path / "a.cpes", stream) as writer,
    ):
        steps = [
            lambda: bench.inject(Fault.parse("reset:for=0.2")),
            lambda: stream.interrupt(lambda board: change_settings(board, {"pes_zero": 1})),
            stream.close,
        ]
        for block in stream:
            writer.add(block)
            if stream.restarts == 3 - len(steps) and stream.next_index > block.run_start + 60:
                steps.pop(0)()
            assert stream.silent_s < 20
    capture = read_capture(writer.path)
    assert [run.calibration["pes"].zero for run in capture.runs] == [0, 0, 1]
    assert [mark.text for mark in capture.marks] == [
        "board restarted",
        "board restarted, calibration changed",
    ]
    assert round(200 * sum(length for _, length in capture.gaps)) == stream.lost_samples > 0
    for run in capture.runs:
        first = round(200 * run.time_s)
        expected = np.arange(60) / 100 - run.calibration["pes"].zero
        np.testing.assert_allclose(capture.raw[first : first + 60], expected, atol=1e-9)


@pytest.mark.long
def test_a_killed_recorder_leaves_all_but_its_last_moment(tmp_path):
    path = tmp_path / "a.cpes"
    with virtual_board(RAMP) as board:
        with subprocess.Popen([*CLEARPES, "record", "--port", board.port, "-o", path]) as recorder:
            try:
                wait_for(lambda: path.exists() and path.stat().st_size > 12_000)
            finally:
                recorder.kill()
            killed_at = datetime.now(UTC)
    with pytest.warns(clearpes.ClearpesWarning, match="never closed"):
        capture = read_capture(path)
    assert np.array_equal(capture.rows[:, :3], RAMP[: len(capture.rows)])
    assert (killed_at - capture.started_at).total_seconds() - len(capture.rows) / 200 < 1


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.long
def test_a_full_disk_stops_the_recorder_and_keeps_what_fitted(tmp_path):
    path = tmp_path / "a.cpes"
    limited = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)); " + CLEARPES[2]
    with virtual_board(RAMP) as board:
        command = [sys.executable, "-B", "-c", limited, "record", "--port", board.port, "-o", path]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert result.stderr.splitlines()[-1].startswith("error: recording stopped")
    rows = read_capture(path).rows
    assert len(rows) > 200 and np.array_equal(rows[:, :3], RAMP[: len(rows)])


@pytest.mark.long
def test_record_keeps_to_its_duration_and_says_if_the_board_never_came_back(tmp_path, cli):
    with faulty_board(sensors=RAMP) as bench:
        result = cli("record", "--port", bench.port, "--duration", 0.505, "-o", tmp_path / "a.cpes")
    assert result.status == 0 and np.array_equal(read_capture(tmp_path / "a.cpes").rows[:, :3], RAMP[:101])
    with faulty_board([Fault.parse("unplug:at=0.3,for=60")], RAMP) as bench:
        result = cli("record", "--port", bench.port, "--duration", 1, "-o", tmp_path / "b.cpes")
    assert result.status == 1 and "Lost the board" in result.err
    assert read_capture(tmp_path / "b.cpes").finished


def test_a_capture_is_cleaned_and_replayed_whatever_its_name(tmp_path, cli):
    path = shutil.copy(FIXTURE, tmp_path / "bed4.txt")
    assert cli("clean", path, "-o", tmp_path / "out.csv").status == 0
    np.testing.assert_allclose(clearpes.read(tmp_path / "out.csv").pes, read_capture(FIXTURE).raw)
    summary = json.loads(cli("replay", path, "--json").out)
    assert (summary["samples"], summary["mismatches"]) == (1905, 0)


@pytest.mark.parametrize(
    ("suffix", "names"),
    [("csv", ["pes_cmh2o", "pes_live_cmh2o", "flags"]), ("edf", ["Pes clean", "Pes live", "Flags"])],
)
@pytest.mark.parametrize(
    ("part", "kept"), [((), slice(None)), (("--start", 1, "--duration", 4.5), slice(200, 1100))]
)
def test_an_export_holds_the_same_values_and_gaps(tmp_path, cli, suffix, names, part, kept):
    assert cli("export", FIXTURE, "-o", tmp_path / f"a.{suffix}", *part).status == 0
    capture, back = read_capture(FIXTURE), clearpes.read(tmp_path / f"a.{suffix}")
    board = capture.cleaned
    wanted = capture.raw, capture.paw, capture.flow, board.pes, board.live, board.flags
    found = back.pes, back.paw, back.flow, *(back.channel(name).values for name in names)
    for values, expected in zip(found, wanted, strict=True):
        np.testing.assert_allclose(values, expected[kept], atol=1e-9)
    if suffix == "edf":
        assert back.marks == ((replace(capture.marks[0], time_s=1.02),) if part else capture.marks)
        assert edfio.read_edf(back.path).startdatetime == datetime(2026, 12, 21, 6, 58, 17 if part else 16)


def test_no_command_replaces_a_capture_or_names_one_csv(tmp_path, source, cli):
    path = write(tmp_path / "bed.csv", source)
    before = path.read_bytes()
    assert cli("simulate", "-o", tmp_path / "in.csv").status == 0
    for command in ["simulate"], ["replay"], ["clean", tmp_path / "in.csv"], ["export", tmp_path / "in.csv"]:
        done = cli(*command, "-o", path)
        assert done.status == 2 and "is a capture" in done.err and path.read_bytes() == before
    path.write_bytes(before.replace(b"\r\n", b"\n", 1))
    assert "is a capture" in cli("simulate", "-o", path).err
    done = cli("record", "--demo", "--duration", 1, "-o", tmp_path / "new.csv")
    assert done.status == 2 and ".cpes" in done.err and not (tmp_path / "new.csv").exists()


def test_marks_stay_text_in_a_spreadsheet(tmp_path, source, cli):
    marks = [(1, "=1+1"), (2, 'nan, "a";@SUM(A1)\n100%s'), (3, "-5"), (3, "again"), (1000, "late")]
    path = write(tmp_path / "a.cpes", source, marks=marks)
    assert cli("export", path, "-o", tmp_path / "a.csv").status == 0
    with open(tmp_path / "a.csv", newline="", encoding="utf-8") as file:
        cells = [row["mark"] for row in csv.DictReader(file)]
    assert cells[:5] == ["", "'=1+1", 'nan, "a";\'@SUM(A1) 100%s', "'-5 | again", ""]
    assert cells[-1] == "late (at 5.00 s)"
    texts = [mark.text for mark in clearpes.read(tmp_path / "a.csv").marks]
    assert texts[:3] == ["=1+1", 'nan, "a";@SUM(A1) 100%s', "-5 | again"]
    np.testing.assert_allclose(clearpes.read(tmp_path / "a.csv").pes, ROWS[:, 0] / 100)
    assert cli("export", path, "-o", tmp_path / "a.edf").status == 0
    assert clearpes.read(tmp_path / "a.edf").marks == clearpes.read(path).marks


@pytest.mark.parametrize("fs", [256, 43.5, 1000 / 3])
def test_any_recording_can_be_exported(tmp_path, cli, fs):
    pes = 5 * np.sin(np.arange(1001) / 30) + 400 * (np.arange(1001) == 7)
    np.savez(tmp_path / "a.npz", pes_cmh2o=pes, fs=fs)
    assert cli("export", tmp_path / "a.npz", "-o", tmp_path / "a.edf").status == 0
    back = clearpes.read(tmp_path / "a.edf")
    assert back.fs == pytest.approx(fs)
    np.testing.assert_allclose(back.pes, pes, atol=0.051)


@pytest.mark.parametrize("name", ["a.csv", "a.edf"])
def test_an_export_keeps_gastric_pressure_and_edi(tmp_path, cli, name):
    wave = np.sin(np.arange(1000) / 30)
    np.savez(tmp_path / "a.npz", pes_cmh2o=5 * wave, pga_cmh2o=12 - wave, edi_uv=9 + 8 * wave, fs=100)
    assert cli("export", tmp_path / "a.npz", "-o", tmp_path / name, "--start", 2).status == 0
    back = clearpes.read(tmp_path / name)
    np.testing.assert_allclose([back.pga, back.edi], [12 - wave[200:], 9 + 8 * wave[200:]], atol=0.0051)


@pytest.mark.parametrize(
    "arguments",
    [
        ("record", "--demo", "--duration", "nan"),
        ("record", "--demo", "--port", "x"),
        ("record", "--demo", "-o", "absent/a.cpes"),
        ("export", FIXTURE, "-o", "a.pdf"),
        ("export", FIXTURE, "-o", "a.csv", "--start", 10),
        ("export", FIXTURE, "-o", "a.csv", "--duration", 0),
        ("export", FIXTURE, "-o", "a.csv", "--fs", 100),
        ("export", "absent.cpes", "-o", "a.csv"),
    ],
)
def test_bad_options_get_one_line_and_write_nothing(tmp_path, monkeypatch, cli, arguments):
    monkeypatch.chdir(tmp_path)
    result = cli(*arguments)
    assert (result.status, result.err.count("\n"), os.listdir()) == (2, 1, [])
