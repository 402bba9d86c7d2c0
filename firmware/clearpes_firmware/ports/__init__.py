"""The hardware, a module for each kind of board. `interface` says what a port must supply."""

import sys

if sys.implementation.name != "micropython":
    from clearpes_firmware.ports.interface import Clock, Sensors, Store, Stream, Watchdog


class Port:
    """All that the app knows of the machine it runs on."""

    def __init__(
        self,
        name: str,
        clock: "Clock",
        sensors: "Sensors | None",
        stream: "Stream",
        store: "Store",
        watchdog: "Watchdog",
    ) -> None:
        self.name = name
        self.clock = clock
        self.sensors = sensors
        self.stream = stream
        self.store = store
        self.watchdog = watchdog
