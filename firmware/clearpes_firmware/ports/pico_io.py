"""A Pico's clock, lines and buses. The numbers of pins are GPIO numbers."""

import select
import sys
from time import sleep_ms, ticks_ms, ticks_us  # type: ignore[attr-defined]

import machine
import micropython

from clearpes_firmware.protocol.messages import BAUD, COUNTER_MASK
from clearpes_firmware.serving.link import INPUT_BYTES

if sys.implementation.name != "micropython":
    from typing import Any

__all__ = ["Clock", "PicoBuses", "UartLine", "UsbLine", "ticks_us"]

_TX, _RX = 0, 1
_SDA, _SCL = 4, 5
_MISO, _SCK, _MOSI = 16, 18, 19
_SELECTS = (17, 20)
_FIRST_ADC = 26

_I2C_HZ = 400000
_I2C_TIMEOUT_US = 1000  # the default of 50 ms would be spent in the timer's interrupt
_CLOCKS_PER_BYTE = 9
_SPI_HZ = 750000  # Honeywell's limit is 800 kHz
_CHUNK_BYTES = 256


class Clock:
    sleep_ms = staticmethod(sleep_ms)

    def now_ms(self) -> int:
        now_ms: int = ticks_ms()
        return now_ms & COUNTER_MASK


def _poller(file: "Any", event: int) -> "Any":
    poller: Any = select.poll()
    poller.register(file, event)
    poller.ipoll(0)  # the first call allocates
    return poller


@micropython.viper
def _is_ready(poller: object) -> bool:
    for _ in poller.ipoll(0):  # type: ignore[attr-defined]
        return True
    return False


class UsbLine:
    """One write can stall when a host stops reading. The timer samples on, and the ring outlasts it."""

    buffer_bytes = 512

    def __init__(self) -> None:
        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._readable = _poller(self._input, select.POLLIN)
        self._writable = _poller(self._output, select.POLLOUT)
        self._byte = bytearray(1)

    def read(self, buffer: bytearray) -> int:
        """A byte at a time, since `readinto` waits until its buffer is full."""
        byte, count = self._byte, 0
        while count < INPUT_BYTES and _is_ready(self._readable) and self._input.readinto(byte):
            buffer[count] = byte[0]
            count += 1
        return count

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        if not _is_ready(self._writable):
            return 0
        return self._output.write(buffer, start, count if count < _CHUNK_BYTES else _CHUNK_BYTES) or 0


class UartLine:
    """It asks for no more than is there, and gives no more than fits, because the driver would wait."""

    buffer_bytes = 1024

    def __init__(self) -> None:
        tx, rx = machine.Pin(_TX), machine.Pin(_RX, machine.Pin.IN, machine.Pin.PULL_UP)
        self._uart = machine.UART(0, BAUD, tx=tx, rx=rx, rxbuf=self.buffer_bytes, txbuf=_CHUNK_BYTES)

    def read(self, buffer: bytearray) -> int:
        count = self._uart.any()
        return (count and self._uart.readinto(buffer, min(count, INPUT_BYTES))) or 0

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        return (self._uart.txdone() and self._uart.write(buffer, start, min(count, _CHUNK_BYTES))) or 0

    def close(self) -> None:
        """MicroPython 1.23's soft reset leaves the UART's interrupt filling a buffer that it has freed."""
        self._uart.deinit()


class _SpiDevice:
    def __init__(self, spi: "Any", select_pin: "Any") -> None:
        self._spi = spi
        self._select = select_pin

    def write_readinto(self, request: bytes, answer: bytearray) -> None:
        self._select.value(0)
        self._spi.write_readinto(request, answer)
        self._select.value(1)


class PicoBuses:
    """MicroPython keeps one object for each bus, so asking twice does no harm."""

    def __init__(self) -> None:
        self._sda, self._scl = machine.Pin(_SDA), machine.Pin(_SCL)

    def i2c(self) -> "Any":
        return machine.I2C(0, sda=self._sda, scl=self._scl, freq=_I2C_HZ, timeout=_I2C_TIMEOUT_US)

    def free_i2c(self) -> None:
        """After a glitch or a reset in mid-byte a chip holds SDA low, and the controller would wait for ever.

        Clocking out the rest of the byte frees it. While SCL is held low, requests that have timed out fill
        the controller's queue, and its driver waits for room with no time-out. Opening it again empties that.
        Safe in a hard interrupt.
        """
        sda, scl = self._sda, self._scl
        if sda.value() and scl.value():
            return
        scl.init(machine.Pin.OPEN_DRAIN, machine.Pin.PULL_UP)
        for _ in range(_CLOCKS_PER_BYTE):
            if not sda.value():
                scl.value(0)
                scl.value(1)
        self.i2c()

    def spi(self, select: int) -> "Any":
        selects = [machine.Pin(pin, machine.Pin.OUT, value=1) for pin in _SELECTS]
        miso = machine.Pin(_MISO, machine.Pin.IN, machine.Pin.PULL_UP)  # an absent chip then reads as a fault
        spi = machine.SPI(0, _SPI_HZ, sck=machine.Pin(_SCK), mosi=machine.Pin(_MOSI), miso=miso)
        return _SpiDevice(spi, selects[select])

    def adc(self, channel: int) -> "Any":
        return machine.ADC(machine.Pin(_FIRST_ADC + channel))
