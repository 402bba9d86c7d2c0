"""The Raspberry Pi port on a pseudo-terminal. Real smbus2 runs down to its ioctl; spidev is a stand-in."""

import configparser
import contextlib
import importlib
import os
import socket
import sys
import tempfile
import threading
import time
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from clearpes.commissioning import change_settings, check, read_settings
from clearpes.commissioning.listen import listen
from clearpes.errors import InputError
from clearpes.link import Board
from clearpes_firmware.dsp.signals import MISSING
from clearpes_firmware.ports import pi
from clearpes_sim.board.wires import Terminal
from clearpes_sim.patient import simulate
from clearpes_sim.patient.heart import Heart
from clearpes_sim.pico import to_levels
from clearpes_sim.pico.devices import World

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the port is for Linux")


@pytest.fixture
def running(tmp_path, monkeypatch):
    """A null-modem cable joins two terminals, so that both ends are opened by name."""
    monkeypatch.setattr("clearpes.commissioning.settings._FAREWELL_S", 0.01)

    @contextlib.contextmanager
    def run():
        ends, stop, buffer = (Terminal(), Terminal()), threading.Event(), bytearray(4096)

        def cable():
            while not stop.wait(0.002):
                for source, target in ends, ends[::-1]:
                    target.write(buffer, 0, source.read(buffer))

        threads = (
            threading.Thread(target=cable),
            threading.Thread(target=pi.serve, args=(tmp_path, ends[0].port, stop)),
        )
        for thread in threads:
            thread.start()
        try:
            yield ends[1].port
        finally:
            stop.set()
            for thread in threads:
                thread.join()
            for end in ends:
                end.close()

    return run


@pytest.fixture
def wired(monkeypatch):
    """The devices sit behind Linux's own interfaces. The sampler's clock moves a tick at a time."""
    smbus2 = pytest.importorskip("smbus2").smbus2
    world = World([("ads1115", 2), ("honeywell-i2c", 1), ("mcp3208", 7)])
    world.row[1], world.row[2] = to_levels([12.0, 5.0])

    patient = simulate(120, heart=Heart(bpm=84)).pes
    pes = to_levels(patient - patient.mean() - 4)

    def ioctl(descriptor, request, argument):
        answer = bytearray(2)
        if request == smbus2.I2C_SLAVE:
            world.address = argument
        elif request == smbus2.I2C_RDWR:
            (message,) = argument.msgs[: argument.nmsgs]
            assert (message.flags, message.len) == (smbus2.I2C_M_RD, 2)
            world.on_i2c(message.addr).read(answer)
            message.buf[0], message.buf[1] = answer
        elif request == smbus2.I2C_SMBUS:
            assert argument.size == smbus2.I2C_SMBUS_I2C_BLOCK_DATA
            device, block = world.on_i2c(world.address), argument.data.contents.block
            if argument.read_write == smbus2.I2C_SMBUS_WRITE:
                device.write(bytes([argument.command, *block[1 : 1 + block[0]]]))
            else:
                device.point(argument.command)
                device.read(answer)
                block[1:3] = answer

    class SpiDev:
        def open(self, bus, select):
            self.select = select

        def xfer2(self, request):
            answer = bytearray(len(request))
            world.on_spi(self.select, bytes(request), answer, 0xFF)
            return list(answer)

    def pace(service):
        if sampler := service._sampler:
            sampler._now_us = lambda: world.now_us
            sampler.begin()
            while service._pacing:
                while sampler.waiting() < 16:
                    world.now_us += sampler.tick_us
                    world.row[0] = pes[world.now_us // 5000 % len(pes)]
                    sampler.tick()
                time.sleep(0.002)

    opened = SimpleNamespace(
        open=lambda path, flags: {"/dev/i2c-1": 99}[path], O_RDWR=2, close=lambda _: None
    )
    monkeypatch.setattr(smbus2, "ioctl", ioctl)
    monkeypatch.setattr(smbus2, "os", opened)
    monkeypatch.setitem(sys.modules, "spidev", SimpleNamespace(SpiDev=SpiDev))
    monkeypatch.setattr(pi._Service, "_pace", pace)


@pytest.mark.long
def test_a_pi_reads_both_buses_passes_its_check_and_keeps_its_settings(running, wired):
    sensors = {"pes_sensor": "ads1115", "paw_sensor": "honeywell-i2c", "flow_sensor": "mcp3208"}
    with running() as port:
        with Board(port) as board:
            with pytest.raises(InputError, match="can't be 'adc'"):
                change_settings(board, {"pes_sensor": "adc"})
            change_settings(board, {**sensors, "pes_channel": 2, "paw_channel": 1, "flow_channel": 7})
        with Board(port) as board:
            checked = check(board)
            assert (board.description.board, board.description.runtime) == ("pi", "cpython")
    assert all(test.passed for test in checked.self_tests.values())
    pes, paw, flow = (sensor.mean for sensor in checked.sensors.values())
    assert pes == pytest.approx(-4, abs=1) and (paw, flow) == pytest.approx((12, 0.5), abs=0.02)
    assert checked.spectrum.cardiac_bpm == pytest.approx(84, abs=6) and checked.free_heap_bytes is None
    with running() as port, Board(port) as board:
        assert sensors.items() <= read_settings(board).items()


def test_with_no_bus_it_gives_gaps_at_its_own_pace_says_why_and_feeds_systemd(running, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "spidev", None)
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"{folder}/notify")
        systemd.settimeout(20)
        monkeypatch.setenv("NOTIFY_SOCKET", f"{folder}/notify")
        with running() as port:
            with Board(port) as board:
                change_settings(board, {"pes_sensor": "mcp3008"})
            with Board(port) as board:
                began_at = time.monotonic()
                rows, lost = listen(board, 60)
                assert time.monotonic() - began_at > 0.25
        assert systemd.recv(99) == b"WATCHDOG=1"
    assert lost == 0 and np.all(rows == MISSING)
    assert caplog.text.count("can't open SPI") == 1


