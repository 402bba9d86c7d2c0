"""The virtual board: the real firmware behind a port name that pyserial opens like any other."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Protocol

from clearpes.errors import ClearpesWarning, DeviceError, InputError
from clearpes.signals.counts import Counts
from clearpes_firmware.protocol.messages import INPUT_FIELDS
from clearpes_sim.board.process import MicroPythonBoard, usable_micropython
from clearpes_sim.board.thread import CPythonBoard

__all__ = ["VirtualBoard", "virtual_board"]


class VirtualBoard(Protocol):
    port: str
    summary: str
    """What the firmware runs on, in words."""

    def failure(self) -> str | None:
        """Why the firmware has ended, or None while it runs."""

    def close(self) -> None:
        """End the firmware and free its port."""


@contextlib.contextmanager
def virtual_board(sensors: Counts | None = None) -> Iterator[VirtualBoard]:
    """Run a board during a `with` block. Its sensors, if any, loop over rows of Pes, Paw and flow."""
    if sensors is not None and (sensors.ndim != 2 or sensors.shape[1] != INPUT_FIELDS or not len(sensors)):
        raise InputError("a virtual board's sensors need at least one row of Pes, Paw and flow.")
    rows = None if sensors is None else sensors.astype("<i2").tobytes()
    micropython = usable_micropython()
    board: VirtualBoard
    if micropython:
        board = MicroPythonBoard(micropython, rows)
    else:
        warnings.warn(
            "no MicroPython here can compile viper, so the virtual board runs the same firmware on CPython",
            ClearpesWarning,
            stacklevel=3,
        )
        board = CPythonBoard(rows)
    try:
        yield board
    except DeviceError as error:
        if failure := board.failure():
            raise DeviceError(f"the virtual board crashed: {failure}") from error
        raise
    finally:
        board.close()
