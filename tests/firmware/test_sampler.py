"""Time and failure in the sampler, with a clock that the test moves."""

from types import SimpleNamespace

import pytest

from clearpes_firmware.dsp.signals import FULL_SCALE, MISSING
from clearpes_firmware.protocol.fields import Samples
from clearpes_firmware.sensors import NO_CODE
from clearpes_firmware.sensors.ads1115 import Ads1115
from clearpes_firmware.sensors.mcp3x08 import Mcp3x08
from clearpes_firmware.sensors.sampler import Sampler
from clearpes_firmware.stored.calibration import calibrate


class Bench:
    """Its sensor reads the time in periods, unless it is given another."""

    def __init__(self, read=None, low=0, high=26214):
        self.now_us = 0
        self.sampler = Sampler(lambda: self.now_us)
        driver = SimpleNamespace(read=read or (lambda: 3277 + round(self.now_us / 5000)))
        self.sampler.add_input(0, driver, low, high)
        self.sampler.begin()

    def tick_at(self, times_us):
        for self.now_us in times_us:
            self.sampler.tick()
        block = Samples(count := self.sampler.waiting())
        self.sampler.read(block, count)
        assert set(block.paw) == set(block.flow) == {MISSING}
        return list(block.pes)


def test_jitter_and_doubled_ticks_cost_nothing_and_a_missed_tick_is_missing():
    assert Bench().tick_at([4900, 12000, 12010, 15000, 30000, 35000]) == [1, 2, 3, MISSING, MISSING, 6, 7]


def test_what_the_ring_overwrote_is_missing_and_time_is_kept():
    assert Bench().tick_at(range(5000, 556 * 5000 + 1, 5000)) == [MISSING] * 44 + list(range(45, 557))


@pytest.mark.parametrize("sign", [1, -1])
def test_codes_beyond_the_sensors_range_are_flagged(sign):
    codes = iter([-1, 0, 3276, 3277, 16384, 29491, 29492, 32767])
    samples = Bench(codes.__next__, -700 * sign, 700 * sign).tick_at(range(5000, 40001, 5000))
    assert samples == [
        MISSING,
        MISSING,
        *(sign * n for n in (-FULL_SCALE, -700, 0, 700, FULL_SCALE)),
        MISSING,
    ]


def test_a_jammed_bus_is_tried_seldom_and_comes_back_by_itself():
    tries = []

    def read():
        tries.append(bench.now_us)
        if bench.now_us <= 1_000_000:
            raise OSError
        return 3277

    bench = Bench(read)
    assert bench.tick_at(range(5000, 1_000_001, 5000)) == [MISSING] * 200 and len(tries) < 15
    assert bench.tick_at(range(1_005_000, 1_200_001, 5000))[22:] == [0] * 18


def test_calibration_rounds_saturates_and_leaves_flags_alone():
    block, values = Samples(6), [0, 0, *[0, 0, 0, 0, 100, 15000] * 3]
    for i, value in enumerate([100, 301, -302, 30000, -FULL_SCALE, MISSING]):
        block.pes[i] = value
    calibrate(block, 6, values)
    assert list(block.pes) == [0, 302, -603, FULL_SCALE, -FULL_SCALE, MISSING]


def test_the_bytes_on_the_buses_are_the_datasheets():
    sent = []
    bus = SimpleNamespace(
        writeto=lambda *what: sent.append(what), write_readinto=lambda out, _: sent.append(out)
    )
    bus.readfrom_mem_into = lambda address, register, answer: answer.__setitem__(0, 0x85)
    chip = Ads1115(bus, 1)
    chip.add(2, True)
    chip.read()
    Mcp3x08(bus, 5, 12).read()
    assert sent == [(0x49, b"\x01\xe3\xe3"), b"\x74\0\0"]


def test_the_loop_is_told_to_rest_until_just_after_the_tick_that_completes_its_block():
    bench = Bench()
    for bench.now_us in 5000, 10000:
        bench.sampler.tick()
    bench.now_us = 12300
    assert [bench.sampler.due_ms(count) for count in (2, 3, 4)] == [0, 3, 8]
    bench.now_us = 900_000  # the timer has stopped
    assert bench.sampler.due_ms(4) == 1


def test_only_a_shared_chip_takes_a_turn_halfway_through_a_period():
    bench, turns = Bench(), []
    for name, shared in ("shared", True), ("alone", False):
        bench.sampler.add_chip(SimpleNamespace(read=lambda name=name: turns.append(name) or 0), shared)
    bench.tick_at(range(2500, 10001, 2500))
    assert turns == ["shared", "shared", "alone"] * 2


class Converter:
    """An ADS1115's bus. Input n gives 1000 * (n + 1), and `drift` more at each conversion."""

    def __init__(self, drift):
        self.drift, self.started, self.bytes = drift, [], 0
        self.busy_reads = self.result = 0
        self.pending, self.configuration = 0, b"\x85\x83"

    def writeto(self, address, request):
        self.bytes += 4
        self.started.append(number := request[1] >> 4 & 3)
        self.pending, self.configuration = 1000 * (number + 1) + self.drift * len(self.started), request[1:]

    def readfrom_into(self, address, answer):
        self.readfrom_mem_into(address, 1, answer)
        self.bytes -= 2

    def readfrom_mem_into(self, address, register, answer):
        self.bytes += 5
        busy, self.busy_reads = self.busy_reads > 0, max(self.busy_reads - 1, 0)
        self.result = self.result if busy else self.pending
        configuration = bytes([self.configuration[0] & (0x7F if busy else 0xFF), self.configuration[1]])
        answer[:] = configuration if register else self.result.to_bytes(2)


def running_ads1115(drift, has_pes, count):
    bus = Converter(drift)
    chip = Ads1115(bus, 0)
    for number in range(count):
        chip.add(number, has_pes and not number)
    for _ in range(7):
        chip.read()
    return bus, chip


@pytest.mark.parametrize(
    ("has_pes", "count", "drift", "shared", "started", "bus_bytes"),
    [
        (True, 1, 1, False, [0, 0, 0, 0], 36),
        (True, 1, 0, False, [0, 0, 0, 0], 48),
        (True, 2, 1, True, [0, 1, 0], 27),
        (True, 3, 0, True, [0, 1, 0, 2], 36),
        (False, 1, 1, False, [0, 0], 18),
        (False, 2, 0, False, [0, 1, 0, 1], 36),
    ],
)
def test_an_ads1115_converts_pes_in_every_period_and_the_others_in_every_other(
    has_pes, count, drift, shared, started, bus_bytes
):
    bus, chip = running_ads1115(drift, has_pes, count)
    earlier, bus.bytes = len(bus.started), 0
    for _ in range(4):
        chip.read()
    assert (chip.shared, bus.started[earlier:], bus.bytes) == (shared, started, bus_bytes)


@pytest.mark.parametrize("busy_reads", range(1, 6))
def test_an_ads1115_that_finishes_late_never_gives_one_input_the_result_of_another(busy_reads):
    bus, chip = running_ads1115(0, True, 3)
    true_codes = [each.code for each in chip.inputs]
    assert NO_CODE < true_codes[0] < true_codes[1] < true_codes[2]
    bus.busy_reads = busy_reads
    for _ in range(12):
        chip.read()
        assert all(each.code in (code, NO_CODE) for each, code in zip(chip.inputs, true_codes, strict=True))
    assert [each.code for each in chip.inputs] == true_codes
