"""What the stand-in Pico can't show from outside: the LED, the RP2350, and an older MicroPython."""

import importlib
import sys
import time
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest


@pytest.fixture
def pico(monkeypatch):
    for name in "machine", "micropython":
        monkeypatch.setitem(sys.modules, name, MagicMock(mem32={}))
    for name in "sleep_ms", "ticks_ms", "ticks_us":
        monkeypatch.setattr(time, name, None, raising=False)
    yield importlib.import_module("clearpes_firmware.ports.pico")
    for name in "pico", "pico_io":
        del sys.modules[f"clearpes_firmware.ports.{name}"]


@pytest.mark.parametrize(
    ("reading", "missing", "pattern"), [(0, 0, "0" * 15 + "1"), (1, 0, "1" * 16), (1, 4, "01" * 8)]
)
def test_the_led_tells_idle_from_sampling_from_a_failing_sensor(pico, reading, missing, pattern):
    sampler, shown = SimpleNamespace(head=0, tail=0, missing=missing), []
    keeper = pico._Keeper(SimpleNamespace(now_ms=lambda: 128 * sampler.head), sampler)
    keeper.arm()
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
    pico._Keeper(None, None).disarm()
    assert pico.machine.mem32 == {address: 0x40000000}


def test_a_timer_with_no_hard_option_is_started_without_it(pico):
    started = []
    timer = SimpleNamespace(init=lambda period, tick_hz, callback: started.append(tick_hz / period))
    pico._start(timer, pico.Sampler(lambda: 0))
    assert started == [200]


def test_a_board_with_no_led_still_feeds_its_watchdog(pico):
    pico.machine.Pin.side_effect = ValueError('unknown named pin "LED"')
    keeper = pico._Keeper(SimpleNamespace(now_ms=lambda: 16 * 128), None)
    keeper.arm()
    assert keeper.feed() and pico.machine.WDT().feed.called
