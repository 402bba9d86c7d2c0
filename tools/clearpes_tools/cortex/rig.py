"""The real app of a probed firmware, on a port that stands still until it is told to move."""

import io
import struct

import numpy as np

from clearpes.link.line import Frame, FrameReader, encode
from clearpes.signals.counts import Counts
from clearpes_firmware.dsp.signals import RATE_HZ
from clearpes_firmware.ports.virtual import BUFFER_BYTES, FileStore, LoopedSensors
from clearpes_firmware.protocol import messages
from clearpes_tools.cortex.firmware import Firmware
from clearpes_tools.cortex.mpy import CortexError

_PERIOD_MS = 1000 // RATE_HZ


class Rig:
    """It is the app's clock and stream. The sensors play `pes` on all three inputs, and aren't probed."""

    buffer_bytes = BUFFER_BYTES

    def __init__(self, firmware: Firmware, pes: Counts) -> None:
        self.run_id = 0
        self._time_ms = 0
        self._input, self._output = bytearray(), bytearray()
        self._reader = FrameReader()
        rows = np.repeat(pes, messages.INPUT_FIELDS).astype("<i2")
        sensors = LoopedSensors(self, io.BytesIO(rows.tobytes()))
        firmware.heap_locked = False
        port = firmware.module("hal").Port("rig", self, sensors, self, FileStore(io.BytesIO()), None)
        self._app = firmware.module("app").App(port)
        firmware.heap_locked = True

    def start(self, method: int, source: int = messages.FROM_SENSORS, index: int = 0) -> None:
        self.run_id += 1
        (reply,) = self.send(messages.START, struct.pack("<HIBB", self.run_id, index, source, method))
        if reply.payload[messages.REPLY_OUTCOME] != messages.OK:
            raise CortexError(f"the firmware refuses to start method {method}")

    def send(self, kind: int, payload: bytes = b"") -> list[Frame]:
        return self.send_bytes(encode(Frame(kind, 0, payload)))

    def send_bytes(self, data: bytes) -> list[Frame]:
        self._input += data
        return self._settle()

    def sample(self, count: int) -> list[Frame]:
        """Let this many samples arrive at once."""
        self.sleep_ms(count * _PERIOD_MS)
        return self._settle()

    def _settle(self) -> list[Frame]:
        while self._app.step():
            pass
        data, self._output = self._output, bytearray()
        return self._reader.feed(bytes(data))

    def now_ms(self) -> int:
        return self._time_ms & messages.COUNTER_MASK

    def sleep_ms(self, duration_ms: int) -> None:
        self._time_ms += duration_ms

    def read(self, buffer: bytearray) -> int:
        count = min(len(buffer), len(self._input))
        buffer[:count] = self._input[:count]
        del self._input[:count]
        return count

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        self._output += buffer[start : start + count]
        return count
