"""A board made of files, for MicroPython's unix port. `clearpes_sim.board` starts it.

The stream is a pseudo-terminal, the sensors play a file in a loop, and the settings are a file.
"""

import sys
import time

from clearpes_firmware.app import App
from clearpes_firmware.dsp.signals import RATE_HZ
from clearpes_firmware.hal import Port
from clearpes_firmware.hal.heap import collect, mem_free
from clearpes_firmware.protocol.fields import Samples, get_samples
from clearpes_firmware.protocol.messages import BLOCK_SAMPLES, COUNTER_MASK, INPUT_FIELDS

if sys.implementation.name != "micropython":
    from typing import Any

    from clearpes_firmware.cpython.viper import ptr32
    from clearpes_firmware.hal.interface import Clock

NAME = "virtual"
READY = "ready, with this many bytes of heap free:"
BUFFER_BYTES = 1000  # macOS keeps 1024 bytes for a terminal, and Linux 4096

_PERIOD_MS = 1000 // RATE_HZ
_ROW_BYTES = 2 * INPUT_FIELDS


class LoopedSensors:
    """Plays rows of little-endian 16-bit Pes, Paw and flow at the pace of a clock."""

    def __init__(self, clock: "Clock", file: "Any") -> None:
        self.names = {"pes": "simulated", "paw": "simulated", "flow": "simulated"}
        self.dear = False
        self._clock = clock
        self._file = file
        self._rows = bytearray(BLOCK_SAMPLES * _ROW_BYTES)
        view = memoryview(self._rows)
        self._each_row = [view[at : at + _ROW_BYTES] for at in range(0, len(view), _ROW_BYTES)]
        self._read_until_ms = 0

    def restart(self) -> None:
        self._file.seek(0)
        self._read_until_ms = self._clock.now_ms()

    def waiting(self) -> int:
        return ((self._clock.now_ms() - self._read_until_ms) & COUNTER_MASK) // _PERIOD_MS

    def due_ms(self, count: int) -> int:
        return max(0, count * _PERIOD_MS - ((self._clock.now_ms() - self._read_until_ms) & COUNTER_MASK))

    def read(self, block: Samples, count: int) -> None:
        for i in range(count):
            if not self._file.readinto(self._each_row[i]):
                self._file.seek(0)
                self._file.readinto(self._each_row[i])
        get_samples(self._rows, 0, _ROW_BYTES, block, count)
        self._read_until_ms = (self._read_until_ms + count * _PERIOD_MS) & COUNTER_MASK


class FileStore:
    """The file stays open, because opening one allocates."""

    def __init__(self, file: "Any") -> None:
        self._file = file

    def load(self, values: "ptr32") -> None:
        self._file.seek(0)
        self._file.readinto(values)

    def save(self, values: "ptr32") -> bool:
        self._file.seek(0)
        return bool(self._file.write(values) == 4 * len(values))


class _Clock:
    def __init__(self) -> None:
        self._time: Any = time  # MicroPython's has functions that CPython's lacks

    def now_ms(self) -> int:
        return int(self._time.ticks_ms() & COUNTER_MASK)

    def sleep_ms(self, duration_ms: int) -> None:
        self._time.sleep_ms(duration_ms)


class _Terminal:
    """A non-blocking descriptor. MicroPython answers None where it would have had to wait."""

    buffer_bytes = BUFFER_BYTES

    def __init__(self, file: "Any") -> None:
        self._file = file

    def read(self, buffer: bytearray) -> int:
        return self._file.readinto(buffer) or 0

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        return self._file.write(buffer, start, count) or 0


class _Lifeline:
    """A non-blocking pipe from the parent. It closes however the parent ends, and the board ends too."""

    def __init__(self, file: "Any") -> None:
        self._file = file
        self._byte = bytearray(1)

    def feed(self) -> bool:
        return self._file.readinto(self._byte) is None


def main(terminal_fd: int, lifeline_fd: int, settings_fd: int, sensors_fd: "int | None") -> None:
    """Run on descriptors that the parent has opened."""
    clock = _Clock()
    port = Port(
        NAME,
        clock,
        None if sensors_fd is None else LoopedSensors(clock, _adopt(sensors_fd)),
        _Terminal(_adopt(terminal_fd)),
        FileStore(_adopt(settings_fd)),
        _Lifeline(_adopt(lifeline_fd)),
    )
    app = App(port)
    collect()
    print(READY, mem_free())
    app.run()


def _adopt(descriptor: int) -> "Any":
    return open(descriptor, "r+b")
