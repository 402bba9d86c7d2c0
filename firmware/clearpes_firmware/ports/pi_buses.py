"""A Raspberry Pi's I2C and SPI, with the methods that the drivers know from MicroPython.

A bus that can't be opened is a failed sensor, so that the board still answers and can be set up again.
"""

import logging
from collections.abc import Callable
from importlib import import_module
from typing import Any

_I2C_BUS = 1
_SPI_BUS = 0
_SPI_HZ = 750_000  # Honeywell's limit is 800 kHz


class _Opened:
    """Tries again at each use until it works, and complains once."""

    def __init__(self, name: str, open_bus: Callable[[], Any]) -> None:
        self._name, self._open = name, open_bus
        self._bus: Any = None
        self._complained = False

    def __call__(self) -> Any:
        if self._bus is None:
            try:
                self._bus = self._open()
            except (OSError, ImportError) as error:
                if not self._complained:
                    cure = "Enable it in raspi-config, and reboot."
                    if isinstance(error, ImportError):
                        cure = "Install smbus2 and spidev, as `pip install ./firmware` does."
                    logging.warning("can't open %s (%s). %s", self._name, error, cure)
                self._complained = True
                raise OSError(str(error)) from error
        return self._bus


class _I2c:
    def __init__(self) -> None:
        self._bus = _Opened("I2C", self._open)

    def _open(self) -> Any:
        smbus2 = import_module("smbus2")
        self._message = smbus2.i2c_msg
        return smbus2.SMBus(_I2C_BUS)

    def readfrom_into(self, address: int, answer: bytearray) -> None:
        bus = self._bus()
        message = self._message.read(address, len(answer))  # SMBus's own reads would write a register first
        bus.i2c_rdwr(message)
        answer[:] = bytes(message)

    def readfrom_mem_into(self, address: int, register: int, answer: bytearray) -> None:
        answer[:] = self._bus().read_i2c_block_data(address, register, len(answer))

    def writeto(self, address: int, request: bytes) -> None:
        self._bus().write_i2c_block_data(address, request[0], list(request[1:]))


class _Spi:
    def __init__(self, select: int) -> None:
        self._select = select
        self._bus = _Opened("SPI", self._open)

    def _open(self) -> Any:
        device = import_module("spidev").SpiDev()
        device.open(_SPI_BUS, self._select)
        device.max_speed_hz, device.mode = _SPI_HZ, 0
        return device

    def write_readinto(self, request: bytes, answer: bytearray) -> None:
        answer[:] = self._bus().xfer2(list(request))


class PiBuses:
    def i2c(self) -> _I2c:
        return _I2c()

    def spi(self, select: int) -> _Spi:
        return _Spi(select)

    def adc(self, channel: int) -> Any:
        raise ValueError("a Raspberry Pi has no ADC")
