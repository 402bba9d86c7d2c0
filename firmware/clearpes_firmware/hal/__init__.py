"""What the firmware knows of the machine that it runs on. `interface` says what a port must supply."""

import sys

if sys.implementation.name != "micropython":
    from clearpes_firmware.hal.interface import Clock, Sensors, Spectrum, Store, Stream, Watchdog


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
        drivers: "tuple[str, ...]" = (),
        spectrum: "Spectrum | None" = None,
        has_repl: bool = False,
    ) -> None:
        self.name = name
        self.clock = clock
        self.sensors = sensors
        self.stream = stream
        self.store = store
        self.watchdog = watchdog
        self.drivers = drivers  # the sensors that can be chosen. With none, the wiring is fixed.
        self.spectrum = spectrum
        self.has_repl = has_repl
