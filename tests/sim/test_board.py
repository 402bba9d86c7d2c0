import os
import select
import subprocess
import sys
import tempfile
import time

import numpy as np
import pytest

from clearpes import ClearpesWarning, DeviceError, InputError
from clearpes.link import Board
from clearpes.link import board as client
from clearpes.link.line import Frame
from clearpes_firmware.protocol import messages
from clearpes_sim.board import process, thread, virtual_board, wires
from clearpes_sim.micropython import stage_firmware

SAMPLES = np.random.default_rng(2).integers(-3000, 3000, (50, 3), dtype=np.int32)

on_micropython = pytest.mark.skipif(not process.usable_micropython(), reason="needs MicroPython with viper")


def patch_firmware(monkeypatch, module, addition):
    def stage(folder):
        stage_firmware(folder)
        with open(folder / "clearpes_firmware" / module, "a") as file:
            file.write(addition)

    monkeypatch.setattr(process, "stage_firmware", stage)


def exercise(port):
    """Every command and both sources. Returns the board's runtime."""
    with Board(port) as board:
        board._line._serial.write(b"line noise" * 40)
        board._line.send(Frame(0x7F, 0, b""), Frame(messages.START, 0, b""), Frame(messages.REPLAY, 0, b""))
        assert board.status().damaged_frames == 1
        for method in board.description.methods.values():
            assert board.configure("method", method.id) == method.id
            replayed = np.vstack([block.rows for block in board.replay(SAMPLES)])
            assert np.array_equal(replayed[:, :3], SAMPLES)
        board.start()
        sampled = []
        while len(sampled) < 70:
            sampled += [row for block in board.read() for row in block.rows[:, :3]]
        assert np.array_equal(sampled[:70], np.vstack([SAMPLES, SAMPLES[:20]]))
        return board.description.runtime


@on_micropython
def test_the_firmware_serves_every_command_in_128_kib_and_leaves_nothing_behind(monkeypatch, tmp_path):
    assert process.HEAP_KIB == 128
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    descriptors = os.listdir("/dev/fd")
    with virtual_board(SAMPLES) as board:
        assert list(tmp_path.iterdir()) == []
        assert 4 * 1024 < board.free_heap_bytes < 128 * 1024
        assert exercise(board.port) == "micropython"
        assert board.failure() is None
    assert board._process.returncode == 0
    assert os.listdir("/dev/fd") == descriptors


@on_micropython
@pytest.mark.long
def test_a_blocked_line_allocates_nothing_and_costs_only_results(monkeypatch):
    # Samples are always due, so the terminal's buffer fills at once.
    patch_firmware(monkeypatch, "ports/virtual.py", "LoopedSensors.waiting = lambda self: 8\n")
    with virtual_board(SAMPLES) as virtual, Board(virtual.port) as board:
        board.start()
        while not board.status().dropped_samples:
            time.sleep(0.2)  # not reading is what blocks the line
        status = board.stop()
        blocks = board.read()
    received = sum(len(block.rows) for block in blocks)
    assert received + status.dropped_samples == status.index
    for block in blocks:
        assert np.array_equal(block.rows[:, :3], SAMPLES[(block.index + np.arange(8)) % len(SAMPLES)])


@on_micropython
@pytest.mark.long
def test_the_heap_really_is_locked_and_a_crash_is_explained(monkeypatch):
    monkeypatch.setattr(client, "_GIVE_UP_S", 1.0)
    patch_firmware(monkeypatch, "runs/run.py", "Run.advance = lambda self, count: [count]\n")
    with pytest.raises(DeviceError, match="crashed: MemoryError.*heap is locked"):
        with virtual_board() as virtual, Board(virtual.port) as board:
            list(board.replay(SAMPLES))


@on_micropython
@pytest.mark.long
def test_the_heap_really_is_small(monkeypatch):
    patch_firmware(monkeypatch, "app.py", "bytearray(128 * 1024)\n")
    with pytest.raises(DeviceError, match="didn't start: MemoryError"), virtual_board():
        pass


@on_micropython
@pytest.mark.long
def test_the_board_ends_when_its_parent_is_killed():
    # MicroPython inherits `witness`, so the pipe reads as closed only when both processes are gone.
    watch, witness = os.pipe()
    program = f"""
import subprocess, sys
popen = subprocess.Popen
subprocess.Popen = lambda *a, pass_fds=(), **k: popen(*a, pass_fds=(*pass_fds, {witness}), **k)
from clearpes_sim.board import virtual_board
with virtual_board() as board:
    print(board.port, flush=True)
    sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], pass_fds=[witness], **pipes) as parent:
        os.close(witness)
        assert parent.stdout.readline().startswith(b"/dev/")
        parent.kill()
    assert select.select([watch], [], [], 30)[0] and os.read(watch, 1) == b""
    os.close(watch)


@pytest.mark.parametrize("wire", [wires.open_wire, wires.Socket])
def test_without_micropython_it_runs_on_cpython_and_says_so(monkeypatch, wire):
    monkeypatch.setattr(process, "find_micropython", lambda: None)
    monkeypatch.setattr(thread, "open_wire", wire)
    with pytest.warns(ClearpesWarning, match="on CPython"), virtual_board(SAMPLES) as board:
        assert exercise(board.port) == "cpython"
        with Board(board.port) as second_client:
            assert second_client.status().source == messages.IDLE


@pytest.mark.skipif(os.name != "posix", reason="uses a shell script")
def test_a_micropython_with_no_viper_is_passed_over(monkeypatch, tmp_path):
    command = tmp_path / "micropython"
    command.write_text("#!/bin/sh\necho 'SyntaxError: invalid micropython decorator'; exit 1\n")
    command.chmod(0o755)
    monkeypatch.setattr(process, "find_micropython", lambda: str(command))
    with pytest.warns(ClearpesWarning, match="on CPython"), virtual_board() as board:
        assert isinstance(board, thread.CPythonBoard)


def test_sensors_need_three_columns():
    with pytest.raises(InputError, match="Pes, Paw and flow"), virtual_board(SAMPLES[:, :2]):
        pass
