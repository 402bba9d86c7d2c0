"""The Pico and Pico 2 (RP2040 and RP2350), on stock MicroPython. docs/hardware.md has the wiring.

What it imports at the top is all that the way back needs. The drivers and the core come later, and may fail.
"""

import sys

import machine
import micropython

from clearpes_firmware.hal import Port
from clearpes_firmware.ports.pico_io import Clock, PicoBuses, UartLine, UsbLine, ticks_us
from clearpes_firmware.ports.pico_watchdog import PicoWatchdog, is_rp2350
from clearpes_firmware.recovery import Recovery
from clearpes_firmware.stored import settings
from clearpes_firmware.stored.store import FILES, NoStore, TwinStore, open_copy

if sys.implementation.name != "micropython":
    from typing import Any

    from clearpes_firmware.hal.interface import Spectrum
    from clearpes_firmware.sensors.sampler import Sampler
    from clearpes_firmware.serving.server import Server

DRIVERS = settings.SENSOR_NAMES[1:]

_REPL_PIN = 22  # held low at power-up, it skips the app
_CTRL_C = 3
_SLOT_SHIFT = 7  # the LED and the watchdog are served every 128 ms
_PROVING_SLOTS = 470  # a minute: a run that lasts as long is no part of a crash loop
# Which of 16 slots the LED is lit in.
_IDLE, _SAMPLING, _SENSOR_FAILING, _NOT_STARTED = 0x0001, 0xFFFF, 0x5555, 0x0015


class _Keeper:
    """Feeds the watchdog while both the loop and the timer are alive, and shows the state on the LED."""

    def __init__(self, clock: Clock, watchdog: PicoWatchdog) -> None:
        self.sampler: Sampler | None = None
        self.resting_pattern = _IDLE
        self._now_ms = clock.now_ms
        self._watchdog = watchdog
        try:
            self.light = machine.Pin("LED", machine.Pin.OUT).value
        except ValueError:  # another maker's board may have none
            self.light = bool
        self._slot = self._head = self._tail = self._lit = 0
        self._slots_to_prove = _PROVING_SLOTS

    def feed(self) -> bool:
        slot = self._now_ms() >> _SLOT_SHIFT
        if slot == self._slot:
            return True
        self._slot, sampler, pattern = slot, self.sampler, self.resting_pattern
        if sampler is None or sampler.head != self._head:
            self._watchdog.feed()
            if self._slots_to_prove:
                self._slots_to_prove -= 1
                if not self._slots_to_prove:
                    self._watchdog.forgive()
        if sampler is not None:
            if sampler.tail != self._tail:
                pattern = _SENSOR_FAILING if sampler.missing else _SAMPLING
            self._head, self._tail = sampler.head, sampler.tail
        lit = pattern >> (slot & 15) & 1
        if lit != self._lit:  # a Pico W's is on its radio chip, and slow to reach
            self._lit = lit
            self.light(lit)
        return True


def _spectrum() -> "Spectrum | None":
    try:
        __import__("ulab")
    except ImportError:
        return None
    from clearpes_firmware.runs import spectrum

    return spectrum.Spectrum()


def _start_timer(timer: "Any", sampler: "Sampler") -> None:
    options = {"period": sampler.tick_us, "tick_hz": 1000000, "callback": sampler.tick}
    try:
        timer.init(hard=True, **options)
    except TypeError:  # before MicroPython 1.26 a callback has to wait for the kernel that is running
        timer.init(**options)
    sampler.begin()  # last, for a collection in between would put the ticks out of step with the periods


def _start(port: Port, keeper: _Keeper, watchdog: PicoWatchdog, timer: "Any") -> "Server":
    """The line comes first, so that a failure is told there. Then the largest buffers."""
    port.store = TwinStore(open_copy(FILES[0]), open_copy(FILES[1]))
    values = settings.Settings(port.store, DRIVERS).values
    if settings.LINE_NAMES[values[settings.LINE]] == "uart":
        port.stream = UartLine()
        micropython.kbd_intr(_CTRL_C)  # USB is free to be a console
    watchdog.starting()

    from clearpes_firmware.sensors.choose import choose_sensors

    buses = PicoBuses()
    port.sensors = keeper.sampler = sampler = choose_sensors(values, buses, ticks_us, buses.free_i2c)
    port.spectrum = _spectrum()
    watchdog.feed()

    # Reached through the app, the core's imports would nest deeper on a small stack.
    from clearpes_firmware import core  # noqa: F401

    watchdog.feed()

    from clearpes_firmware.app import App

    app = App(port)
    if sampler is not None:
        sampler.try_out()
        _start_timer(timer, sampler)
    watchdog.started()
    return app


def _serve(port: Port, keeper: _Keeper, watchdog: PicoWatchdog) -> bool:
    """Returns whether to start again. A crash that isn't yet a loop is left for the watchdog to restart."""
    recovery: Recovery | None = Recovery(port)
    timer = machine.Timer()
    try:
        app = _start(port, keeper, watchdog, timer)
        if not watchdog.is_last_try():
            recovery = None
        return app.run()
    except (Exception, SystemExit) as error:
        if recovery is None:
            raise
        failure = error
    finally:
        timer.deinit()
    watchdog.forgive()  # any reset is a new try
    keeper.sampler, keeper.resting_pattern = None, _NOT_STARTED
    return recovery.server(failure).run()


def main() -> None:
    """Returns for the REPL."""
    strap = machine.Pin(_REPL_PIN, machine.Pin.IN, machine.Pin.PULL_UP)
    clock, usb = Clock(), UsbLine()
    if not strap.value():  # the pull-up has had time to act
        return
    watchdog = PicoWatchdog()
    keeper = _Keeper(clock, watchdog)
    port = Port("pico2" if is_rp2350() else "pico", clock, None, usb, NoStore(), keeper, DRIVERS, None, True)
    rewired = False
    try:
        rewired = _serve(port, keeper, watchdog)
    except KeyboardInterrupt:
        pass
    finally:
        if isinstance(port.stream, UartLine):
            port.stream.close()
    watchdog.disarm()
    keeper.light(0)
    if rewired:
        machine.soft_reset()  # unlike a full reset, it leaves the USB port open
