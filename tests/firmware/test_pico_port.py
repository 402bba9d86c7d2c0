"""The Pico's port against mocks: the LED, the RP2350, an older MicroPython, and the count of failures."""

import importlib
import sys
import time
from collections import defaultdict
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from clearpes_firmware.sensors.sampler import Sampler


@pytest.fixture
def pico(monkeypatch):
    for name in "machine", "micropython":
        monkeypatch.setitem(sys.modules, name, MagicMock(mem32=defaultdict(int)))
    monkeypatch.setattr(sys.implementation, "_machine", "Pico with RP2040", raising=False)
    for name in "sleep_ms", "ticks_ms", "ticks_us":
        monkeypatch.setattr(time, name, None, raising=False)
    yield importlib.import_module("clearpes_firmware.ports.pico")
    for name in "pico", "pico_io", "pico_watchdog":
        del sys.modules[f"clearpes_firmware.ports.{name}"]


@pytest.mark.parametrize(
    ("reading", "missing", "pattern"), [(0, 0, "0" * 15 + "1"), (1, 0, "1" * 16), (1, 4, "01" * 8)]
)
def test_the_led_tells_idle_from_sampling_from_a_failing_sensor(pico, reading, missing, pattern):
    sampler, shown = SimpleNamespace(head=0, tail=0, missing=missing), []
    keeper = pico._Keeper(SimpleNamespace(now_ms=lambda: 128 * sampler.head), pico.PicoWatchdog())
    keeper.sampler = sampler
    led = pico.machine.Pin().value
    for sampler.head in range(1, 17):
        sampler.tail += reading
        keeper.feed()
        shown.append(led.call_args.args[0] if led.called else 0)
    assert "".join(map(str, shown)) == pattern


@pytest.mark.parametrize(
    ("chip", "address"), [("Pico with RP2040", 0x4005B000), ("Pico2 with RP2350", 0x400DB000)]
)
def test_each_chips_watchdog_is_stopped_at_its_own_address(pico, monkeypatch, chip, address):
    monkeypatch.setattr(sys.implementation, "_machine", chip, raising=False)
    pico.PicoWatchdog().disarm()
    assert pico.machine.mem32 == {address: 0x40000000, address - 0x3000 + 0x0C: 0}


def test_a_timer_with_no_hard_option_is_started_without_it(pico):
    started = []
    timer = SimpleNamespace(init=lambda period, tick_hz, callback: started.append(tick_hz / period))
    pico._start_timer(timer, Sampler(lambda: 0))
    assert started == [200]


def test_a_board_with_no_led_still_feeds_its_watchdog(pico):
    pico.machine.Pin.side_effect = ValueError('unknown named pin "LED"')
    keeper = pico._Keeper(SimpleNamespace(now_ms=lambda: 16 * 128), pico.PicoWatchdog())
    assert keeper.feed() and pico.machine.WDT().feed.called


def boot(pico):
    watchdog = pico.PicoWatchdog()
    watchdog.starting()
    watchdog.started()
    return watchdog


def test_a_start_that_never_ended_is_not_tried_again(pico):
    pico.PicoWatchdog().starting()
    with pytest.raises(RuntimeError, match="start-up hung"):
        boot(pico)


def test_three_short_runs_are_a_crash_loop(pico):
    assert [boot(pico).is_last_try() for _ in range(3)] == [False, False, True]
    with pytest.raises(RuntimeError, match="kept hanging"):
        boot(pico)


@pytest.mark.parametrize(("run_s", "forgiven"), [(55, False), (65, True)])
def test_a_run_of_a_minute_forgives_the_failures_before_it(pico, run_s, forgiven):
    boot(pico)
    times_ms = range(0, 1000 * run_s, 20)
    keeper = pico._Keeper(SimpleNamespace(now_ms=iter(times_ms).__next__), boot(pico))
    for _ in times_ms:
        keeper.feed()
    assert boot(pico).is_last_try() != forgiven


def test_another_programs_scratch_value_is_no_failure(pico):
    pico.machine.mem32[0x4005800C] = 0x12345680
    assert not boot(pico).is_last_try()
