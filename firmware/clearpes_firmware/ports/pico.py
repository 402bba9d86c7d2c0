"""The Pico and Pico 2 (RP2040 and RP2350), on stock MicroPython. docs/hardware.md has the wiring."""

import sys

import machine
import micropython

# The core comes first: reached through the app, its imports would nest deeper on a small stack.
from clearpes_firmware import core, settings  # noqa: F401
from clearpes_firmware.app import App
from clearpes_firmware.ports import Port
from clearpes_firmware.ports.pico_io import Clock, PicoBuses, UartLine, UsbLine, ticks_us
from clearpes_firmware.sensors.choose import choose_sensors
from clearpes_firmware.sensors.sampler import Sampler
from clearpes_firmware.store import FILES, TwinStore, open_copy

if sys.implementation.name != "micropython":
    from typing import Any

    from clearpes_firmware.ports.interface import Spectrum

DRIVERS = settings.SENSOR_NAMES[1:]

_REPL_PIN = 22  # held low at power-up, it skips the app
_CTRL_C = 3
_WATCHDOG_MS = 8000  # the RP2040's longest is 8388
_SLOT_SHIFT = 7  # the LED and the watchdog are served every 128 ms
# Which of 16 slots the LED is lit in.
_IDLE, _SAMPLING, _SENSOR_FAILING = 0x0001, 0xFFFF, 0x5555


class _Keeper:
    """Feeds the watchdog while both the loop and the timer are alive, and shows the state on the LED."""

    def __init__(self, clock: Clock, sampler: "Sampler | None") -> None:
        self._clock = clock
        self._sampler = sampler
        try:
            self._light = machine.Pin("LED", machine.Pin.OUT).value
        except ValueError:  # another maker's board may have none
            self._light = bool
        self._watchdog: Any = None
        self._slot = self._head = self._tail = self._lit = 0

    def arm(self) -> None:
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)

    def disarm(self) -> None:
        """MicroPython has no call for this: clear ENABLE in WATCHDOG_CTRL, through its atomic alias."""
        machine.mem32[(0x400D8000 if _is_rp2350() else 0x40058000) + 0x3000] = 1 << 30
        self._light(0)

    def feed(self) -> bool:
        slot = self._clock.now_ms() >> _SLOT_SHIFT
        if slot == self._slot:
            return True
        self._slot, sampler, pattern = slot, self._sampler, _IDLE
        if sampler is None or sampler.head != self._head:
            self._watchdog.feed()
        if sampler is not None:
            if sampler.tail != self._tail:
                pattern = _SENSOR_FAILING if sampler.missing else _SAMPLING
            self._head, self._tail = sampler.head, sampler.tail
        lit = pattern >> (slot & 15) & 1
        if lit != self._lit:  # a Pico W's is on its radio chip, and slow to reach
            self._lit = lit
            self._light(lit)
        return True


def _is_rp2350() -> bool:
    return "RP2350" in sys.implementation._machine


def _spectrum() -> "Spectrum | None":
    try:
        __import__("ulab")
    except ImportError:
        return None
    from clearpes_firmware import spectrum

    return spectrum.Spectrum()


def _start(timer: "Any", sampler: Sampler) -> None:
    options = {"period": sampler.tick_us, "tick_hz": 1000000, "callback": sampler.tick}
    sampler.begin()
    try:
        timer.init(hard=True, **options)
    except TypeError:  # before MicroPython 1.26 a callback has to wait for the kernel that is running
        timer.init(**options)


def main() -> None:
    """Returns for the REPL. After a crash the watchdog stays armed, and restarts the board."""
    strap = machine.Pin(_REPL_PIN, machine.Pin.IN, machine.Pin.PULL_UP)
    store = TwinStore(open_copy(FILES[0]), open_copy(FILES[1]))
    if not strap.value():  # the pull-up has had time to act
        return
    values = settings.Settings(store, DRIVERS).values
    on_uart = settings.LINE_NAMES[values[settings.LINE]] == "uart"
    if on_uart:
        micropython.kbd_intr(_CTRL_C)  # USB is free to be a console
    clock, timer, buses = Clock(), machine.Timer(), PicoBuses()
    sampler = choose_sensors(values, buses, ticks_us, buses.free_i2c)
    keeper = _Keeper(clock, sampler)
    name, line = "pico2" if _is_rp2350() else "pico", UartLine() if on_uart else UsbLine()
    app = App(Port(name, clock, sampler, line, store, keeper, DRIVERS, _spectrum(), True))
    rewired = False
    try:
        keeper.arm()
        if sampler is not None:
            _start(timer, sampler)
        rewired = app.run()
    except KeyboardInterrupt:
        pass
    finally:
        timer.deinit()
        if isinstance(line, UartLine):
            line.close()
    keeper.disarm()
    if rewired:
        machine.soft_reset()  # unlike a full reset, it leaves the USB port open
