"""The board's end of a line that has no hardware: a pseudo-terminal, or on Windows a loopback socket."""

import contextlib
import os
import socket
import sys

from clearpes_firmware.ports.virtual import BUFFER_BYTES


class Terminal:
    buffer_bytes = BUFFER_BYTES

    def __init__(self) -> None:
        assert sys.platform != "win32"
        import tty

        # The client's end stays open here too, or the line would hang up between one client and the next.
        self.descriptor, self._client_end = os.openpty()
        tty.setraw(self._client_end)
        os.set_blocking(self.descriptor, False)
        self.port = os.ttyname(self._client_end)

    def read(self, buffer: bytearray) -> int:
        with contextlib.suppress(BlockingIOError):
            return os.readv(self.descriptor, [buffer])
        return 0

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        with contextlib.suppress(BlockingIOError):
            return os.write(self.descriptor, buffer[start : start + count])
        return 0

    def close(self) -> None:
        os.close(self.descriptor)
        os.close(self._client_end)


class Socket:
    """Serves one client at a time. With none, output is lost, as on an unplugged UART."""

    buffer_bytes = BUFFER_BYTES

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self._client: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def read(self, buffer: bytearray) -> int:
        try:
            if self._client is None:
                self._client, _ = self._listener.accept()
                self._client.setblocking(False)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            count = self._client.recv_into(buffer)
        except BlockingIOError:
            return 0
        except ConnectionError:
            count = 0
        if count == 0:
            self._hang_up()
        return count

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        try:
            return self._client.send(buffer[start : start + count]) if self._client else count
        except BlockingIOError:
            return 0
        except ConnectionError:
            self._hang_up()
            return count

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None


def open_wire() -> Terminal | Socket:
    return Terminal() if hasattr(os, "openpty") else Socket()
