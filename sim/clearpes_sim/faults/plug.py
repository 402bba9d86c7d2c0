"""The client's end of a cable: a port that can be pulled out, and has the same name when it is put back."""

import os
import tempfile

from clearpes_sim.board.wires import Socket, Terminal

_READ_BYTES = 4096


class TerminalPlug:
    """A link to a pseudo-terminal, as udev makes for a USB port."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="clearpes-cable-")
        self._terminal: Terminal | None = None
        self.port = os.path.join(self._folder.name, "port")
        self.set_present(True)

    def set_present(self, present: bool) -> None:
        if present and not self._terminal:
            self._terminal = Terminal()
            os.symlink(self._terminal.port, self.port)
        elif self._terminal and not present:
            os.unlink(self.port)
            self._terminal.close()
            self._terminal = None

    def receive(self) -> bytes:
        return _receive(self._terminal) if self._terminal else b""

    def send(self, data: bytearray) -> int:
        return self._terminal.write(data, 0, len(data)) if self._terminal else len(data)

    def close(self) -> None:
        self.set_present(False)
        self._folder.cleanup()


class SocketPlug(Socket):
    """For Windows. While it is out, it hangs up on every client."""

    _present = True

    def set_present(self, present: bool) -> None:
        self._present = present

    def receive(self) -> bytes:
        data = _receive(self)
        if not self._present:
            self._hang_up()
        return data if self._present else b""

    def send(self, data: bytearray) -> int:
        return self.write(data, 0, len(data)) if self._present else len(data)


def _receive(wire: Terminal | Socket) -> bytes:
    buffer = bytearray(_READ_BYTES)
    return bytes(buffer[: wire.read(buffer)])


def open_plug() -> TerminalPlug | SocketPlug:
    return TerminalPlug() if hasattr(os, "openpty") else SocketPlug()
