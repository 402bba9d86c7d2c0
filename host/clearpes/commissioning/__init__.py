"""Find a board, set it up, calibrate it and check it. docs/hardware.md is the manual.

Whatever measures or stores ends the board's run. Call `start` again afterwards.
"""

from clearpes.commissioning.calibration import Calibration, calibrate, read_calibration, steady_levels, zero
from clearpes.commissioning.health import check
from clearpes.commissioning.ports import find_ports, leave_to_repl
from clearpes.commissioning.settings import change_settings, read_settings

__all__ = [
    "Calibration",
    "calibrate",
    "change_settings",
    "check",
    "find_ports",
    "leave_to_repl",
    "read_calibration",
    "read_settings",
    "steady_levels",
    "zero",
]
