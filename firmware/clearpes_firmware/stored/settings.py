"""The board's settings: integers with a key each, checked on the way in and kept by the port's store."""

import sys
from array import array

from clearpes_firmware.dsp.signals import ADAPTIVE, FULL_SCALE
from clearpes_firmware.protocol import messages
from clearpes_firmware.protocol.fields import get_i32

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const
    from clearpes_firmware.hal.interface import Store

# A stored number is a place in one of these tables, so whatever is new goes at the end.
METHOD_NAMES = ("adaptive", "ssa")  # as in dsp/signals.py
LINE_NAMES = ("usb", "uart")
SENSOR_NAMES = ("none", "adc", "ads1115", "mcp3008", "mcp3208", "honeywell-i2c", "honeywell-spi")
SENSOR_CHANNELS = b"\x01\x03\x10\x08\x08\x06\x02"
INPUT_NAMES = ("pes", "paw", "flow")

# Keys. Each input has six, in a row from its own key on.
METHOD = const(0)
LINE = const(1)
PES_KEYS = const(2)
PAW_KEYS = const(8)
FLOW_KEYS = const(14)
SETTING_COUNT = const(20)

SENSOR = const(0)
CHANNEL = const(1)
LOW = const(2)  # in counts: what the input is at 10% of the converter's range
HIGH = const(3)  # and at 90%
ZERO = const(4)  # in counts, before the gain
GAIN = const(5)
KEYS_PER_INPUT = const(6)

UNIT_GAIN = const(10000)
LOWEST_GAIN = const(5000)
HIGHEST_GAIN = const(20000)

# No sensor is the default, since an ADC pin with nothing on it gives plausible numbers.
_DEFAULTS = (ADAPTIVE, 0) + (0, 0, -7031, 7031, 0, UNIT_GAIN) * 3


def setting_names() -> "list[str]":
    """In the order of their keys."""
    parts = "sensor channel low high zero gain".split()
    return ["method", "line"] + [name + "_" + part for name in INPUT_NAMES for part in parts]


def _is_sound_input(values: "array[int]", at: int) -> bool:
    return (
        0 <= values[at + SENSOR] < len(SENSOR_NAMES)
        and 0 <= values[at + CHANNEL] < SENSOR_CHANNELS[values[at + SENSOR]]
        and -FULL_SCALE <= values[at + LOW] <= FULL_SCALE
        and -FULL_SCALE <= values[at + HIGH] <= FULL_SCALE
        and values[at + LOW] != values[at + HIGH]
        and -FULL_SCALE <= values[at + ZERO] <= FULL_SCALE
        and LOWEST_GAIN <= values[at + GAIN] <= HIGHEST_GAIN
    )


class Settings:
    def __init__(self, store: "Store", drivers: "tuple[str, ...]") -> None:
        self.rewired = False  # a change is waiting for a restart
        self.values = array("i", _DEFAULTS)
        self._wanted = array("i", _DEFAULTS)
        self._store = store
        self._drivers = drivers
        store.load(self.values)
        for key in range(SETTING_COUNT):
            if self._judge(self.values, key) != messages.OK:  # saved by other firmware
                for each in range(key, key + (1 if key < PES_KEYS else KEYS_PER_INPUT)):
                    self.values[each] = _DEFAULTS[each]

    def change(self, frame: bytearray, at: int, count: int) -> int:
        """Take all of `count` keys and values, or none. Returns the protocol's outcome."""
        values, wanted = self.values, self._wanted
        for key in range(SETTING_COUNT):
            wanted[key] = values[key]
        for _ in range(count):
            if frame[at] >= SETTING_COUNT:
                return messages.UNSUPPORTED
            self._want(frame[at], get_i32(frame, at + messages.SETTING_VALUE))
            at += messages.SETTING_BYTES
        changed = rewired = False
        for key in range(SETTING_COUNT):
            outcome = self._judge(wanted, key)
            if outcome != messages.OK:
                return outcome
            if wanted[key] != values[key]:
                changed = True
                rewired = rewired or _is_wiring(key)
        if rewired and not self._drivers:
            return messages.UNSUPPORTED
        if changed and not self._store.save(wanted):  # a repeat costs no flash write
            return messages.STORE_FAILED
        self.values, self._wanted = wanted, values
        self.rewired = rewired
        return messages.OK

    def _want(self, key: int, value: int) -> None:
        wanted = self._wanted
        if key >= PES_KEYS and _is_wiring(key) and wanted[key] != value:
            at = key - (key - PES_KEYS) % KEYS_PER_INPUT  # the calibration was another sensor's
            wanted[at + ZERO] = 0
            wanted[at + GAIN] = UNIT_GAIN
        wanted[key] = value

    def _judge(self, values: "array[int]", key: int) -> int:
        """An input's six values are judged together, at its first key."""
        if key < PES_KEYS:
            sound = 0 <= values[key] < len(METHOD_NAMES if key == METHOD else LINE_NAMES)
        elif (key - PES_KEYS) % KEYS_PER_INPUT == SENSOR:
            sound = _is_sound_input(values, key)
            if sound and values[key] and SENSOR_NAMES[values[key]] not in self._drivers:
                return messages.UNSUPPORTED
        else:
            sound = True
        return messages.OK if sound else messages.BAD_ARGUMENT


def _is_wiring(key: int) -> bool:
    return key == LINE or (key >= PES_KEYS and (key - PES_KEYS) % KEYS_PER_INPUT < ZERO)
