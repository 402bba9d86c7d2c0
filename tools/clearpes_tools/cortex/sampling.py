"""The real sampler and drivers of a probed firmware, on converters that always have an answer ready."""

from array import array

from clearpes_firmware import settings
from clearpes_firmware.dsp.signals import RATE_HZ
from clearpes_firmware.protocol.messages import BLOCK_SAMPLES, INPUT_FIELDS
from clearpes_tools.cortex.firmware import Firmware
from clearpes_tools.cortex.mpy import CortexError

_MID_RANGE = b"\x33\x90"  # 1.65 V


class _Ads1115Bus:
    """It is its own I2C bus."""

    def __init__(self) -> None:
        self._configuration = b"\x85\x83"

    def i2c(self) -> "_Ads1115Bus":
        return self

    def writeto(self, address: int, request: bytes) -> None:
        self._configuration = request[1:]

    def readfrom_mem_into(self, address: int, register: int, answer: bytearray) -> None:
        answer[:] = self._configuration if register else _MID_RANGE


class DearestSampling:
    """Three inputs on one ADS1115, which costs more than any other wiring. The cost is all that is used."""

    def __init__(self, firmware: Firmware) -> None:
        self._now_us = 0
        values = array("i", [0] * (settings.PES_KEYS + INPUT_FIELDS * settings.KEYS_PER_INPUT))
        for place in range(INPUT_FIELDS):
            at = settings.PES_KEYS + place * settings.KEYS_PER_INPUT
            values[at + settings.SENSOR] = settings.SENSOR_NAMES.index("ads1115")
            values[at + settings.CHANNEL] = place
            values[at + settings.HIGH] = 1000
        choose_sensors = firmware.module("sensors.choose").choose_sensors
        self._sampler = choose_sensors(values, _Ads1115Bus(), lambda: self._now_us)
        self._block = firmware.module("protocol.fields").Samples(BLOCK_SAMPLES)
        self._sampler.begin()
        self._read(BLOCK_SAMPLES)  # until every input has had its first conversion

    def sample(self, count: int) -> None:
        self._read(count)
        if self._sampler.missing:
            raise CortexError("the sampler lost samples, so its cost would come out too low")

    def _read(self, count: int) -> None:
        sampler = self._sampler
        for _ in range(count * 1_000_000 // (RATE_HZ * sampler.tick_us)):
            self._now_us += sampler.tick_us
            sampler.tick()
        sampler.read(self._block, sampler.waiting())
