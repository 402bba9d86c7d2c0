"""A run: numbered samples through the core and out as results, from a START to a STOP."""

from clearpes_firmware.core import Core
from clearpes_firmware.dsp.signals import RESULT_FIELDS
from clearpes_firmware.dsp.support.buffers import zeros
from clearpes_firmware.protocol import messages
from clearpes_firmware.protocol.fields import ROW_FIELDS, Samples, put_i32, put_results, put_u16
from clearpes_firmware.protocol.frames import PAYLOAD
from clearpes_firmware.serving.commands import Status
from clearpes_firmware.serving.link import Link


class Run(Status):
    def __init__(self, core: Core, link: Link) -> None:
        Status.__init__(self)
        self.samples = Samples(messages.BLOCK_SAMPLES)
        self.results = zeros(messages.BLOCK_SAMPLES * RESULT_FIELDS)
        self._sequence = 0
        self._core = core
        self._link = link

    def start(self, run_id: int, index: int, source: int, method: int) -> None:
        self._core.reset(method)
        self.id = run_id
        self.index = index
        self.source = source
        self.method = method
        self.dropped_samples = self.most_waiting = self._sequence = 0

    def advance(self, count: int) -> None:
        """Clean the first `count` of `samples`. Time moves on whether or not the results can be sent."""
        self._core.process_with_flow(self.samples.pes, self.samples.flow, count, self.results)
        # Sampling leaves a frame's room for a reply, so that a STOP is obeyed on a blocked line.
        if self._link.has_room(1 if self.source == messages.FROM_REPLAY else 2):
            self._send(count)
        else:
            self.dropped_samples = (self.dropped_samples + count) & messages.COUNTER_MASK
        self.index = (self.index + count) & messages.COUNTER_MASK
        self._sequence = (self._sequence + 1) & 0xFF

    def _send(self, count: int) -> None:
        frame = self._link.outgoing.frame
        put_u16(frame, PAYLOAD + messages.RUN_ID, self.id)
        put_i32(frame, PAYLOAD + messages.RUN_INDEX, self.index)
        frame[PAYLOAD + messages.BLOCK_FIELDS] = ROW_FIELDS
        size = put_results(frame, PAYLOAD + messages.BLOCK_ROWS, self.samples, self.results, count)
        self._link.send(messages.RESULTS, self._sequence, messages.BLOCK_ROWS + size)
