"""`clearpes board`, and Ctrl-C, in processes of their own as a user has them."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys

import pytest

from clearpes.link import Board
from clearpes_firmware.protocol import messages
from clearpes_sim.board.process import usable_micropython

pytestmark = pytest.mark.skipif(not usable_micropython(), reason="needs MicroPython with viper")

# Tells the test each board's process, and when a replay's first results have come.
PROGRAM = """
import os, signal, sys
from clearpes.link import Board
from clearpes_sim.board.process import MicroPythonBoard
from clearpes_tools.cli import main
from clearpes_tools.cli.commands import board

def replay(*arguments, replay=Board.replay):
    blocks = replay(*arguments)
    yield next(blocks)
    os.write({notes}, b"replaying\\n")
    yield from blocks

def wait(board, wait=MicroPythonBoard._wait_until_ready):
    os.write({notes}, b"%d\\n" % board._process.pid)
    return wait(board)

board._PATIENT_S = 10
Board.replay, MicroPythonBoard._wait_until_ready = replay, wait
signal.signal(signal.SIGINT, signal.{on_ctrl_c})  # a background job inherits "ignore"
main()
"""


@contextlib.contextmanager
def running(folder, *arguments, on_ctrl_c="default_int_handler"):
    """Yields the process, and a function that waits for its next note."""
    reader, writer = os.pipe()
    with (
        open(reader, "rb", buffering=0) as notes,
        subprocess.Popen(
            [sys.executable, "-c", PROGRAM.format(notes=writer, on_ctrl_c=on_ctrl_c), *arguments],
            cwd=folder,
            env={**os.environ, "TMPDIR": str(folder)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            pass_fds=[writer],
            start_new_session=True,
        ) as process,
    ):
        os.close(writer)
        try:
            yield process, lambda: select.select([notes], [], [], 60)[0] and notes.readline()
        finally:
            process.kill()


def press_ctrl_c(process):
    os.killpg(process.pid, signal.SIGINT)
    out, err = process.communicate(timeout=60)
    return process.returncode, out, err.strip()


@pytest.mark.long
def test_a_board_serves_one_client_after_another_until_ctrl_c(cli, tmp_path):
    with running(tmp_path, "board") as (process, note):
        board_pid, port = int(note()), process.stdout.readline().strip()
        summary = json.loads(cli("replay", "--port", port, "--duration", 5, "--json").out)
        assert (summary["passed"], summary["runtime"]) == (True, "micropython")
        with Board(port) as board:
            board.start()
            while not (blocks := board.read()):
                pass
        assert blocks[0].index == 0 and (blocks[0].rows[:, :3] != -32768).all()

        with running(tmp_path, "replay", "--port", port, "--real-time") as (client, client_note):
            assert client_note() == b"replaying\n"
            assert press_ctrl_c(client)[0] == 130
        with Board(port) as board:
            assert board.status().source == messages.IDLE

        status, out, err = press_ctrl_c(process)
    assert (status, out) == (0, "") and "of 128 KiB of heap free" in err
    with pytest.raises(ProcessLookupError):
        os.kill(board_pid, 0)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.long
def test_a_board_in_a_scripts_background_can_be_stopped(tmp_path, ending):
    with running(tmp_path, "board", on_ctrl_c="SIG_IGN") as (process, note):
        board_pid = int(note())
        process.stdout.readline()
        process.send_signal(ending)
        assert process.wait(60) == 0
    with pytest.raises(ProcessLookupError):
        os.kill(board_pid, 0)


def test_a_board_that_dies_is_an_error(cli, monkeypatch):
    def broken(app):
        raise MemoryError("no room")

    monkeypatch.setattr("clearpes_sim.board.usable_micropython", lambda: None)
    monkeypatch.setattr("clearpes_firmware.app.App.step", broken)
    done = cli("board")
    assert done.status == 1
    assert done.err.splitlines()[-1] == "error: the virtual board crashed: MemoryError: no room"


@pytest.mark.long
def test_ctrl_c_in_a_replay_leaves_no_process_and_no_file(tmp_path):
    with running(tmp_path, "replay", "--real-time", "-o", "out.csv") as (process, note):
        board_pid = int(note())
        assert note() == b"replaying\n"
        assert press_ctrl_c(process) == (130, "", "error: interrupted")
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(ProcessLookupError):
        os.kill(board_pid, 0)
