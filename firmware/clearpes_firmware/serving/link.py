"""The board's end of the line: frames in and out of a stream that may stall at any byte."""

import sys

from clearpes_firmware.protocol.fields import copy
from clearpes_firmware.protocol.frames import MAX_FRAME_BYTES, Decoder, Encoder
from clearpes_firmware.protocol.messages import COUNTER_MASK

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython
    from clearpes_firmware.hal.interface import Stream

INPUT_BYTES = const(128)  # what a stream is asked for at once
_QUEUE_BYTES = const(2560)  # about half a second of results


class Link:
    def __init__(self, stream: "Stream") -> None:
        self.incoming = Decoder()
        self.outgoing = Encoder()
        self.damaged_frames = 0
        self.stream = stream
        self._input = bytearray(INPUT_BYTES)
        self._input_start = 0
        self._input_end = 0
        self._queue = bytearray(_QUEUE_BYTES)  # a ring
        self._queue_start = 0
        self.queued = 0

    @micropython.viper
    def has_room(self, frames: int) -> bool:
        return int(self.queued) + frames * int(MAX_FRAME_BYTES) <= _QUEUE_BYTES

    def receive(self) -> bool:
        """Decode a bounded amount of input. Returns whether there was any; then see `incoming.ready`."""
        if self._input_start == self._input_end:
            count = self.stream.read(self._input)
            if not count:
                return False
            self._input_start, self._input_end = 0, count
        self._input_start = self.incoming.feed(self._input, self._input_start, self._input_end)
        if self.incoming.damaged:
            self.damaged_frames = (self.damaged_frames + 1) & COUNTER_MASK
        return True

    @micropython.viper
    def send(self, kind: int, sequence: int, payload_bytes: int) -> int:
        """Queue the frame whose payload is in `outgoing`. The caller has checked `has_room`."""
        outgoing, queued = self.outgoing, int(self.queued)
        size = int(outgoing.seal(kind, sequence, payload_bytes))
        at = (int(self._queue_start) + queued) % _QUEUE_BYTES
        before_wrap = size if size < _QUEUE_BYTES - at else _QUEUE_BYTES - at
        copy(outgoing.frame, 0, self._queue, at, before_wrap)
        if before_wrap < size:
            copy(outgoing.frame, before_wrap, self._queue, 0, size - before_wrap)
        self.queued = queued + size
        return 0

    @micropython.viper
    def flush(self) -> bool:
        """Offer the queue to the stream once. Returns whether it took anything."""
        queued = int(self.queued)
        if queued == 0:
            return False
        start = int(self._queue_start)
        before_wrap = queued if queued < _QUEUE_BYTES - start else _QUEUE_BYTES - start
        sent = int(self.stream.write(self._queue, start, before_wrap))
        self._queue_start = (start + sent) % _QUEUE_BYTES
        self.queued = queued - sent
        return sent > 0
