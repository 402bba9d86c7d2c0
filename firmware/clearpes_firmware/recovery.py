"""The way back for a board that can't start: it says why, and its wiring can be changed."""

import io
import sys

from clearpes_firmware.hal import Port
from clearpes_firmware.hal.heap import collect
from clearpes_firmware.serving.commands import Commands, Status
from clearpes_firmware.serving.description import describe
from clearpes_firmware.serving.link import Link
from clearpes_firmware.serving.server import Server
from clearpes_firmware.stored.settings import METHOD_NAMES, Settings

_ROOM_BYTES = 3072  # for the description, and the pieces that it is made from
_LONGEST_ERROR = 160


class Recovery:
    """Make it before anything that can fail. It sets aside what it needs, since the heap may be full then."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._link = Link(port.stream)
        self._room: bytearray | None = bytearray(_ROOM_BYTES)

    def server(self, error: BaseException) -> Server:
        """One with no sensors and no core."""
        port, link = self._port, self._link
        self._room = port.sensors = port.spectrum = None
        collect()
        link.stream = port.stream  # start-up may have got as far as the line that the settings name
        settings = Settings(port.store, port.drivers)
        description = describe(port, "none", [(0, 0)] * len(METHOD_NAMES), _in_words(error))
        return Server(port, link, settings, Commands(port, link, Status(), settings, description))


def _in_words(error: BaseException) -> str:
    words = (type(error).__name__ + ": " + str(error))[:_LONGEST_ERROR].rstrip(": ")
    if sys.implementation.name == "micropython":
        trace = io.StringIO()
        sys.print_exception(error, trace)  # type: ignore[attr-defined]
        _, found, place = trace.getvalue().rpartition('  File "')
        if found:
            words += " (" + place.partition(", in ")[0].replace('"', "") + ")"
            words = words.replace(", line 1)", ")")  # as a file that was compiled with no line numbers says
    return words
