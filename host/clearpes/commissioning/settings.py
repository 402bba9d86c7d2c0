"""A board's stored settings in a user's terms: names, cmH2O and L/s."""

import math
import struct
import time
from collections.abc import Callable, Mapping

from clearpes.errors import DeviceError, InputError
from clearpes.link import Board
from clearpes_firmware.dsp.signals import FULL_SCALE
from clearpes_firmware.protocol import messages
from clearpes_firmware.stored import settings as stored

Value = str | int | float
Confirm = Callable[[str], bool]
"""Is told what is about to be replaced, and returns whether to go on."""

_WIRING = ("line", "sensor", "channel", "low", "high")
_FAREWELL_S = 0.5  # a board that is about to restart takes no commands
_RESTART_S = 60.0  # a start that hangs is ended by the watchdog, and then reported


def unit(name: str) -> str:
    return "L/s" if name.startswith("flow") else "cmH2O"


def counts_per_unit(board: Board, name: str) -> int:
    return board.description.counts_per_l_s if name.startswith("flow") else board.description.counts_per_cmh2o


def read_settings(board: Board) -> dict[str, Value]:
    """Every setting, in the order of their keys. It doesn't disturb a run."""
    keys = board.description.settings
    return {name: _shown(board, name, board.configure(name)) for name in sorted(keys, key=keys.__getitem__)}


def change_settings(board: Board, changes: Mapping[str, Value], confirm: Confirm | None = None) -> bool:
    """Store all of the changes or none. Returns False if `confirm` said no.

    A change of wiring discards that input's calibration and restarts the board. Its description is then
    read again, unless it has moved to its other line.
    """
    keys = board.description.settings
    if unknown := [name for name in changes if name not in keys]:
        raise InputError(f"the board has no setting '{unknown[0]}'. 'clearpes settings' lists them.")
    numbers = {name: _number(board, name, changes[name]) for name in sorted(changes, key=keys.__getitem__)}
    old = read_settings(board)
    new = dict(old)
    for name, number in numbers.items():  # as the board will
        owner, _, part = name.rpartition("_")
        if owner and part in _WIRING and _shown(board, name, number) != old[name]:
            new.update({f"{owner}_zero": 0.0, f"{owner}_gain": 1.0})
        new[name] = _shown(board, name, number)
    changed = [name for name in old if new[name] != old[name]]
    wiring = [name for name in changed if _part(name) in _WIRING]
    if wiring and not board.description.entries.get("drivers"):
        raise InputError(f"this board's wiring is fixed, so {wiring[0]} can't be changed.")
    _check_wiring(new)
    if not changed:
        return True
    if confirm and not confirm("\n".join(f"{name}: {old[name]} -> {new[name]}" for name in changed)):
        return False
    board.stop()
    board.ask(messages.STORE, b"".join(struct.pack("<Bi", keys[name], n) for name, n in numbers.items()))
    if wiring:
        time.sleep(_FAREWELL_S)
        if "line" not in wiring:
            _wait_for(board)
    return True


def _wait_for(board: Board) -> None:
    usual_s, board.patience_s = board.patience_s, _RESTART_S
    try:
        board.status()
        board.refresh()
    except DeviceError as error:
        raise DeviceError("the settings were stored, but the board hasn't come back. Reset it.") from error
    finally:
        board.patience_s = usual_s


def _part(name: str) -> str:
    return name.rpartition("_")[2]


def _names(board: Board, name: str) -> dict[int, str]:
    """What a setting's numbers stand for, if they are choices."""
    if name == "method":
        return {method.id: method.name for method in board.description.methods.values()}
    return dict(enumerate({"line": stored.LINE_NAMES, "sensor": stored.SENSOR_NAMES}.get(_part(name), ())))


def _scale(board: Board, name: str) -> int:
    if _part(name) in ("low", "high", "zero"):
        return counts_per_unit(board, name)
    return stored.UNIT_GAIN if _part(name) == "gain" else 1


def _shown(board: Board, name: str, number: int) -> Value:
    scale = _scale(board, name)
    return _names(board, name).get(number, number if scale == 1 else number / scale)


def _number(board: Board, name: str, value: Value) -> int:
    if choices := {word: number for number, word in _names(board, name).items()}:
        if _part(name) == "sensor" and (drivers := board.description.entries.get("drivers")):
            choices = {word: number for word, number in choices.items() if word in ("none", *drivers)}
        if (word := str(value).lower()) not in choices:
            raise InputError(f"{name} can't be '{value}'. Choose from: {', '.join(choices)}.")
        return choices[word]
    scale = _scale(board, name)
    least, most = (
        (stored.LOWEST_GAIN, stored.HIGHEST_GAIN) if _part(name) == "gain" else (-FULL_SCALE, FULL_SCALE)
    )
    try:
        number = float(value) * scale
    except ValueError:
        number = math.nan
    if scale == 1 and not number.is_integer():
        raise InputError(f"{name} must be a whole number, not '{value}'.")
    if _part(name) == "channel" and abs(number) < 2**29:
        return int(number)  # its range is its sensor's, which is judged later
    if not least - 0.5 < number < most + 0.5:
        raise InputError(
            f"{name} must be a number from {least / scale:g} to {most / scale:g}, not '{value}'."
        )
    return round(number)


def _check_wiring(values: Mapping[str, Value]) -> None:
    """The board would refuse most of these too, but couldn't say why."""
    channels = dict(zip(stored.SENSOR_NAMES, stored.SENSOR_CHANNELS, strict=True))
    users: dict[tuple[Value, Value], str] = {}
    on_first_select = set()
    for name in (name for name in stored.INPUT_NAMES if f"{name}_sensor" in values):
        sensor, channel = values[f"{name}_sensor"], int(values[f"{name}_channel"])
        if isinstance(sensor, str) and not 0 <= channel < channels[sensor]:
            raise InputError(
                f"with {name}_sensor={sensor}, set {name}_channel from 0 to {channels[sensor] - 1}."
            )
        if values[f"{name}_low"] == values[f"{name}_high"]:
            raise InputError(f"{name}_low and {name}_high are the same. Give the ends of the sensor's range.")
        if sensor != "none" and (other := users.setdefault((sensor, channel), name)) != name:
            raise InputError(
                f"{other} and {name} are both on channel {channel} of {sensor}. Set {name}_channel."
            )
        if sensor in ("mcp3008", "mcp3208") or (sensor, channel) == ("honeywell-spi", 0):
            on_first_select.add(str(sensor))
    if len(on_first_select) > 1:
        raise InputError(
            f"{' and '.join(sorted(on_first_select))} both need chip select 0. Move one of them."
        )
