"""A connection to one board: commands that are retried until acknowledged, and the results of a run."""

import contextlib
import secrets
import struct
import time
from collections.abc import Iterator
from typing import Self

from clearpes.counts import Counts
from clearpes.errors import DeviceError, InputError
from clearpes.link import replies
from clearpes.link.line import Frame, Line
from clearpes.link.replies import Block, Description, Method, Status
from clearpes.link.timeline import Timeline
from clearpes_firmware.protocol import messages

_RETRY_S = 0.25
_GIVE_UP_S = 3.0
_LARGEST_SETTING = 2**29 - 1

_REFUSALS = {
    messages.UNKNOWN_COMMAND: "it doesn't know the command. Update its firmware.",
    messages.BAD_ARGUMENT: "a value is out of range. See docs/protocol.md.",
    messages.WRONG_STATE: "it is in the middle of a run. Stop that first.",
    messages.UNSUPPORTED: "it lacks that feature. See its description.",
    messages.STORE_FAILED: "it couldn't save its settings. Check its storage.",
}


class Board:
    """Opens a port and identifies the board on it. Use it in a `with` block.

    Raises InputError if the port can't be opened, and DeviceError whenever the board fails.
    """

    def __init__(self, port: str) -> None:
        self.port = port
        self._line = Line(port)
        # Random, so that a reply left over from an earlier client is unlikely to pass for ours.
        self._sequence = secrets.randbelow(256)
        self._timeline: Timeline | None = None
        self._blocks: list[Block] = []
        self._replay_refused = False
        self._heard_at = time.monotonic()
        try:
            self.description = self._identify()
        except BaseException:
            self._line.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if isinstance(error, DeviceError):
            self._timeline = None  # don't wait again for a board that has failed
        self.close()

    def close(self) -> None:
        """Stop the run that this connection started, if any, and release the port."""
        try:
            if self._timeline:
                with contextlib.suppress(DeviceError):
                    self.stop()
        finally:
            self._line.close()

    @property
    def damaged_frames(self) -> int:
        """How many frames from the board failed their check."""
        return self._line.reader.damaged_frames

    def status(self) -> Status:
        return replies.parse_status(self._ask(messages.STATUS))

    def method(self, name: str | None = None) -> Method:
        """The board's method of this name, or the one in its settings."""
        methods = self.description.methods
        if name is None:
            stored = self.configure("method")
            name = next((method.name for method in methods.values() if method.id == stored), str(stored))
        if name not in methods:
            raise InputError(f"the board has no method '{name}'. Choose from: {', '.join(methods)}.")
        return methods[name]

    def configure(self, setting: str, value: int | None = None) -> int:
        """Return a stored setting, after changing it if a value is given."""
        keys = self.description.settings
        if setting not in keys:
            raise InputError(f"the board has no setting '{setting}'. Choose from: {', '.join(keys)}.")
        if value is not None and abs(value) > _LARGEST_SETTING:
            raise InputError(f"{value} is too large for a setting. Keep it within {_LARGEST_SETTING}.")
        payload = bytes([keys[setting]]) + (b"" if value is None else struct.pack("<i", value))
        return replies.parse_setting(self._ask(messages.CONFIGURE, payload))

    def start(self, method: str | None = None) -> None:
        """Begin a run from the board's sensors. Then call `read`."""
        self._start(messages.FROM_SENSORS, "sensors", method)

    def stop(self) -> Status:
        """End the run. `read` still gives the results that came before the end."""
        try:
            return replies.parse_status(self._ask(messages.STOP))
        finally:
            self._timeline = None

    def read(self) -> list[Block]:
        """The results that have come since the last call. Waits a few milliseconds at most."""
        self._listen()
        if self._timeline and time.monotonic() - self._heard_at > _GIVE_UP_S:
            raise DeviceError(f"the board on {self.port} has stopped sending. Check its cable and power.")
        return self._take_blocks()

    def replay(self, samples: Counts, method: str | None = None, real_time: bool = False) -> Iterator[Block]:
        """Send rows of Pes, Paw and flow in place of the sensors, and yield the results.

        Samples that don't reach the board are sent again, so its core always sees the whole input.
        Results that don't come back are a gap.
        """
        timeline = self._start(messages.FROM_REPLAY, "replay", method)
        size = self.description.replay_block_samples
        window = size * self.description.replay_window_frames
        sent = done = 0
        began_at = moved_at = checked_at = time.monotonic()
        while done < len(samples):
            now = time.monotonic()
            due = int((now - began_at) * self.description.rate_hz) if real_time else len(samples)
            if sent == done and checked_at <= moved_at:
                moved_at = checked_at = now  # nothing is owed, so the board isn't late
            frames = []
            while sent < (end := min(sent + size, len(samples))) <= min(due, done + window):
                frames.append(_replay_frame(timeline.run_id, sent, samples[sent:end], sent // size))
                sent = end
            if frames:
                self._line.send(*frames)
            self._listen()
            reached = timeline.next_index
            if reached <= done and (self._replay_refused or now - checked_at > _RETRY_S):
                reached = sent = self._find_place(timeline)
                checked_at = time.monotonic()
            if reached > sent:
                raise DeviceError(f"the board on {self.port} answered samples that weren't sent. Reset it.")
            if reached <= done and now - moved_at > _GIVE_UP_S:
                raise DeviceError(f"the board on {self.port} takes no more samples. Check the line.")
            yield from self._take_blocks()
            if reached > done:
                done = reached
                moved_at = checked_at = time.monotonic()
        self.stop()

    def _find_place(self, timeline: Timeline) -> int:
        """The next sample that the board needs. The line keeps order, so nothing else is on its way."""
        status = self.status()
        self._replay_refused = False
        if (status.run_id, status.source) != (timeline.run_id, messages.FROM_REPLAY):
            raise DeviceError(f"the board on {self.port} restarted during the replay. Check its power.")
        return timeline.unwrap(status.index)

    def _start(self, source: int, capability: str, method: str | None) -> Timeline:
        if capability not in self.description.capabilities:
            raise DeviceError(f"the board on {self.port} has no {capability}. Check how it is set up.")
        method_id = messages.STORED_METHOD if method is None else self.method(method).id
        # Never the current id, which the board would take for a repeat, and never 0.
        run_id = (self.status().run_id + secrets.randbelow(0xFFFE)) % 0xFFFF + 1
        self._timeline = timeline = Timeline(run_id)
        self._blocks = []
        self._ask(messages.START, struct.pack("<HiBB", run_id, 0, source, method_id))
        self._replay_refused = False
        return timeline

    def _identify(self) -> Description:
        text, total = b"", 1
        while len(text) < total:
            total, page = replies.parse_page(self._ask(messages.IDENTIFY, struct.pack("<H", len(text))))
            text += page
        return replies.parse_description(text)

    def _ask(self, command: int, payload: bytes = b"") -> bytes:
        self._sequence = (self._sequence + 1) & 0xFF
        for _ in range(round(_GIVE_UP_S / _RETRY_S)):
            self._line.send(Frame(command, self._sequence, payload))
            retry_at = time.monotonic() + _RETRY_S
            while time.monotonic() < retry_at:
                for _, sequence, reply in self._listen():
                    if sequence == self._sequence and reply[messages.REPLY_COMMAND] == command:
                        return self._accepted(reply)
        raise DeviceError(
            f"no answer from a board on {self.port}. Check that this is its port and that it runs "
            "the clearpes firmware."
        )

    def _accepted(self, reply: bytes) -> bytes:
        outcome = reply[messages.REPLY_OUTCOME]
        if outcome != messages.OK:
            reason = _REFUSALS.get(outcome, f"reason {outcome}. Update clearpes.")
            raise DeviceError(f"the board on {self.port} refused: {reason}")
        return reply[messages.REPLY_HEADER_BYTES :]

    def _listen(self) -> list[Frame]:
        """Keep the results that have arrived, and return the replies."""
        found = []
        for frame in self._line.receive():
            self._heard_at = time.monotonic()
            if frame.kind == messages.RESULTS:
                if self._timeline and (block := self._timeline.place(frame.payload)):
                    self._blocks.append(block)
            elif frame.kind == messages.REPLY and len(frame.payload) >= messages.REPLY_HEADER_BYTES:
                self._replay_refused |= frame.payload[messages.REPLY_COMMAND] == messages.REPLAY
                found.append(frame)
        return found

    def _take_blocks(self) -> list[Block]:
        blocks, self._blocks = self._blocks, []
        return blocks


def _replay_frame(run_id: int, index: int, rows: Counts, number: int) -> Frame:
    header = struct.pack("<HiB", run_id, index & messages.COUNTER_MASK, messages.INPUT_FIELDS)
    return Frame(messages.REPLAY, number & 0xFF, header + rows.astype("<i2").tobytes())
