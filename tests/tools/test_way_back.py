"""A board that didn't start, as each command sees it."""

import contextlib
import io
import json
import struct
import threading
import time
from types import SimpleNamespace

import pytest

from clearpes.errors import DeviceError
from clearpes.link import Board
from clearpes_firmware.hal import Port
from clearpes_firmware.ports.virtual import FileStore
from clearpes_firmware.protocol import messages
from clearpes_firmware.recovery import Recovery
from clearpes_firmware.stored.settings import SENSOR_NAMES
from clearpes_firmware.stored.store import NoStore
from clearpes_sim.board.wires import open_wire
from clearpes_tools.flash import install

ERROR = "MemoryError: memory allocation failed, allocating 8192 bytes"


@contextlib.contextmanager
def failing_board(store):
    """It fails again at every restart."""
    wire, switch = open_wire(), threading.Event()
    clock = SimpleNamespace(sleep_ms=lambda duration_ms: time.sleep(duration_ms / 1000))
    watchdog = SimpleNamespace(feed=lambda: not switch.is_set())

    def run():
        port = Port("pico", clock, None, wire, store, watchdog, SENSOR_NAMES[1:], None, True)
        while Recovery(port).server(MemoryError(ERROR.partition(": ")[2])).run():
            pass

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield wire.port
    finally:
        switch.set()
        thread.join()
        wire.close()


@pytest.fixture
def port():
    with failing_board(FileStore(io.BytesIO())) as port:
        yield port


def test_ports_and_check_show_the_boards_own_error(cli, port):
    listed = cli("ports", port)
    assert listed.status == 0 and f"no sensors, because it didn't start: {ERROR}" in listed.out
    checked = cli("check", "--port", port)
    assert checked.status == 1 and f"FAILED: {ERROR}" in checked.out and "clearpes settings" in checked.err
    report = json.loads(cli("check", "--port", port, "--json").out)
    assert (report["passed"], report["error"], report["sensors"]) == (False, ERROR, {})


def test_settings_changes_the_wiring_and_says_that_it_still_fails(cli, port):
    done = cli("settings", "--port", port, "--yes", "pes_sensor=ads1115", "method=ssa")
    assert done.status == 0 and {"pes_sensor=ads1115", "method=ssa"} <= set(done.out.split())
    assert ERROR in done.err


def test_a_board_with_no_files_does_not_claim_to_have_saved(cli):
    with failing_board(NoStore()) as port:
        done = cli("settings", "--port", port, "--yes", "pes_sensor=adc")
    assert done.status == 1 and "couldn't save" in done.err


@pytest.mark.parametrize(
    "command", ["record -o x.pes", "monitor --http-port 0", "replay", "zero", "calibrate"]
)
def test_what_needs_the_core_says_why_it_is_absent(cli, port, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli(*command.split(), "--port", port)
    assert done.status == 1 and ERROR in done.err and not list(tmp_path.iterdir())


def test_flash_does_not_take_it_for_a_running_board(port):
    with pytest.raises(DeviceError, match=ERROR):
        install.await_firmware(port)


def test_a_client_that_ignores_the_error_is_refused_every_run(port):
    with Board(port) as board:
        assert board.description.capabilities == ("repl",) and not board.description.sensors
        for source in messages.FROM_SENSORS, messages.FROM_REPLAY, messages.FROM_SELF_TEST:
            with pytest.raises(DeviceError, match="lacks that feature"):
                board.ask(messages.START, struct.pack("<HiBB", 1, 0, source, 0))
        assert board.stop().source == messages.IDLE
