"""The board as a Linux service on a Raspberry Pi: `python -m clearpes_firmware.ports.pi FOLDER`."""

import argparse
import contextlib
import logging
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import serial

from clearpes_firmware.app import App
from clearpes_firmware.hal import Port
from clearpes_firmware.hal.interface import Spectrum
from clearpes_firmware.ports.pi_buses import PiBuses
from clearpes_firmware.protocol.messages import BAUD, COUNTER_MASK
from clearpes_firmware.recovery import Recovery
from clearpes_firmware.sensors.choose import choose_sensors
from clearpes_firmware.sensors.sampler import Sampler
from clearpes_firmware.serving.server import Server
from clearpes_firmware.stored import settings
from clearpes_firmware.stored.store import FILES, TwinStore

DRIVERS = tuple(name for name in settings.SENSOR_NAMES[1:] if name != "adc")
_DEVICES = Path("/dev")
_REOPEN_S = 1.0
_NOTIFY_S = 1.0
_SWITCH_S = 0.0005  # how long the sampling thread may wait for the interpreter


def _now_us() -> int:
    return time.monotonic_ns() // 1000


class _Clock:
    def now_ms(self) -> int:
        return _now_us() // 1000 & COUNTER_MASK

    def sleep_ms(self, duration_ms: int) -> None:
        time.sleep(duration_ms / 1000)


class _Line:
    """A USB gadget hangs up when its cable is pulled, so the port is opened again until it works."""

    buffer_bytes = 1024

    def __init__(self, name: str) -> None:
        self._serial = serial.Serial(name, BAUD)  # which leaves the descriptor raw and non-blocking
        self._reopen_at = 0.0

    def read(self, buffer: bytearray) -> int:
        try:
            return os.readv(self._descriptor(), [buffer])
        except OSError as error:
            return self._failed(error)

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        try:
            return os.write(self._descriptor(), buffer[start : start + count])
        except OSError as error:
            return self._failed(error)

    def close(self) -> None:
        self._serial.close()

    def _descriptor(self) -> int:
        if not self._serial.is_open and time.monotonic() > self._reopen_at:
            self._reopen_at = time.monotonic() + _REOPEN_S
            self._serial.open()
        descriptor = self._serial.fileno()
        os.write(descriptor, b"")  # raises after a hang-up, when a read would only give nothing
        return descriptor

    def _failed(self, error: OSError) -> int:
        if not isinstance(error, BlockingIOError):
            self.close()
        return 0


class _SyncedFile:
    """What TwinStore needs of a MicroPython file, with a `flush` that reaches the card."""

    def __init__(self, path: Path) -> None:
        path.touch()
        self._file = open(path, "r+b", buffering=0)
        self.seek, self.readinto, self.close = self._file.seek, self._file.readinto, self._file.close

    def write(self, data: bytearray, size: int) -> None:
        self._file.write(data[:size])

    def flush(self) -> None:
        os.fsync(self._file.fileno())


class _Service:
    """Paces the sampler on a thread, and tells systemd's watchdog that it and the loop are alive."""

    def __init__(self, sampler: Sampler | None, stop: threading.Event) -> None:
        self._sampler, self._stop = sampler, stop
        self._pacing = True
        self._head = -1
        self._notify_at = 0.0

    @contextlib.contextmanager
    def sampling(self) -> Iterator[None]:
        thread = threading.Thread(target=self._pace, name="sampler")
        thread.start()
        try:
            yield
        finally:
            self._pacing = False
            thread.join()

    def feed(self) -> bool:
        if time.monotonic() > self._notify_at and (self._sampler is None or self._sampler.head != self._head):
            self._notify_at = time.monotonic() + _NOTIFY_S
            self._head = self._sampler.head if self._sampler else -1
            _notify(b"WATCHDOG=1")
        return not self._stop.is_set()

    def _pace(self) -> None:
        if sampler := self._sampler:
            _outrank_the_loop()
            sampler.begin()
            began_us = _now_us()
            while self._pacing:
                time.sleep((sampler.tick_us - (_now_us() - began_us) % sampler.tick_us) / 1e6)
                sampler.tick()


def _outrank_the_loop() -> None:
    """A real-time thread never interrupts its equal, so on one core sampling would wait for cleaning."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):  # outside the unit, no thread is real-time
            os.sched_setparam(0, os.sched_param(os.sched_getparam(0).sched_priority + 1))


def _notify(message: bytes) -> None:
    """sd_notify(3)."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.setblocking(False)
            systemd.sendto(message, "\0" + address[1:] if address[0] == "@" else address)


def _device(line_name: str) -> str:
    """The serial port that a value of the `line` setting stands for. Any other name is a port already."""
    if line_name == "usb":
        return str(_DEVICES / "ttyGS0")
    if line_name == "uart":
        # serial0 is on GPIO14 and 15, except that a Pi 5 points it at ttyAMA10, its debug connector.
        is_pi_5 = (_DEVICES / "ttyAMA10").exists()
        return str(_DEVICES / ("ttyAMA0" if is_pi_5 else "serial0"))
    return line_name


def _spectrum() -> Spectrum | None:
    """None where there is no NumPy, which nothing else on the board needs."""
    try:
        from clearpes_firmware.runs import spectrum
    except ImportError as error:
        cause = str(error).strip().rpartition("\n")[2]  # a broken NumPy explains itself at length
        logging.warning("`clearpes check` will have no spectrum (%s). Install numpy to add it.", cause)
        return None
    return spectrum.Spectrum()


def serve(folder: Path, line_name: str | None, stop: threading.Event) -> None:
    """Run until `stop` is set, starting again whenever the wiring is changed."""
    rewired = True
    while rewired:
        with contextlib.ExitStack() as stack:
            copies = [stack.enter_context(contextlib.closing(_SyncedFile(folder / name))) for name in FILES]
            store = TwinStore(*copies)
            values = settings.Settings(store, DRIVERS).values
            line = _Line(_device(line_name or settings.LINE_NAMES[values[settings.LINE]]))
            stack.callback(line.close)
            port = Port("pi", _Clock(), None, line, store, _Service(None, stop), DRIVERS)
            recovery = Recovery(port)
            try:
                port.sensors = sampler = choose_sensors(values, PiBuses(), _now_us)
                port.spectrum = _spectrum()
                server: Server = App(port)
            except Exception as error:
                logging.warning("it didn't start (%r). Change its wiring with `clearpes settings`.", error)
                server = recovery.server(error)
            else:
                port.watchdog = service = _Service(sampler, stop)
                stack.enter_context(service.sampling())
            rewired = server.run()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m clearpes_firmware.ports.pi", description=__doc__)
    parser.add_argument("folder", type=Path, help="where the settings are kept")
    parser.add_argument("--line", metavar="PORT", help="usb, uart or a port, in place of the `line` setting")
    arguments = parser.parse_args()
    logging.basicConfig(format="warning: %(message)s")
    sys.setswitchinterval(_SWITCH_S)
    try:
        serve(arguments.folder, arguments.line, threading.Event())
    except OSError as error:
        parser.exit(2, f"error: {error}. Check the folder and the line: see docs/pi.md.\n")
    except KeyboardInterrupt:
        parser.exit(130)


if __name__ == "__main__":
    main()
