"""Applies each input's stored zero and gain to samples from the sensors."""

import sys

from clearpes_firmware.protocol.fields import Samples
from clearpes_firmware.stored.settings import FLOW_KEYS, GAIN, PAW_KEYS, PES_KEYS, UNIT_GAIN, ZERO

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

_RAIL = const(32767)  # FULL_SCALE, which a kernel can't import


@micropython.viper
def _correct(values: ptr32, count: int, settings: ptr32, keys: int) -> int:
    """Missing and saturated samples stay so. The product is under 2^16 * 20000 < 2^31."""
    zero, gain = settings[keys + int(ZERO)], settings[keys + int(GAIN)]
    unit = int(UNIT_GAIN)
    for i in range(count):
        value = values[i]
        if value > -_RAIL and value < _RAIL:
            value = ((value - zero) * gain + (unit >> 1)) // unit
            values[i] = _RAIL if value > _RAIL else -_RAIL if value < -_RAIL else value
    return 0


def calibrate(block: Samples, count: int, settings: "ptr32") -> None:
    _correct(block.pes, count, settings, PES_KEYS)
    _correct(block.paw, count, settings, PAW_KEYS)
    _correct(block.flow, count, settings, FLOW_KEYS)
