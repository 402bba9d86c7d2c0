"""A Pico's own main.py and drivers on MicroPython, with stand-ins for the chip and its sensors."""

import contextlib
import os
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from clearpes.errors import DeviceError, InputError
from clearpes.link import Board
from clearpes_firmware.stored.settings import SENSOR_NAMES
from clearpes_sim.board.process import usable_micropython
from clearpes_sim.board.wires import Terminal
from clearpes_sim.micropython import stage_firmware
from clearpes_sim.pico import machine
from clearpes_sim.staging.constants import fold_constants
from clearpes_sim.staging.names import share_local_names

__all__ = ["StandInPico", "stand_in_pico", "to_levels"]

HEAP_KIB = 210
_START_S = 30.0
_BOOT = """
import sys
from clearpes_sim.pico import machine
machine.power_up({wiring}, open("signals", "rb"), {speed}, {grounded})
sys.modules["machine"] = sys.modules["time"] = machine
try:
    import main
except Exception as error:
    sys.print_exception(error, sys.stderr)
    sys.exit(1)
sys.exit(machine.WATCHDOG_RESET if machine.watchdog_is_armed() else machine.AT_REPL)
"""


def to_levels(values: ArrayLike, low: float = -70.31, high: float = 70.31) -> "np.ndarray":
    """What a sensor with this range puts out: 10% to 90% of 32768, clipped at 5% and 95%."""
    share = 0.1 + 0.8 * (np.asarray(values, float) - low) / (high - low)
    return np.asarray(np.rint(32768 * np.clip(share, 0.05, 0.95)), np.int16)


def check_wiring(wiring: Sequence[tuple[str, int]]) -> None:
    if unknown := [kind for kind, _ in wiring if kind not in SENSOR_NAMES]:
        raise InputError(f"there is no sensor '{unknown[0]}'. Choose from: {', '.join(SENSOR_NAMES[1:])}.")


class StandInPico:
    """`folder` is its flash. It restarts as a Pico would, until it is closed or at its REPL."""

    summary = "MicroPython, as a Pico with stand-in sensors"

    def __init__(self, micropython: str, folder: Path, boot: str) -> None:
        self.folder = folder
        self.watchdog_resets = 0
        self.at_repl = False
        self._command = [micropython, "-X", f"heapsize={HEAP_KIB}K", "-c", boot]
        self._terminal = Terminal()
        self.port = self._terminal.port
        self._failure: str | None = None
        self._powered, self._switch = True, threading.Lock()
        self._process = self._boot()
        self._thread = threading.Thread(target=self._keep_running, daemon=True)
        self._thread.start()

    def feed(self, levels: ArrayLike, faults: ArrayLike = 0) -> None:
        """From now on loop over these rows of up to three levels, with a fault from `devices` for each."""
        _write_signals(self.folder, levels, faults)

    def failure(self) -> str | None:
        return self._failure

    def close(self) -> None:
        with self._switch:
            self._powered = False
            self._process.kill()
        self._thread.join()
        self._terminal.close()

    def _boot(self) -> "subprocess.Popen[str]":
        """If this process dies, the board's line fails and it ends too."""
        line = self._terminal.descriptor
        return subprocess.Popen(
            self._command,
            cwd=self.folder,
            env={**os.environ, "MICROPYPATH": str(self.folder)},
            stdin=line,
            stdout=line,
            stderr=subprocess.PIPE,
            start_new_session=True,
            text=True,
        )

    def _keep_running(self) -> None:
        while True:
            said, status = self._process.communicate()[1], self._process.returncode
            with self._switch:
                if not self._powered:
                    return
                if status not in (machine.SOFT_RESET, machine.WATCHDOG_RESET):
                    self.at_repl = status == machine.AT_REPL
                    last = " ".join(line.strip() for line in said.splitlines()[-2:])
                    self._failure = "it has left for its REPL" if self.at_repl else last or f"status {status}"
                    return
                self.watchdog_resets += status == machine.WATCHDOG_RESET
                self._process = self._boot()


def _write_signals(folder: Path, levels: ArrayLike, faults: ArrayLike) -> None:
    columns = np.asarray(levels).reshape(len(np.atleast_1d(levels)), -1)
    rows = np.zeros((len(columns), 4), "<i2")
    rows[:, : columns.shape[1]], rows[:, 3] = columns, faults
    (folder / "signals").touch()
    with open(folder / "signals", "r+b") as file:  # in place: the board holds it open
        file.write(rows.tobytes())
        file.truncate()


@contextlib.contextmanager
def stand_in_pico(
    wiring: Sequence[tuple[str, int]], levels: ArrayLike, speed: int = 1, grounded: Sequence[int] = ()
) -> Iterator[StandInPico]:
    """A newly flashed Pico with a sensor and channel wired to each of Pes, Paw and flow, but not yet chosen.

    It runs at up to `speed` times real time. `grounded` pins are held low.
    """
    check_wiring(wiring)
    if not (micropython := usable_micropython()):
        raise InputError("a stand-in Pico needs MicroPython on x86-64 Linux. Use the plain virtual board.")
    with tempfile.TemporaryDirectory(prefix="clearpes-pico-") as name:
        folder = Path(name)
        _flash(folder)
        _write_signals(folder, levels, 0)
        boot = _BOOT.format(wiring=list(wiring), speed=speed, grounded=list(grounded))
        with contextlib.closing(StandInPico(micropython, folder, boot)) as pico:
            try:
                if not grounded:
                    Board(pico.port, _START_S).close()
                yield pico
            except DeviceError as error:
                if failure := pico.failure():
                    raise DeviceError(f"the stand-in Pico has stopped: {failure}") from error
                raise


def _flash(folder: Path) -> None:
    """The two rewrites make up for a 64-bit interpreter's wider pointers."""
    stage_firmware(folder)
    fold_constants(folder)
    share_local_names(folder)
    (folder / "clearpes_firmware" / "main.py").rename(folder / "main.py")
    stand_ins = folder / "clearpes_sim" / "pico"
    stand_ins.mkdir(parents=True)
    for name in "machine.py", "devices.py":
        shutil.copy(Path(__file__).with_name(name), stand_ins)
