"""The working board: the server, with the core and the sensors. The same on every port."""

import sys

from clearpes_firmware.core import BUILD, Core
from clearpes_firmware.dsp.signals import HEART_RATE
from clearpes_firmware.hal import Port
from clearpes_firmware.hal.heap import collect
from clearpes_firmware.protocol.messages import BLOCK_SAMPLES, FROM_SELF_TEST, FROM_SENSORS
from clearpes_firmware.runs.run import Run
from clearpes_firmware.runs.run_commands import RunCommands
from clearpes_firmware.runs.selftest import SelfTest
from clearpes_firmware.serving.description import describe
from clearpes_firmware.serving.link import Link
from clearpes_firmware.serving.server import Server
from clearpes_firmware.stored.calibration import calibrate
from clearpes_firmware.stored.settings import METHOD_NAMES, Settings

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const
    from clearpes_firmware.hal.interface import Sensors

_SMALLEST_BLOCK_SAMPLES = const(4)  # 20 ms: adds little to the live delay, and shares a frame's cost


def _delays(core: Core, method: int) -> "tuple[int, int]":
    core.reset(method)
    return core.live_delay, core.pes_delay


class App(Server):
    """Everything is allocated here, and nothing after."""

    def __init__(self, port: Port) -> None:
        collect()  # the imports' garbage would otherwise scatter the buffers
        core = Core()
        description = describe(port, BUILD, [_delays(core, method) for method in range(len(METHOD_NAMES))])
        collect()  # what follows takes the room that JSON needed
        link = Link(port.stream)
        settings = Settings(port.store, port.drivers)
        self._least = BLOCK_SAMPLES if port.sensors and port.sensors.dear else _SMALLEST_BLOCK_SAMPLES
        self._run = Run(core, link)
        self._self_test = SelfTest(self._run, port.clock)
        commands = RunCommands(port, link, self._run, settings, self._self_test, description)
        Server.__init__(self, port, link, settings, commands)

    def step(self) -> bool:
        run, link, sensors = self._run, self._link, self._port.sensors
        if sensors is None or run.source != FROM_SENSORS:
            tested = run.source == FROM_SELF_TEST and self._self_test.step()
            return Server.step(self) or tested
        behind = self._sample(sensors)
        flushed = link.flush()
        return self._serve() or behind or (flushed and link.queued > 0)

    def _rest(self) -> None:
        """While it samples and the line is quiet, there is one turn for each block and none between."""
        port = self._port
        sensors = port.sensors
        if sensors is None or self._run.source != FROM_SENSORS or self._link.queued:
            Server._rest(self)
        elif due_ms := sensors.due_ms(self._least):
            port.clock.sleep_ms(due_ms)
            if sensors.due_ms(self._least):  # a sleep can end up to a millisecond early
                port.clock.sleep_ms(1)

    def _sample(self, sensors: "Sensors") -> bool:
        """Returns whether it left samples waiting."""
        waiting = sensors.waiting()
        if waiting < self._least:
            return False
        run, spectrum = self._run, self._port.spectrum
        if waiting > run.most_waiting:
            run.most_waiting = waiting
        count = waiting if waiting < BLOCK_SAMPLES else BLOCK_SAMPLES
        sensors.read(run.samples, count)
        calibrate(run.samples, count, self._settings.values)
        run.advance(count)
        if spectrum:
            spectrum.hear(run.samples.pes, count, run.results[HEART_RATE])
        return waiting > count