def test_a_line_that_hangs_up_is_opened_again(tmp_path, monkeypatch):
    monkeypatch.setattr(pi, "_REOPEN_S", 0)
    first, second, name, buffer = Terminal(), Terminal(), tmp_path / "ttyGS0", bytearray(8)
    os.symlink(first.port, name)
    with contextlib.closing(pi._Line(str(name))) as line, contextlib.closing(second):
        name.unlink()
        first.close()
        assert line.read(buffer) == line.write(buffer, 0, 8) == 0
        os.symlink(second.port, name)
        assert line.write(buffer, 0, 8) == 8


def test_the_unit_starts_this_port_which_refuses_a_missing_line_in_one_line(tmp_path, monkeypatch, capsys):
    unit = configparser.ConfigParser()
    unit.read(Path(__file__).parents[2] / "firmware" / "clearpes.service")
    _, option, module, folder = unit["Service"]["ExecStart"].split()
    assert (option, folder) == ("-m", f"/var/lib/{unit['Service']['StateDirectory']}")
    monkeypatch.setattr(sys, "argv", ["pi", str(tmp_path), "--line", str(tmp_path / "absent")])
    monkeypatch.setattr(sys, "setswitchinterval", lambda _: None)
    with pytest.raises(SystemExit, match="2"):
        importlib.import_module(module).main()
    assert capsys.readouterr().err.count("\n") == 1


def test_the_sampling_thread_outranks_the_loop_within_the_units_limit(monkeypatch):
    unit, asked = configparser.ConfigParser(), []
    unit.read(Path(__file__).parents[2] / "firmware" / "clearpes.service")
    priority = unit["Service"].getint("CPUSchedulingPriority")
    monkeypatch.setattr(os, "sched_getparam", lambda _: os.sched_param(priority))
    monkeypatch.setattr(os, "sched_setparam", lambda _, wanted: asked.append(wanted.sched_priority))
    with pi._Service(pi.Sampler(pi._now_us), threading.Event()).sampling():
        pass
    assert priority < asked[0] <= unit["Service"].getint("LimitRTPRIO")


@pytest.mark.parametrize(
    ("present", "line", "opened"),
    [
        (["serial0", "ttyS0", "ttyAMA0"], "uart", "serial0"),  # where ttyAMA0 is Bluetooth's
        (["serial0", "ttyAMA10", "ttyAMA0"], "uart", "ttyAMA0"),
        (["serial0", "ttyAMA10"], "uart", "ttyAMA0"),  # not enabled, which must be an error
        (["serial0", "ttyGS0"], "usb", "ttyGS0"),
        (["serial0", "ttyGS0"], None, "ttyGS0"),
    ],
)
def test_the_uart_is_the_one_on_the_header(tmp_path, monkeypatch, present, line, opened):
    for name in present:
        (tmp_path / name).touch()

    def refuse(name):
        raise OSError(name)

    monkeypatch.setattr(pi, "_DEVICES", tmp_path)
    monkeypatch.setattr(pi, "_Line", refuse)
    with pytest.raises(OSError) as raised:
        pi.serve(tmp_path, line, threading.Event())
    assert raised.value.args == (str(tmp_path / opened),)


@pytest.mark.long
def test_with_no_numpy_a_pi_passes_its_check_without_the_spectrum(running, wired, monkeypatch, caplog):
    monkeypatch.delattr("clearpes_firmware.runs.spectrum", raising=False)
    monkeypatch.setitem(sys.modules, "clearpes_firmware.runs.spectrum", None)
    with running() as port:
        with Board(port) as board:
            change_settings(board, {"pes_sensor": "ads1115", "pes_channel": 2})
        with Board(port) as board:
            checked = check(board)
    assert all(test.passed for test in checked.self_tests.values())
    assert checked.sensors["pes"].mean == pytest.approx(-4, abs=1)
    assert checked.spectrum is None and "Install numpy" in caplog.text
    assert checked.why_no_spectrum == "the board has no NumPy"


def test_the_boards_side_asks_for_nothing_that_the_pi_extra_lacks():
    root = Path(__file__).parents[2]
    whole, board = (
        tomllib.loads((folder / "pyproject.toml").read_text()) for folder in (root, root / "firmware")
    )
    with_extra = whole["project"]["dependencies"] + whole["project"]["optional-dependencies"]["pi"]
    assert set(board["project"]["dependencies"]) <= set(with_extra)
    assert board["build-system"] == whole["build-system"]
    assert board["project"]["requires-python"] == whole["project"]["requires-python"]


def test_a_pi_whose_driver_is_broken_says_so_and_takes_other_wiring(running, wired, monkeypatch):
    monkeypatch.setitem(sys.modules, "clearpes_firmware.sensors.ads1115", None)
    with running() as port, Board(port) as board:
        monkeypatch.setattr("clearpes.commissioning.settings._FAREWELL_S", 0.5)
        change_settings(board, {"pes_sensor": "ads1115"})
        assert board.description.error.startswith("ModuleNotFoundError")
        change_settings(board, {"pes_sensor": "honeywell-i2c", "pes_channel": 1})
        assert (board.description.error, board.description.sensors) == (None, {"pes": "honeywell-i2c"})
