"""The board's answer to each command. Any of them may be repeated, so a host can retry a lost one."""

from clearpes_firmware import settings
from clearpes_firmware.link import Link
from clearpes_firmware.ports import Port
from clearpes_firmware.protocol import messages
from clearpes_firmware.protocol.fields import copy, get_i32, get_samples, get_u16, put_i32, put_u16
from clearpes_firmware.protocol.frames import MAX_PAYLOAD_BYTES, PAYLOAD, SEQUENCE, TYPE
from clearpes_firmware.run import Run

_ANSWER = PAYLOAD + messages.REPLY_HEADER_BYTES
_PAGE_BYTES = MAX_PAYLOAD_BYTES - messages.REPLY_HEADER_BYTES - messages.PAGE_TEXT


class Commands:
    def __init__(self, port: Port, link: Link, run: Run, description: bytearray) -> None:
        self._sensors = port.sensors
        self._settings = settings.Settings(port.store)
        self._link = link
        self._run = run
        self._description = description
        self._request = link.incoming.frame
        self._answer = link.outgoing.frame
        # Each command's handler and shortest payload. Bound here because binding a method allocates.
        self._handlers = {
            messages.IDENTIFY: (self._identify, messages.PAGE_REQUEST_BYTES),
            messages.STATUS: (self._status, 0),
            messages.START: (self._start, messages.START_BYTES),
            messages.STOP: (self._stop, 0),
            messages.CONFIGURE: (self._configure, messages.SETTING_VALUE),
            messages.REPLAY: (self._replay, messages.BLOCK_ROWS),
        }

    def obey(self) -> None:
        """Act on the frame that the link has just decoded. Sends at most one frame."""
        kind = self._request[TYPE]
        if kind >= messages.REPLY:
            return  # our own frame on a line that echoes: answering would never end
        if kind not in self._handlers:
            self._reply(messages.UNKNOWN_COMMAND, 0)
            return
        handler, shortest = self._handlers[kind]
        if self._link.incoming.payload_bytes < shortest:
            self._reply(messages.BAD_ARGUMENT, 0)
        else:
            handler()

    def _reply(self, outcome: int, answer_bytes: int) -> None:
        self._answer[PAYLOAD + messages.REPLY_COMMAND] = self._request[TYPE]
        self._answer[PAYLOAD + messages.REPLY_OUTCOME] = outcome
        self._link.send(messages.REPLY, self._request[SEQUENCE], messages.REPLY_HEADER_BYTES + answer_bytes)

    def _identify(self) -> None:
        offset = get_u16(self._request, PAYLOAD + messages.PAGE_OFFSET)
        total = len(self._description)
        count = max(0, min(total - offset, _PAGE_BYTES))
        put_u16(self._answer, _ANSWER + messages.PAGE_OFFSET, offset)
        put_u16(self._answer, _ANSWER + messages.PAGE_TOTAL, total)
        copy(self._description, offset, self._answer, _ANSWER + messages.PAGE_TEXT, count)
        self._reply(messages.OK, messages.PAGE_TEXT + count)

    def _status(self) -> None:
        run, answer = self._run, self._answer
        method = self._settings.values[settings.METHOD] if run.source == messages.IDLE else run.method
        put_u16(answer, _ANSWER + messages.RUN_ID, run.id)
        put_i32(answer, _ANSWER + messages.RUN_INDEX, run.index)
        answer[_ANSWER + messages.RUN_SOURCE] = run.source
        answer[_ANSWER + messages.RUN_METHOD] = method
        put_i32(answer, _ANSWER + messages.STATUS_DROPPED_SAMPLES, run.dropped_samples)
        put_i32(answer, _ANSWER + messages.STATUS_DAMAGED_FRAMES, self._link.damaged_frames)
        self._reply(messages.OK, messages.STATUS_BYTES)

    def _start(self) -> None:
        run_id = get_u16(self._request, PAYLOAD + messages.RUN_ID)
        index = get_i32(self._request, PAYLOAD + messages.RUN_INDEX)
        source = self._request[PAYLOAD + messages.RUN_SOURCE]
        method = self._request[PAYLOAD + messages.RUN_METHOD]
        if method == messages.STORED_METHOD:
            method = self._settings.values[settings.METHOD]
        sensors = self._sensors if source == messages.FROM_SENSORS else None
        if run_id == 0 or not 0 <= index <= messages.COUNTER_MASK:
            self._reply(messages.BAD_ARGUMENT, 0)
        elif method >= len(settings.METHOD_NAMES) or (sensors is None and source != messages.FROM_REPLAY):
            self._reply(messages.UNSUPPORTED, 0)
        else:
            # A repeat must not throw away what the core has learnt.
            if run_id != self._run.id or self._run.source == messages.IDLE:
                self._run.start(run_id, index, source, method)
                if sensors is not None:
                    sensors.restart()
            self._status()

    def _stop(self) -> None:
        self._run.source = messages.IDLE
        self._status()

    def _configure(self) -> None:
        key = self._request[PAYLOAD + messages.SETTING_KEY]
        size = self._link.incoming.payload_bytes
        if key >= len(settings.NAMES):
            outcome = messages.UNSUPPORTED
        elif size == messages.SETTING_VALUE:
            outcome = messages.OK
        elif size < messages.SETTING_BYTES:
            outcome = messages.BAD_ARGUMENT
        elif self._run.source != messages.IDLE:
            outcome = messages.WRONG_STATE  # a flash write would stop the sampling timer
        else:
            outcome = self._settings.change(key, get_i32(self._request, PAYLOAD + messages.SETTING_VALUE))
        if outcome != messages.OK:
            self._reply(outcome, 0)
            return
        self._answer[_ANSWER + messages.SETTING_KEY] = key
        put_i32(self._answer, _ANSWER + messages.SETTING_VALUE, self._settings.values[key])
        self._reply(messages.OK, messages.SETTING_BYTES)

    def _replay(self) -> None:
        """The results are the acknowledgement. Only a refusal gets a reply."""
        run, request = self._run, self._request
        fields = request[PAYLOAD + messages.BLOCK_FIELDS]
        size = self._link.incoming.payload_bytes - messages.BLOCK_ROWS
        count = size // (2 * fields) if fields >= messages.INPUT_FIELDS else 0
        if not 0 < count <= messages.BLOCK_SAMPLES or size != 2 * fields * count:
            self._reply(messages.BAD_ARGUMENT, 0)
        elif run.source != messages.FROM_REPLAY or get_u16(request, PAYLOAD + messages.RUN_ID) != run.id:
            self._reply(messages.WRONG_STATE, 0)
        elif get_i32(request, PAYLOAD + messages.RUN_INDEX) != run.index:
            self._reply(messages.OUT_OF_ORDER, 0)
        else:
            get_samples(request, PAYLOAD + messages.BLOCK_ROWS, 2 * fields, run.samples, count)
            run.advance(count)
