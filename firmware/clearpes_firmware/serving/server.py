"""The main loop, and its turn at the line. It needs neither the core nor a sensor."""

import sys

from clearpes_firmware.hal import Port
from clearpes_firmware.hal.heap import collect, heap_lock, heap_unlock
from clearpes_firmware.serving.commands import Commands
from clearpes_firmware.serving.link import Link
from clearpes_firmware.stored.settings import Settings

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const

_REST_MS = const(2)
_FAREWELL_RESTS = const(150)  # time for a full queue to leave at 115200 baud


class Server:
    def __init__(self, port: Port, link: Link, settings: Settings, commands: Commands) -> None:
        self._port = port
        self._link = link
        self._settings = settings
        self._commands = commands

    def run(self) -> bool:
        """Serve until told to end. Returns whether to start again, because the wiring has been changed.

        An allocation is a MemoryError, never a pause to collect.
        """
        settings, commands = self._settings, self._commands
        feed, step, rest = self._port.watchdog.feed, self.step, self._rest
        collect()
        heap_lock()
        try:
            while feed():
                if not step():
                    rest()
                if settings.rewired or commands.leaving:
                    for _ in range(_FAREWELL_RESTS):
                        self._link.flush()
                        Server._rest(self)
                    break
        finally:
            heap_unlock()
        return settings.rewired

    def step(self) -> bool:
        """A bounded turn each for input and output. Returns whether any work may be left."""
        served = self._serve()
        return self._link.flush() or served

    def _rest(self) -> None:
        self._port.clock.sleep_ms(_REST_MS)

    def _serve(self) -> bool:
        link = self._link
        # Input waits until its answer fits, so neither a reply nor a replayed result is ever dropped.
        if not (link.has_room(1) and link.receive()):
            return False
        if link.incoming.ready:
            self._commands.obey()
        return True
