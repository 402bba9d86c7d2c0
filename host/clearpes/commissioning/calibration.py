"""Zero and gain. A board sends (level - zero) * gain. A level is what the sensor's range alone gives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clearpes.commissioning.listen import listen
from clearpes.commissioning.settings import Confirm, change_settings, counts_per_unit, read_settings, unit
from clearpes.errors import DeviceError, InputError
from clearpes.link import Board
from clearpes_firmware.dsp.signals import FULL_SCALE, MISSING
from clearpes_firmware.stored.settings import HIGHEST_GAIN, INPUT_NAMES, LOWEST_GAIN, UNIT_GAIN

STEADY_S = 5  # a whole breath, at 12 a minute
LEAST_STEP_CMH2O = 10.0  # a millimetre misread on the column is then 1%
_MEANS_PER_S = 10  # whole cycles of 50 and 60 Hz hum, and still short beside a heartbeat
_MOST_MOVEMENT = {"cmH2O": 0.3, "L/s": 0.02}
_MOST_ZERO = 0.1  # of the sensor's range: more than any sound sensor's offset
_MOST_MISSING = 0.01


@dataclass(frozen=True)
class Calibration:
    """One input's, in `unit`. `low` and `high` are its levels at 10% and 90% of the converter's range."""

    sensor: str
    unit: str
    low: float
    high: float
    zero: float
    gain: float


def read_calibration(board: Board) -> dict[str, Calibration]:
    """What is in force, for each wired input. It can't change during a run, and asking doesn't end one."""
    values = read_settings(board)
    return {
        name: Calibration(
            board.description.sensors[name],
            unit(name),
            *(float(values[f"{name}_{part}"]) for part in ("low", "high", "zero", "gain")),
        )
        for name in wired(board)
    }


def wired(board: Board, inputs: Sequence[str] = ()) -> list[str]:
    """The inputs that were asked for, or else all that have a sensor."""
    board.require_started()
    present = [name for name in INPUT_NAMES if name in board.description.sensors]
    if absent := [name for name in inputs if name not in present]:
        raise InputError(f"the board has no sensor for {absent[0]}. Choose one with 'clearpes settings'.")
    return list(inputs) or present


def steady_levels(board: Board, inputs: Sequence[str] = ()) -> dict[str, float]:
    """Each input's level over STEADY_S. Raises DeviceError if one is moving or failing."""
    names, rate_hz = wired(board, inputs), board.description.rate_hz
    in_force = read_calibration(board)
    rows, lost = listen(board, STEADY_S * rate_hz)
    if lost > _MOST_MISSING * len(rows):
        raise DeviceError(f"the line lost {lost} of {len(rows)} samples. Check the cable, and try again.")
    levels = {}
    for name in names:
        counts = rows[:, INPUT_NAMES.index(name)]
        missing = counts == MISSING
        if missing.mean() > _MOST_MISSING:
            raise DeviceError(
                f"the {name} sensor failed in {missing.mean():.0%} of samples. Check its wiring."
            )
        if (np.abs(counts) == FULL_SCALE).any():
            raise DeviceError(f"{name} is beyond its sensor's range. Check the pressure and the wiring.")
        values = np.where(missing, np.nan, counts / counts_per_unit(board, name))
        movement = np.ptp(np.nanmean(values.reshape(STEADY_S * _MEANS_PER_S, -1), axis=1))
        if movement > (limit := _MOST_MOVEMENT[unit(name)]):
            raise DeviceError(
                f"{name} moved by {movement:.2f} {unit(name)}, and the limit is {limit}. "
                "Disconnect the patient, let it settle, and try again."
            )
        levels[name] = float(np.nanmean(values)) / in_force[name].gain + in_force[name].zero
    return levels


def zero(board: Board, inputs: Sequence[str] = (), confirm: Confirm | None = None) -> bool:
    """Make inputs that are open to the air read 0. Returns False if `confirm` said no."""
    levels = steady_levels(board, inputs)
    in_force = read_calibration(board)
    for name, level in levels.items():
        _check_zero(name, level, in_force[name])
    return change_settings(board, {f"{name}_zero": level for name, level in levels.items()}, confirm)


def check_pressures(first_cmh2o: float, second_cmh2o: float) -> None:
    if not LEAST_STEP_CMH2O <= abs(second_cmh2o - first_cmh2o) < math.inf:
        raise InputError(f"the two pressures must be at least {LEAST_STEP_CMH2O:g} cmH2O apart.")


def calibrate(
    board: Board,
    name: str,
    first: tuple[float, float],
    second: tuple[float, float],
    confirm: Confirm | None = None,
) -> bool:
    """Store a zero and a gain together. A point is a true pressure and its level from `steady_levels`."""
    wired(board, [name])
    check_pressures(first[0], second[0])
    true_step, step = second[0] - first[0], second[1] - first[1]
    if not UNIT_GAIN / HIGHEST_GAIN <= step / true_step <= UNIT_GAIN / LOWEST_GAIN:
        raise DeviceError(
            f"{name} changed by {step:.2f} cmH2O for a step of {true_step:g}. Check for a leak or swapped "
            f"tubes, and that {name}_low and {name}_high are the sensor's range."
        )
    gain = true_step / step
    level_at_zero = first[1] - first[0] / gain
    _check_zero(name, level_at_zero, read_calibration(board)[name])
    return change_settings(board, {f"{name}_zero": level_at_zero, f"{name}_gain": gain}, confirm)


def _check_zero(name: str, level: float, sensor: Calibration) -> None:
    if abs(level) > _MOST_ZERO * abs(sensor.high - sensor.low):
        raise DeviceError(
            f"{name}'s zero would be {level:.2f} {sensor.unit}, too much for an offset. Open it to the air, "
            f"and check that {name}_low and {name}_high are the sensor's range."
        )
