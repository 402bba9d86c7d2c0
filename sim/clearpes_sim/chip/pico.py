"""The emulator's process, with the Pico's USB and its UART each on a pseudo-terminal."""

import contextlib
import json
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from clearpes.errors import DeviceError, InputError
from clearpes.link import Board
from clearpes.link.board import SilenceError
from clearpes_firmware.protocol.messages import INPUT_FIELDS
from clearpes_sim.board.wires import Terminal
from clearpes_sim.chip.load import Load
from clearpes_sim.chip.parts import Parts
from clearpes_sim.pico import check_wiring

FAULTS = ("SOUND", "UNPLUGGED", "FROZEN", "BROWNED_OUT", "TIMER_STALLED", "JAMMED", "CLOCK_HELD")
"""By their numbers in `clearpes_sim.pico.devices`. The last holds I2C's clock line low."""

_START_S = 20.0  # of the chip's time: two boots and a watchdog's wait


@dataclass(frozen=True)
class ChipState:
    clock_s: float
    """The chip's time since it was made, which runs slower than the computer's."""
    watchdog_resets: int
    """`machine.reset()` is one too."""
    watchdog_armed: bool
    led: bool
    hard_fault: str | None


class EmulatedPico:
    """A Pico that has been given this UF2, with a sensor and channel wired to each of Pes, Paw and flow.

    `levels` are as for `feed`, and `grounded` pins are held low. Use it in a `with` block.
    """

    summary = "MicroPython, on an emulated RP2040"

    def __init__(
        self,
        parts: Parts,
        uf2: bytes,
        wiring: Sequence[tuple[str, int]] = (),
        levels: ArrayLike = 0,
        grounded: Sequence[int] = (),
    ) -> None:
        parts.check()
        check_wiring(wiring)
        self._asking = threading.Lock()
        with contextlib.ExitStack() as kept, tempfile.TemporaryDirectory(prefix="clearpes-chip-") as name:
            usb, uart = (kept.enter_context(contextlib.closing(Terminal())) for _ in range(2))
            self.port, self.uart_port = usb.port, uart.port
            # Node looks for packages beside the scripts, which may be installed where nothing can be written.
            folder = Path(shutil.copytree(Path(__file__).with_name("emulator"), name, dirs_exist_ok=True))
            (folder / "node_modules").symlink_to(parts.emulator)
            (folder / "image.uf2").write_bytes(uf2)
            setup = {
                "rom": str(parts.boot_rom),
                "uf2": str(folder / "image.uf2"),
                "usb": usb.descriptor,
                "uart": uart.descriptor,
                "wiring": list(wiring),
                "rows": _rows(levels, 0),
                "grounded": list(grounded),
            }
            (folder / "setup.json").write_text(json.dumps(setup), encoding="utf-8")
            self._errors = kept.enter_context(tempfile.TemporaryFile("w+"))
            self._process = subprocess.Popen(
                ["node", folder / "main.mjs", folder / "setup.json"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                pass_fds=(usb.descriptor, uart.descriptor),
                start_new_session=True,  # Ctrl-C is for us: the board must live to hear STOP
                text=True,
            )
            kept.callback(self._end)
            self.state()  # by now it has read its files
            self._resources = kept.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        failure = self.failure() if isinstance(error, DeviceError) else None
        self.close()
        if failure:
            raise DeviceError(failure)

    def close(self) -> None:
        self._resources.close()

    def state(self) -> ChipState:
        return ChipState(**self._ask("state"))

    def failure(self) -> str | None:
        try:
            cause = self.state().hard_fault
        except DeviceError as error:
            return str(error)
        return cause and f"the emulated chip has stopped: {cause}"

    def connect(self, port: str | None = None) -> Board:
        """Waits by the chip's clock for the firmware to answer, on USB unless `uart_port` is given."""
        give_up_s = self.state().clock_s + _START_S
        while True:
            try:
                return Board(port or self.port)
            except SilenceError:
                if self.failure() or self.state().clock_s > give_up_s:
                    raise

    def wait(self, duration_s: float) -> None:
        """By the chip's clock."""
        until_s = self.state().clock_s + duration_s
        while (left_s := until_s - self.state().clock_s) > 0:
            time.sleep(left_s)

    def feed(self, levels: ArrayLike, faults: ArrayLike = 0) -> None:
        """From now on loop over these rows of up to three levels at 200 Hz, with one of FAULTS for each."""
        self._ask("feed", rows=_rows(levels, faults))

    def hang(self) -> None:
        """The main loop never runs again. Interrupts go on."""
        self._ask("hang")

    def power_cycle(self) -> None:
        self._ask("powerCycle")

    def start_meter(self, symbols: Mapping[str, int] | None = None, flash_cache: bool = False) -> None:
        """With MicroPython's `symbols` it profiles too. `flash_cache` charges for misses, by a model."""
        self._ask("startMeter", symbols=symbols, flashCache=flash_cache)

    def stop_meter(self) -> Load:
        if not (meter := self._ask("stopMeter")):
            raise DeviceError("the chip was reset while its load was being measured")
        return Load.from_meter(meter)

    def _ask(self, request: str, **options: object) -> dict[str, Any]:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        with self._asking, contextlib.suppress(BrokenPipeError):
            print(json.dumps({"request": request, **options}), file=requests, flush=True)
            if line := answers.readline():
                return dict(json.loads(line))
        self._process.wait()
        self._errors.seek(0)
        cause = next((line.strip() for line in self._errors if "Error" in line), "it gave no reason")
        raise DeviceError(f"the emulator has ended ({cause}). It needs Node.js 18 or later, and 'make chip'.")

    def _end(self) -> None:
        self._process.kill()
        with contextlib.suppress(BrokenPipeError), self._process:
            pass


def _rows(levels: ArrayLike, faults: ArrayLike) -> list[list[object]]:
    columns = np.asarray(levels, int).reshape(len(np.atleast_1d(levels)), -1)
    if not 0 < columns.shape[1] <= INPUT_FIELDS:
        raise InputError(f"give rows of 1 to {INPUT_FIELDS} levels: Pes, Paw and flow.")
    rows = np.pad(columns, ((0, 0), (0, INPUT_FIELDS - columns.shape[1]))).tolist()
    numbers = np.broadcast_to(faults, len(rows)).tolist()
    return [[*row, FAULTS[number]] for row, number in zip(rows, numbers, strict=True)]
