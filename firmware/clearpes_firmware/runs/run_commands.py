"""The commands that need the core."""

from clearpes_firmware.hal import Port
from clearpes_firmware.protocol import messages
from clearpes_firmware.protocol.fields import get_i32, get_samples, get_u16
from clearpes_firmware.protocol.frames import PAYLOAD
from clearpes_firmware.runs.run import Run
from clearpes_firmware.runs.selftest import SelfTest
from clearpes_firmware.serving.commands import ANSWER, Commands
from clearpes_firmware.serving.link import Link
from clearpes_firmware.stored.settings import METHOD, METHOD_NAMES, Settings


class RunCommands(Commands):
    _run: Run

    def __init__(
        self, port: Port, link: Link, run: Run, settings: Settings, test: SelfTest, description: bytearray
    ) -> None:
        Commands.__init__(self, port, link, run, settings, description)
        self._self_test = test

    def _start(self) -> None:
        run_id = get_u16(self._request, PAYLOAD + messages.RUN_ID)
        index = get_i32(self._request, PAYLOAD + messages.RUN_INDEX)
        source = self._request[PAYLOAD + messages.RUN_SOURCE]
        method = self._request[PAYLOAD + messages.RUN_METHOD]
        if method == messages.STORED_METHOD:
            method = self._settings.values[METHOD]
        sensors = self._port.sensors if source == messages.FROM_SENSORS else None
        offered = sensors is not None or source == messages.FROM_REPLAY or source == messages.FROM_SELF_TEST
        if run_id == 0 or not 0 <= index <= messages.COUNTER_MASK:
            self._reply(messages.BAD_ARGUMENT, 0)
        elif method >= len(METHOD_NAMES) or not offered:
            self._reply(messages.UNSUPPORTED, 0)
        else:
            # A repeat must not throw away what the core has learnt.
            if run_id != self._run.id or self._run.source == messages.IDLE:
                self._run.start(run_id, index, source, method)
                if sensors is not None:
                    sensors.restart()
                    if self._port.spectrum:
                        self._port.spectrum.restart()
                elif source == messages.FROM_SELF_TEST:
                    self._self_test.restart()
            self._status()

    def _health(self) -> None:
        test = self._self_test
        self._report_health(test.verdict, test.worst_block_ms, test.busy_ms)

    def _spectrum(self) -> None:
        spectrum = self._port.spectrum
        if spectrum is None:
            outcome = messages.UNSUPPORTED
        elif self._run.source != messages.IDLE:
            outcome = messages.WRONG_STATE
        else:
            outcome = spectrum.measure(self._answer, ANSWER)
        self._reply(outcome, messages.SPECTRUM_BYTES if outcome == messages.OK else 0)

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
