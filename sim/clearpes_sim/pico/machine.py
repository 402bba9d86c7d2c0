"""Stands in for a Pico's `machine` and `time` on MicroPython's unix port, wired as docs/hardware.md says.

Time is simulated, and passes only in `sleep_ms`, so a busy computer changes no result.
"""

import select
import sys
import time

from clearpes_sim.pico.devices import TIMER_STALLED, UNPLUGGED, World

if sys.implementation.name != "micropython":
    from typing import Any

SOFT_RESET, WATCHDOG_RESET, AT_REPL = 10, 11, 12  # exit statuses

_STEP_US = 500
_PERIOD_US = 5000
_TICKS_MASK = 0x3FFFFFFF
_WATCHDOG_CLEAR = 0x40058000 + 0x3000
_SELECTS = (17, 20)
_SDA, _SCL = 4, 5


class _Chip:
    def __init__(self) -> None:
        self.world = World([])
        self.signals: Any = None
        self.speed = 1
        self.pins: dict[int | str, int] = {}
        self.pulled_up: set[int | str] = set()
        self.timer: Any = None
        self.scl_is_gpio = self.uart_is_on = False
        self.watchdog_us = self.fed_us = 0
        self.noise = 1
        self.time: Any = time
        self.began_us = 0


_chip = _Chip()


def power_up(wiring: "list[tuple[str, int]]", signals: "Any", speed: int, grounded: "list[int]") -> None:
    """`signals` is a file of rows for `World.row`, played at 200 Hz in a loop."""
    _chip.world, _chip.signals, _chip.speed = World(wiring), signals, speed
    _chip.world.now_us = (_TICKS_MASK + 1) - 2000000  # ticks_us wraps soon
    _chip.world.now_us -= _chip.world.now_us % _PERIOD_US
    _chip.began_us = _chip.time.ticks_us()
    for pin in grounded:
        _chip.pins[pin] = 0


def watchdog_is_armed() -> bool:
    return _chip.watchdog_us > 0


def ticks_us() -> int:
    return _chip.world.now_us & _TICKS_MASK


def ticks_ms() -> int:
    return _chip.world.now_us // 1000 & _TICKS_MASK


