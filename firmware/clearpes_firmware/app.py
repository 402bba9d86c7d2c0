"""The main loop. The same on every port."""

import sys

from clearpes_firmware.calibration import calibrate
from clearpes_firmware.commands import Commands
from clearpes_firmware.core import Core
from clearpes_firmware.description import describe
from clearpes_firmware.dsp.signals import HEART_RATE
from clearpes_firmware.link import Link
from clearpes_firmware.ports import Port
from clearpes_firmware.protocol.messages import BLOCK_SAMPLES, FROM_SELF_TEST, FROM_SENSORS
from clearpes_firmware.run import Run
from clearpes_firmware.selftest import SelfTest
from clearpes_firmware.settings import Settings

if sys.implementation.name == "micropython":
    from gc import collect

    from micropython import const, heap_lock, heap_unlock
else:
    from clearpes_firmware.viper import const

    def collect(generation: int = 2) -> int:
        """CPython's heap needs no packing, and a collection there is slow."""
        return 0

    def heap_lock() -> None:
        """Only MicroPython can forbid allocation."""

    def heap_unlock() -> int:
        return 0


_SMALLEST_BLOCK_SAMPLES = const(4)  # 20 ms: adds little to the live delay, and shares a frame's cost
_REST_MS = const(2)
_FAREWELL_RESTS = const(150)  # time for a full queue to leave at 115200 baud


class App:
    """Everything is allocated here, and nothing after."""

    def __init__(self, port: Port) -> None:
        collect()  # the compiler's garbage would otherwise scatter the buffers
        core = Core()
        self._port = port
        self._link = Link(port.stream)
        self._run = Run(core, self._link)
        self._settings = Settings(port.store, port.drivers)
        self._self_test = SelfTest(self._run, port.clock)
        self._commands = Commands(
            port, self._link, self._run, self._settings, self._self_test, describe(port, core)
        )

    def run(self) -> bool:
        """Serve until told to end. Returns whether to start again, because the wiring has been changed.

        An allocation is a MemoryError, never a pause to collect.
        """
        port, settings, commands = self._port, self._settings, self._commands
        collect()
        heap_lock()
        try:
            while port.watchdog.feed():
                if not self.step():
                    port.clock.sleep_ms(_REST_MS)
                if settings.rewired or commands.leaving:
                    for _ in range(_FAREWELL_RESTS):
                        self._link.flush()
                        port.clock.sleep_ms(_REST_MS)
                    break
        finally:
            heap_unlock()
        return settings.rewired

    def step(self) -> bool:
        """A bounded turn each for sampling, input and output. Returns whether any had work."""
        sampled = self._sample()
        served = self._serve()
        return self._link.flush() or sampled or served

    def _sample(self) -> bool:
        run, sensors = self._run, self._port.sensors
        if sensors is None or run.source != FROM_SENSORS:
            return run.source == FROM_SELF_TEST and self._self_test.step()
        count = sensors.waiting()
        if count < _SMALLEST_BLOCK_SAMPLES:
            return False
        if count > run.most_waiting:
            run.most_waiting = count
        if count > BLOCK_SAMPLES:
            count = BLOCK_SAMPLES
        sensors.read(run.samples, count)
        calibrate(run.samples, count, self._settings.values)
        run.advance(count)
        if self._port.spectrum:
            self._port.spectrum.hear(run.samples.pes, count, run.results[HEART_RATE])
        return True

    def _serve(self) -> bool:
        # Input waits until its answer fits, so neither a reply nor a replayed result is ever dropped.
        if not (self._link.has_room(1) and self._link.receive()):
            return False
        if self._link.incoming.ready:
            self._commands.obey()
        return True
