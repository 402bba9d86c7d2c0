"""The firmware on a thread of this process, for machines with no MicroPython."""

import io
import threading
import time

from clearpes_firmware.app import App
from clearpes_firmware.hal import Port
from clearpes_firmware.ports.virtual import NAME, FileStore, LoopedSensors
from clearpes_firmware.protocol.messages import COUNTER_MASK
from clearpes_sim.board.wires import open_wire


class _Clock:
    def now_ms(self) -> int:
        return (time.monotonic_ns() // 1_000_000) & COUNTER_MASK

    def sleep_ms(self, duration_ms: int) -> None:
        time.sleep(duration_ms / 1000)


class _Switch:
    on = True

    def feed(self) -> bool:
        return self.on


class CPythonBoard:
    summary = "CPython"

    def __init__(self, sensor_rows: bytes | None) -> None:
        self._wire = open_wire()
        self.port = self._wire.port
        self._switch = _Switch()
        self._failure: str | None = None
        clock = _Clock()
        sensors = LoopedSensors(clock, io.BytesIO(sensor_rows)) if sensor_rows else None
        self._app = App(Port(NAME, clock, sensors, self._wire, FileStore(io.BytesIO()), self._switch))
        self._thread = threading.Thread(target=self._run, name="virtual board", daemon=True)
        self._thread.start()

    def failure(self) -> str | None:
        return self._failure

    def close(self) -> None:
        self._switch.on = False
        self._thread.join()
        self._wire.close()

    def _run(self) -> None:
        try:
            self._app.run()
        except Exception as error:
            self._failure = f"{type(error).__name__}: {error}"
