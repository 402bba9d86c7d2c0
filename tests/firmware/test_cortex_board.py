"""The sampler, the drivers, calibration, the store and the self-test, as a 32-bit board would run them."""

import itertools
import struct
from array import array
from types import SimpleNamespace

import numpy as np
import pytest

from clearpes_firmware.protocol import messages
from clearpes_firmware.stored.settings import SENSOR_NAMES
from clearpes_tools.cortex.firmware import Firmware
from clearpes_tools.cortex.machine import Machine
from clearpes_tools.cortex.rig import Rig

WORDS = (0, 1, 0x28F, 0x666, 0xCCD, 0x1FFF, 0x399A, 0x3FFF, 0x5CCC, 0x7FFF, 0x8000, 0xFFFF, 0x2345)


@pytest.fixture
def firmware():
    """It raises if the machine code ever differs, or if a number would be allocated."""
    firmware = Firmware(check_integers=True)
    firmware.machine = Machine()
    return firmware


class Buses:
    """Every device gives extreme words in turn."""

    def __init__(self):
        self.words = itertools.cycle(WORDS)
        self.request = b"\x01\x85\x83"
        self.i2c = self.spi = lambda *_: self

    def adc(self, channel):
        return SimpleNamespace(read_u16=lambda: next(self.words))

    def writeto(self, address, request):
        self.request = request

    def readfrom_mem_into(self, address, register, answer):
        answer[:] = self.request[1:] if register else next(self.words).to_bytes(2)

    def readfrom_into(self, _, answer):
        answer[:] = next(self.words).to_bytes(len(answer))

    write_readinto = readfrom_into


@pytest.mark.parametrize("sensor", range(1, 7))
@pytest.mark.long
def test_every_driver_at_the_widest_range_and_across_the_clocks_wrap(firmware, sensor):
    inputs = (-32767, 32767, 32767, 20000), (32767, -32767, -32767, 20000), (-5, 5, 0, 5000)
    values = array("i", [0, 0, *(n for each in inputs for n in (sensor, 0, *each))])
    now_us = [2**30 - 20000]
    sampler = firmware.module("sensors.choose").choose_sensors(values, Buses(), lambda: now_us[0] % 2**30)
    block, calibrate = (
        firmware.module("protocol.fields").Samples(8),
        firmware.module("stored.calibration").calibrate,
    )
    sampler.head = sampler.tail = messages.COUNTER_MASK - 10
    firmware.heap_locked = True
    sampler.begin()
    for _ in range(5):
        while sampler.waiting() < 8:
            now_us[0] += sampler.tick_us
            sampler.tick()
        sampler.read(block, 8)
        calibrate(block, 8, values)
        now_us[0] += 15000
    unused = set() if SENSOR_NAMES[sensor].startswith("honeywell") else {"honeywell._code"}
    assert set(firmware.kernels("sensors")) - unused | {"calibration._correct"} <= firmware.emulated


def test_the_self_test_and_the_commissioning_commands(firmware):
    firmware.emulates = lambda call: call < 4
    test = firmware.module("runs.selftest")
    test.TEST_SAMPLES = 32
    rig = Rig(firmware, np.zeros(8, np.int32))
    rig.send(messages.START, struct.pack("<HIBB", 1, 0, messages.FROM_SELF_TEST, 0))
    (health,) = rig.send(messages.HEALTH)
    assert health.payload[2] == messages.FAILED  # cut short, it can't have the stored checksum
    (stored,) = rig.send(messages.STORE, struct.pack("<BiBi", 6, -32767, 7, 20000))
    assert stored.payload[1] == messages.OK

    firmware.emulates = lambda call: True
    pes = array("i", [0] * 100)
    for index in range(0, 4800, 470):
        test.synthesize(pes, len(pes), index)
        test.fold(pes, len(pes), 8388592)
    assert {"selftest.synthesize", "selftest.fold"} <= firmware.emulated
