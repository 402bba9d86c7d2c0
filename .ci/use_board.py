"""Uses an install of the board's side from a laptop. Usage: use_board.py THE_BOARD'S_PYTHON"""

import contextlib
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator

from clearpes_sim.board.wires import Terminal

_EXPECTED = {"clearpes-board", "pyserial", "smbus2", "spidev"}
_IN_ANY_ENVIRONMENT = {"pip", "setuptools"}
_LIST = "import importlib.metadata as m; print(*(each.name for each in m.distributions()))"


def _output(*command: str) -> str:
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=600)
    if done.returncode:
        sys.exit(f"{done.stdout}error: {' '.join(command)} ended with status {done.returncode}")
    return done.stdout


def _clearpes(port: str, *arguments: str) -> str:
    return _output(sys.executable, "-m", "clearpes_tools", *arguments, "--port", port)


@contextlib.contextmanager
def _pi(python: str, folder: str) -> Iterator[str]:
    """Starts the port as the unit does, and yields the laptop's end of a null-modem cable."""
    with contextlib.closing(Terminal()) as near, contextlib.closing(Terminal()) as far:
        stop, buffer = threading.Event(), bytearray(4096)

        def cable() -> None:
            while not stop.wait(0.002):
                near.write(buffer, 0, far.read(buffer))
                far.write(buffer, 0, near.read(buffer))

        thread = threading.Thread(target=cable)
        command = [python, "-m", "clearpes_firmware.ports.pi", folder, "--line", far.port]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as service:
            thread.start()
            try:
                assert service.stderr is not None
                if "no spectrum" not in (said := service.stderr.readline()):  # said once the line is open
                    sys.exit(f"error: the port should start by saying that it has no NumPy, not {said!r}")
                yield near.port
            finally:
                service.terminate()
                stop.set()
                thread.join()


def main(python: str) -> None:
    installed = set(_output(python, "-c", _LIST).split()) - _IN_ANY_ENVIRONMENT
    if installed != _EXPECTED:
        sys.exit(f"error: the board has {sorted(installed)}, not {sorted(_EXPECTED)}")
    print("installed:", *sorted(installed))
    with tempfile.TemporaryDirectory() as folder:
        with _pi(python, folder) as port:
            print(_clearpes(port, "replay", "--duration", "40"))
            _clearpes(port, "settings", "method=ssa", "--yes")
        with _pi(python, folder) as port:
            if "method=ssa" not in _clearpes(port, "settings").split():
                sys.exit("error: the board forgot its settings when it was restarted")
            print(_clearpes(port, "replay", "--duration", "40"))


if __name__ == "__main__":
    main(sys.argv[1])
