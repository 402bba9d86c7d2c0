"""Builds a sampler for the sensors that the settings name."""

import sys

from clearpes_firmware.sensors.sampler import Sampler
from clearpes_firmware.stored import settings

if sys.implementation.name != "micropython":
    from collections.abc import Callable
    from typing import Any

    from clearpes_firmware.cpython.viper import ptr32
    from clearpes_firmware.hal.interface import Buses, Driver


def choose_sensors(
    values: "ptr32", buses: "Buses", now_us: "Callable[[], int]", free_bus: "Callable[[], None] | None" = None
) -> "Sampler | None":
    """None if Pes has no sensor."""
    if not values[settings.PES_KEYS + settings.SENSOR]:
        return None
    sampler = Sampler(now_us, free_bus)
    chips: dict[int, Any] = {}
    for place, name in enumerate(settings.INPUT_NAMES):
        at = settings.PES_KEYS + place * settings.KEYS_PER_INPUT
        kind = settings.SENSOR_NAMES[values[at + settings.SENSOR]]
        if kind != "none":
            driver = _driver(kind, values[at + settings.CHANNEL], place == 0, buses, chips)
            sampler.add_input(place, driver, values[at + settings.LOW], values[at + settings.HIGH])
            sampler.names[name] = kind
    for chip in chips.values():
        sampler.add_chip(chip, chip.shared)
    return sampler


def _driver(kind: str, channel: int, is_pes: bool, buses: "Buses", chips: "dict[int, Any]") -> "Driver":
    if kind == "adc":
        from clearpes_firmware.sensors.adc import OnChipAdc

        return OnChipAdc(buses.adc(channel))
    if kind == "ads1115":
        from clearpes_firmware.sensors.ads1115 import Ads1115

        chip = chips[channel // 4] = chips.get(channel // 4) or Ads1115(buses.i2c(), channel // 4)
        return chip.add(channel % 4, is_pes)
    if kind in ("mcp3008", "mcp3208"):
        from clearpes_firmware.sensors.mcp3x08 import Mcp3x08

        return Mcp3x08(buses.spi(0), channel, 10 if kind == "mcp3008" else 12)
    from clearpes_firmware.sensors.honeywell import HoneywellI2c, HoneywellSpi

    return HoneywellI2c(buses.i2c(), channel) if kind == "honeywell-i2c" else HoneywellSpi(buses.spi(channel))