def sleep_ms(duration_ms: int) -> None:
    world, timer = _chip.world, _chip.timer
    for _ in range(duration_ms * 1000 // _STEP_US):
        world.now_us += _STEP_US
        if world.now_us % _PERIOD_US == 0 and not _chip.signals.readinto(world.row):
            _chip.signals.seek(0)
            _chip.signals.readinto(world.row)
        if timer and world.now_us >= timer.due_us:
            timer.due_us += timer.period_us
            if world.row[3] != TIMER_STALLED:
                timer.callback(timer)
        if 0 < _chip.watchdog_us < world.now_us - _chip.fed_us:
            sys.exit(WATCHDOG_RESET)
    _chip.began_us += duration_ms * 1000 // _chip.speed
    ahead_us = _chip.began_us - _chip.time.ticks_us()
    if ahead_us > 0:
        _chip.time.sleep_us(ahead_us)
    elif ahead_us < -20000:  # never rush to catch up
        _chip.began_us -= ahead_us


def soft_reset() -> None:
    _require(not _chip.uart_is_on, "the UART's interrupt would write to a freed buffer")
    sys.exit(SOFT_RESET)


def _require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(what)


class _Memory:
    def __getitem__(self, address: int) -> int:
        return 0

    def __setitem__(self, address: int, value: int) -> None:
        if address == 0x4005800C:  # the watchdog's scratch register
            return
        _require(address == _WATCHDOG_CLEAR and value == 1 << 30, "a write to an unknown register")
        _chip.watchdog_us = 0


mem32 = _Memory()


class Pin:
    IN, OUT, OPEN_DRAIN, PULL_UP = 0, 1, 2, 1

    def __init__(self, name: "int | str", mode: int = -1, pull: int = -1, value: int = 0) -> None:
        self.name = name
        if pull == Pin.PULL_UP:
            _chip.pulled_up.add(name)
        if mode == Pin.OUT:
            _chip.pins[name] = value

    def init(self, mode: int, pull: int) -> None:
        _require(self.name == _SCL and mode == Pin.OPEN_DRAIN, "this would fight the bus")
        _chip.scl_is_gpio = True

    def value(self, level: "int | None" = None) -> int:
        if self.name == _SDA:
            return int(not _chip.world.clocks_owed)
        if self.name == _SCL:
            if level == 0 and _chip.scl_is_gpio and _chip.world.clocks_owed:
                _chip.world.clocks_owed -= 1
            return 1
        if level is not None:
            _chip.pins[self.name] = level
        return _chip.pins.get(self.name, int(self.name in _chip.pulled_up))


class Timer:
    def init(self, *, period: int, tick_hz: int, callback: "Any", hard: bool = False) -> None:
        self.period_us, self.callback = period * 1000000 // tick_hz, callback
        self.due_us = _chip.world.now_us + self.period_us
        _chip.timer = self

    def deinit(self) -> None:
        _chip.timer = None


class WDT:
    def __init__(self, *, timeout: int) -> None:
        _require(timeout <= 8388, "timeout exceeds 8388")
        _chip.watchdog_us = 1000 * timeout
        self.feed()

    def feed(self) -> None:
        _chip.fed_us = _chip.world.now_us


class ADC:
    """12 bits, with noise that leaves about 9 good."""

    def __init__(self, pin: Pin) -> None:
        _require(pin.name in (26, 27, 28), "Pin doesn't have ADC capabilities")
        self._place = _chip.world.adc_inputs.get(int(pin.name) - 26)

    def read_u16(self) -> int:
        _chip.noise = (_chip.noise * 75 + 74) % 65537
        level = 0 if _chip.world.row[3] == UNPLUGGED else _chip.world.level(self._place)
        code = max(0, min((level + 4 + (_chip.noise >> 10) - 32) >> 3, 4095))
        return code << 4 | code >> 8


class _I2c:
    def readfrom_into(self, address: int, answer: bytearray) -> None:
        _require(not _chip.scl_is_gpio, "the controller doesn't have SCL")
        _chip.world.on_i2c(address).read(answer)

    def readfrom_mem_into(self, address: int, register: int, answer: bytearray) -> None:
        _chip.world.on_i2c(address).point(register)
        self.readfrom_into(address, answer)

    def writeto(self, address: int, request: bytes) -> None:
        _chip.world.on_i2c(address).write(request)


_i2c = _I2c()


def I2C(bus: int, *, sda: Pin, scl: Pin, freq: int, timeout: int) -> _I2c:  # noqa: N802
    """As on a Pico, the bus has one object, so setting it up again allocates nothing."""
    _require(bus == 0 and sda.name == _SDA and scl.name == _SCL and freq <= 400000, "no I2C devices there")
    _chip.scl_is_gpio = False
    return _i2c


class SPI:
    def __init__(self, bus: int, baudrate: int, *, sck: Pin, mosi: Pin, miso: Pin) -> None:
        pins = sck.name, mosi.name, miso.name
        _require(bus == 0 and pins == (18, 19, 16) and baudrate <= 800000, "no SPI devices there")

    def write_readinto(self, request: bytes, answer: bytearray) -> None:
        first, second = _chip.pins.get(_SELECTS[0]), _chip.pins.get(_SELECTS[1])
        _require(len(request) == len(answer) and (first or second), "two chips are selected")
        chosen = -1 if first and second else 1 if first else 0
        _chip.world.on_spi(chosen, request, answer, 0xFF if 16 in _chip.pulled_up else 0x55)


class UART:
    """On the same pseudo-terminal as USB, and as slow to send as its baud rate."""

    def __init__(self, bus: int, baudrate: int, *, tx: Pin, rx: Pin, rxbuf: int, txbuf: int) -> None:
        _require((bus, tx.name, rx.name) == (0, 0, 1), "bad UART pins")
        self._byte_us, self._room, self._busy_until_us = 10000000 // baudrate + 1, txbuf, 0
        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._poller: Any = select.poll()
        self._poller.register(self._input, select.POLLIN)
        self.any()
        _chip.uart_is_on = True

    def deinit(self) -> None:
        _chip.uart_is_on = False

    def any(self) -> int:
        for _ in self._poller.ipoll(0):
            return 1
        return 0

    def readinto(self, buffer: bytearray, count: int) -> "Any":
        return self._input.readinto(buffer, count)

    def txdone(self) -> bool:
        return _chip.world.now_us >= self._busy_until_us

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        _require(self.txdone() and count <= self._room, "this write would wait")
        self._busy_until_us = _chip.world.now_us + count * self._byte_us
        self._output.write(buffer, start, count)  # with no flow control, what the host doesn't take is lost
        return count
