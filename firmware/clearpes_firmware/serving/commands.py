"""The board's answer to each command. Any of them may be repeated, so a host can retry a lost one."""

from clearpes_firmware.hal import Port
from clearpes_firmware.hal.heap import mem_free
from clearpes_firmware.protocol import messages
from clearpes_firmware.protocol.fields import copy, get_u16, put_i32, put_u16
from clearpes_firmware.protocol.frames import MAX_PAYLOAD_BYTES, PAYLOAD, SEQUENCE, TYPE
from clearpes_firmware.serving.link import Link
from clearpes_firmware.stored.settings import METHOD, SETTING_COUNT, Settings

ANSWER = PAYLOAD + messages.REPLY_HEADER_BYTES
_PAGE_BYTES = MAX_PAYLOAD_BYTES - messages.REPLY_HEADER_BYTES - messages.PAGE_TEXT


class Status:
    """Of the latest run."""

    def __init__(self) -> None:
        self.id = 0
        self.source = messages.IDLE
        self.method = 0
        self.index = 0  # of the next sample
        self.dropped_samples = 0
        self.most_waiting = 0  # the longest queue of samples from the sensors


class Commands:
    """Refuses those that need the core. `RunCommands` obeys them."""

    def __init__(
        self, port: Port, link: Link, run: Status, settings: Settings, description: bytearray
    ) -> None:
        self.leaving = False
        self._port = port
        self._settings = settings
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
            messages.STORE: (self._store, messages.SETTING_BYTES),
            messages.HEALTH: (self._health, 0),
            messages.SPECTRUM: (self._spectrum, 0),
            messages.LEAVE: (self._leave, 0),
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

    def _start(self) -> None:
        self._reply(messages.UNSUPPORTED, 0)

    def _replay(self) -> None:
        self._reply(messages.WRONG_STATE, 0)

    def _spectrum(self) -> None:
        self._reply(messages.UNSUPPORTED, 0)

    def _identify(self) -> None:
        offset = get_u16(self._request, PAYLOAD + messages.PAGE_OFFSET)
        total = len(self._description)
        count = max(0, min(total - offset, _PAGE_BYTES))
        put_u16(self._answer, ANSWER + messages.PAGE_OFFSET, offset)
        put_u16(self._answer, ANSWER + messages.PAGE_TOTAL, total)
        copy(self._description, offset, self._answer, ANSWER + messages.PAGE_TEXT, count)
        self._reply(messages.OK, messages.PAGE_TEXT + count)

    def _status(self) -> None:
        run, answer = self._run, self._answer
        method = self._settings.values[METHOD] if run.source == messages.IDLE else run.method
        put_u16(answer, ANSWER + messages.RUN_ID, run.id)
        put_i32(answer, ANSWER + messages.RUN_INDEX, run.index)
        answer[ANSWER + messages.RUN_SOURCE] = run.source
        answer[ANSWER + messages.RUN_METHOD] = method
        put_i32(answer, ANSWER + messages.STATUS_DROPPED_SAMPLES, run.dropped_samples)
        put_i32(answer, ANSWER + messages.STATUS_DAMAGED_FRAMES, self._link.damaged_frames)
        self._reply(messages.OK, messages.STATUS_BYTES)

    def _stop(self) -> None:
        self._run.source = messages.IDLE
        self._status()

    def _configure(self) -> None:
        key = self._request[PAYLOAD + messages.SETTING_KEY]
        size = self._link.incoming.payload_bytes
        if key >= SETTING_COUNT:
            outcome = messages.UNSUPPORTED
        elif size == messages.SETTING_VALUE:
            outcome = messages.OK
        elif size < messages.SETTING_BYTES:
            outcome = messages.BAD_ARGUMENT
        else:
            outcome = self._change(1)
        if outcome != messages.OK:
            self._reply(outcome, 0)
            return
        self._answer[ANSWER + messages.SETTING_KEY] = key
        put_i32(self._answer, ANSWER + messages.SETTING_VALUE, self._settings.values[key])
        self._reply(messages.OK, messages.SETTING_BYTES)

    def _store(self) -> None:
        size = self._link.incoming.payload_bytes
        whole = size % messages.SETTING_BYTES == 0
        self._reply(self._change(size // messages.SETTING_BYTES) if whole else messages.BAD_ARGUMENT, 0)

    def _change(self, count: int) -> int:
        if self._run.source != messages.IDLE:
            return messages.WRONG_STATE  # a flash write would stop the sampling timer
        return self._settings.change(self._request, PAYLOAD, count)

    def _health(self) -> None:
        self._report_health(messages.NOT_RUN, 0, 0)

    def _report_health(self, verdict: int, worst_block_ms: int, busy_ms: int) -> None:
        answer = self._answer
        put_i32(answer, ANSWER + messages.HEALTH_SELF_TEST, verdict)
        put_i32(answer, ANSWER + messages.HEALTH_WORST_BLOCK_MS, worst_block_ms)
        put_i32(answer, ANSWER + messages.HEALTH_BUSY_MS, busy_ms)
        put_i32(answer, ANSWER + messages.HEALTH_MOST_WAITING, self._run.most_waiting)
        put_i32(answer, ANSWER + messages.HEALTH_FREE_HEAP, mem_free())
        self._reply(messages.OK, messages.HEALTH_BYTES)

    def _leave(self) -> None:
        self.leaving = self._port.has_repl
        self._reply(messages.OK if self.leaving else messages.UNSUPPORTED, 0)
