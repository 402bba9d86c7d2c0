"""Boards keep their settings through every update, so each version must open the files of all before it.

The firmware wrote the fixtures on a stand-in Pico. Never remake them: add a folder for a new format.
"""

import contextlib
import shutil
from pathlib import Path

import pytest

from clearpes_firmware.stored import settings
from clearpes_firmware.stored.store import FILES, TwinStore, open_copy

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "settings-version1"
# Sensor, channel, low, high, zero and gain.
INPUTS = {
    "pes": ("honeywell-i2c", 2, -7031, 7031, -123, 10456),
    "paw": ("ads1115", 5, 10200, -10200, 78, 9876),
    "flow": ("mcp3208", 7, -3000, 3500, 12, 12500),
}


@pytest.mark.parametrize("copy", FILES)
def test_each_copy_from_version_1_means_what_it_meant(copy, tmp_path):
    shutil.copy(VERSION_1 / copy, tmp_path)
    with contextlib.ExitStack() as stack:
        store = TwinStore(*(stack.enter_context(open_copy(str(tmp_path / name))) for name in FILES))
        values = settings.Settings(store, settings.SENSOR_NAMES).values
    stored = dict(zip(settings.setting_names(), values, strict=True))
    assert (settings.METHOD_NAMES[stored["method"]], settings.LINE_NAMES[stored["line"]]) == ("ssa", "uart")
    for name, expected in INPUTS.items():
        numbers = [stored[f"{name}_{part}"] for part in ("channel", "low", "high", "zero", "gain")]
        assert (settings.SENSOR_NAMES[stored[f"{name}_sensor"]], *numbers) == expected
