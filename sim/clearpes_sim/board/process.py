"""The firmware in a MicroPython process, on a pseudo-terminal."""

import contextlib
import os
import re
import select
import subprocess
import tempfile
from pathlib import Path

from clearpes.errors import DeviceError
from clearpes_firmware.ports import virtual
from clearpes_sim.board.wires import Terminal
from clearpes_sim.micropython import find_micropython, stage_firmware
from clearpes_sim.staging.constants import fold_constants
from clearpes_sim.staging.linker import link
from clearpes_sim.staging.names import share_attribute_names, share_local_names

HEAP_KIB = 128
_START_S = 30.0
_END_S = 2.0
_PROGRAM = "for _ in open('order'): execfile(_.strip())\nmain{}"
_VIPER_PROBE = "@micropython.viper\ndef probe() -> int:\n    return 0"


def usable_micropython() -> str | None:
    """The `micropython` command, if it can compile viper. Builds for 64-bit ARM can't."""
    command = find_micropython() if os.name == "posix" else None
    if command is None:
        return None
    try:
        probe = [command, "-c", _VIPER_PROBE]
        subprocess.run(probe, stdin=subprocess.DEVNULL, capture_output=True, timeout=_START_S, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    return command


def _side_by_side(folder: Path, paths: list[str]) -> list[str]:
    """Bring each file up into `folder` if its name is free, since MicroPython keeps each one's path."""
    for at, path in enumerate(paths):
        if not (short := folder / Path(path).name).exists():
            paths[at] = (folder / path).rename(short).name
    return paths


class MicroPythonBoard:
    """Leaves nothing behind even if this process is killed: its files have no names once it has started,
    and it ends when the pipe that only this process holds is closed.
    """

    def __init__(self, micropython: str, sensor_rows: bytes | None) -> None:
        self._failure: str | None = None
        with contextlib.ExitStack() as kept, contextlib.ExitStack() as passed:
            terminal = kept.enter_context(contextlib.closing(Terminal()))
            self.port = terminal.port
            folder = Path(passed.enter_context(tempfile.TemporaryDirectory(prefix="clearpes-board-")))
            stage_firmware(folder)
            fold_constants(folder)
            share_local_names(folder)
            share_attribute_names(folder)
            order = _side_by_side(folder, link(folder, virtual.__name__))
            (folder / "order").write_text("\n".join(order), encoding="utf-8")

            lifeline, held_end = os.pipe()
            passed.callback(os.close, lifeline)
            self._lifeline = kept.enter_context(open(held_end, "wb"))
            os.set_blocking(lifeline, False)
            settings = passed.enter_context(tempfile.TemporaryFile())
            sensors = passed.enter_context(tempfile.TemporaryFile(buffering=0))
            sensors.write(sensor_rows or b"")

            descriptors = (terminal.descriptor, lifeline, settings.fileno(), sensors.fileno())
            arguments = descriptors if sensor_rows else (*descriptors[:-1], None)
            program = _PROGRAM.format(arguments)
            try:
                self._process = subprocess.Popen(
                    [micropython, "-X", f"heapsize={HEAP_KIB}K", "-c", program],
                    cwd=folder,
                    env={**os.environ, "MICROPYPATH": str(folder)},  # not the user's own library
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    pass_fds=descriptors,
                    start_new_session=True,  # Ctrl-C is for us: the board must live to hear STOP
                    text=True,
                    errors="replace",
                )
            except OSError as error:
                raise DeviceError(f"can't run {micropython}: {error.strerror}. Reinstall it.") from error
            kept.callback(self._end)
            self.free_heap_bytes = self._wait_until_ready()
            self.summary = (
                f"MicroPython, with {self.free_heap_bytes / 1024:.1f} of {HEAP_KIB} KiB of heap free"
            )
            self._resources = kept.pop_all()

    def failure(self) -> str | None:
        if self._failure is None and self._process.poll() is not None:
            lines = self._process.communicate()[0].strip().splitlines()
            self._failure = (
                lines[-1] if lines else f"MicroPython ended with status {self._process.returncode}"
            )
        return self._failure

    def close(self) -> None:
        self._resources.close()

    def _wait_until_ready(self) -> int:
        """Returns the free heap, which stays as it is from now on."""
        output = self._process.stdout
        assert output is not None
        said = ""
        while not (ready := re.search(rf"{virtual.READY} (\d+)\n", said)):
            if not select.select([output], [], [], _START_S)[0]:
                raise DeviceError(f"MicroPython didn't start in {_START_S:.0f} s. Reinstall it.")
            more = os.read(output.fileno(), 4096).decode(errors="replace")
            if not more:
                cause = said.strip().rpartition("\n")[2] or "MicroPython ended without a word"
                raise DeviceError(f"the virtual board didn't start: {cause}")
            said += more
        return int(ready[1])

    def _end(self) -> None:
        self._lifeline.close()
        with self._process:
            try:
                self._process.wait(_END_S)
            except subprocess.TimeoutExpired:
                self._process.kill()
