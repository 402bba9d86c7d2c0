"""MicroPython's REPL, through mpremote, with every failure as one line."""

import contextlib
import io
import struct
import time
from collections.abc import Iterator
from typing import Any

from mpremote.transport import TransportError, TransportExecError  # type: ignore[import-untyped]
from mpremote.transport_serial import SerialTransport  # type: ignore[import-untyped]

from clearpes.errors import DeviceError
from clearpes.link import Board
from clearpes.link.board import SilenceError
from clearpes_firmware.protocol import messages

_APP_S = 1.0
_LEAVING_S = 0.4  # the firmware goes on reading frames for 0.3 s, in case its reply was lost
_PROMPT_S = 2.0
_CHUNK_BYTES = 1024
_LINE_ERRORS = (TransportError, OSError, struct.error)
_WRITE_S = 10.0


class Repl:
    """Takes a board to its raw REPL, from the firmware if that is running."""

    def __init__(self, port: str) -> None:
        self.port = port
        self.was_running = False
        """Whether the firmware answered on this port."""
        # Twice, because a board that is booting hears neither the protocol nor Ctrl-C.
        for _ in range(2):
            self._leave_firmware()
            with contextlib.suppress(*_LINE_ERRORS):
                self._enter()
                return
        raise DeviceError(
            f"no MicroPython prompt on {port}. Put MicroPython on the board first, or, if its program won't "
            "stop, plug it in with GP22 joined to GND."
        )

    def run(self, code: str) -> None:
        with self._explained():
            self._transport.exec(code)

    def value(self, expression: str) -> Any:
        with self._explained():
            return self._transport.eval(expression)

    def write(self, path: str, data: bytes) -> None:
        with self._explained():
            self._transport.fs_writefile(path, data, _CHUNK_BYTES)

    def sha256(self, path: str) -> bytes:
        with self._explained():
            return bytes(self._transport.fs_hashfile(path, "sha256"))

    def interrupt(self) -> None:
        """Back to the prompt, from the middle of a command."""
        with self._explained():
            self._transport.enter_raw_repl(soft_reset=False, timeout_overall=_PROMPT_S)

    def reset(self) -> None:
        with self._explained():
            # The pause lets the board acknowledge before its port vanishes.
            self._transport.exec_raw_no_follow("import machine, time\ntime.sleep_ms(100)\nmachine.reset()")

    def close(self) -> None:
        with contextlib.suppress(*_LINE_ERRORS):
            self._transport.serial.close()

    def _leave_firmware(self) -> None:
        with contextlib.suppress(SilenceError), Board(self.port, _APP_S) as board:
            self.was_running = True
            try:
                board.ask(messages.LEAVE)
                time.sleep(_LEAVING_S)
            except SilenceError:
                raise  # the reply may be all that was lost
            except DeviceError as error:
                raise DeviceError(
                    f"the board on {self.port} ({board.description.board}) has no REPL. "
                    "Only a Pico is flashed: update any other with pip."
                ) from error

    def _enter(self) -> None:
        self._transport = SerialTransport(self.port, timeout=_PROMPT_S)
        try:
            self._transport.serial.write_timeout = _WRITE_S
            with contextlib.redirect_stdout(io.StringIO()):  # mpremote prints what it didn't expect
                self._transport.enter_raw_repl(soft_reset=False, timeout_overall=_PROMPT_S)
        except BaseException:
            self.close()
            raise

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                yield
        except (*_LINE_ERRORS, ValueError, SyntaxError) as error:
            said = error.error_output if isinstance(error, TransportExecError) else str(error)
            if "ENOSPC" in said or "Errno 28" in said or "OSError: 28" in said:
                problem = "is full. Delete other files from it with mpremote"
            elif isinstance(error, TransportExecError):
                problem = f"said '{said.strip().splitlines()[-1]}'. Reset it"
            else:
                problem = "stopped answering. Check its cable"
            raise DeviceError(
                f"the board on {self.port} {problem}, then flash again. Its calibration is untouched."
            ) from error
