"""A connection to one board: commands that are retried until acknowledged, and the results of a run."""

import contextlib
import secrets
import struct
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

from clearpes.errors import DeviceError, InputError
from clearpes.link import replies
from clearpes.link.line import Frame, Line, encode
from clearpes.link.replies import Block, Description, Method, Status
from clearpes.link.timeline import Timeline
from clearpes.signals.counts import Counts
from clearpes_firmware.protocol import messages

_RETRY_S = 0.25
_HURRY_S = 0.03  # once a damaged frame has come, which may have been the reply
_BACKLOG_S = 1.0  # once an earlier command has been answered again: repeats are queueing at a slow board
_GIVE_UP_S = 3.0
_OUTAGE_PATIENCES = 3  # a replay outwaits a cable being put back, or a reset
_REPL_KEYS = {1, 3, 4, 5}  # Ctrl-A, C, D and E
_LARGEST_SETTING = 2**29 - 1

_REFUSALS = {
    messages.UNKNOWN_COMMAND: "it doesn't know the command. Update its firmware.",
    messages.BAD_ARGUMENT: "a value is out of range. See docs/protocol.md.",
    messages.WRONG_STATE: "it is in the middle of a run. Stop that first.",
    messages.UNSUPPORTED: "it lacks that feature. See its description.",
    messages.STORE_FAILED: "it couldn't save its settings. Check its storage.",
}


class SilenceError(DeviceError):
    """The board didn't answer in time. Unlike a refusal, this may pass."""


class Board:
    """Opens a port and identifies the board on it. Use it in a `with` block.

    Raises InputError if the port can't be opened, and DeviceError whenever the board fails.
    """

    def __init__(self, port: str, patience_s: float | None = None) -> None:
        self.port = port
        self.patience_s = _GIVE_UP_S if patience_s is None else patience_s
        """How long a command is repeated before the board is given up."""
        self._answered = False
        self._line = Line(port)
        # Random, so that a reply left over from an earlier client is unlikely to pass for ours.
        self._sequence = secrets.randbelow(256)
        self._timeline: Timeline | None = None
        self._blocks: list[Block] = []
        self._replay_refused = False
        self._heard_at = time.monotonic()
        try:
            self.status()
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
        return replies.parse_status(self.ask(messages.STATUS))

    def refresh(self) -> None:
        """Read the description again, as after a change of wiring."""
        self.description = self._identify()

    def failure(self) -> str | None:
        """If the board didn't start, its own error and what to do about it."""
        if self.description.error is None:
            return None
        renew = "run 'clearpes flash'" if "repl" in self.description.capabilities else "install it again"
        return (
            f"the board on {self.port} didn't start: {self.description.error}. Switch it off and on. "
            f"If that doesn't help, change its wiring with 'clearpes settings', or {renew}."
        )

    def require_started(self) -> None:
        if failure := self.failure():
            raise DeviceError(failure)

    def method(self, name: str | None = None) -> Method:
        """The board's method of this name, or the one in its settings."""
        self.require_started()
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
            names = ", ".join(sorted(keys, key=keys.__getitem__))
            raise InputError(f"the board has no setting '{setting}'. Choose from: {names}.")
        if value is not None and abs(value) > _LARGEST_SETTING:
            raise InputError(f"{value} is too large for a setting. Keep it within {_LARGEST_SETTING}.")
        payload = bytes([keys[setting]]) + (b"" if value is None else struct.pack("<i", value))
        return replies.parse_setting(self.ask(messages.CONFIGURE, payload))

    def start(self, method: str | None = None) -> None:
        """Begin a run from the board's sensors. Then call `read`."""
        self._start(messages.FROM_SENSORS, method)

    def stop(self) -> Status:
        """End the run. `read` still gives the results that came before the end."""
        try:
            return replies.parse_status(self.ask(messages.STOP))
        finally:
            self._timeline = None

    def read(self) -> list[Block]:
        """The results that have come since the last call. Waits a few milliseconds at most."""
        self._listen()
        if self._timeline and time.monotonic() - self._heard_at > _GIVE_UP_S:
            raise SilenceError(f"the board on {self.port} has stopped sending. Check its cable and power.")
        return self._take_blocks()

    def replay(self, samples: Counts, method: str | None = None, real_time: bool = False) -> Iterator[Block]:
        """Send rows of Pes, Paw and flow in place of the sensors, and yield the results.

        Samples that don't reach the board are sent again, and results that don't come back are a gap.
        A board that has been reset goes on from the first unanswered sample, with a new `run_start`.
        """
        method = self.method(method).name
        self._start(messages.FROM_REPLAY, method)
        usual_s, self.patience_s = self.patience_s, _OUTAGE_PATIENCES * self.patience_s
        try:
            delivered = 0
            for block in self._pump(samples, method, real_time):
                yield replace(block, lost_before=block.index - delivered)
                delivered = block.index + len(block.rows)
            self.stop()
        finally:
            self.patience_s = usual_s

    def ask(self, command: int, payload: bytes = b"") -> bytes:
        """Send any command of the protocol until it is acknowledged, and return its answer."""
        self._sequence = (self._sequence + 1) & 0xFF
        # STATUS always goes first, to a board that may be booting, where Ctrl-C would stop the firmware.
        while command == messages.STATUS and _REPL_KEYS & set(encode(Frame(command, self._sequence, b""))):
            self._sequence = (self._sequence + 1) & 0xFF
        began_at, retry_s = time.monotonic(), _RETRY_S
        while time.monotonic() - began_at < self.patience_s:
            self._line.send(Frame(command, self._sequence, payload))
            sent_at, damaged = time.monotonic(), self.damaged_frames
            while time.monotonic() - sent_at < (retry_s if self.damaged_frames == damaged else _HURRY_S):
                for _, sequence, reply in self._listen():
                    if sequence == self._sequence and reply[messages.REPLY_COMMAND] == command:
                        return self._accepted(reply)
                    if reply[messages.REPLY_COMMAND] != messages.REPLAY:
                        retry_s = max(_RETRY_S, min(_BACKLOG_S, self.patience_s / 3))
        if self._answered or not self._line.present:
            raise SilenceError(f"lost the board on {self.port}. Check its cable and power.")
        raise SilenceError(
            f"no answer from a board on {self.port}. Check that this is its port and that it runs "
            "the clearpes firmware."
        )

    def _pump(self, samples: Counts, method: str, real_time: bool) -> Iterator[Block]:
        size = self.description.replay_block_samples
        window = size * self.description.replay_window_frames
        sent = done = 0
        began_at = moved_at = checked_at = time.monotonic()
        while done < len(samples) and (timeline := self._timeline):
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
            reached, place = timeline.next_index, None
            if reached <= done and (self._replay_refused or now - checked_at > _RETRY_S):
                place = self._find_place(messages.FROM_REPLAY)
                reached = max(done, timeline.next_index, place or 0)
                checked_at = time.monotonic()
            if reached > sent:
                raise DeviceError(f"the board on {self.port} answered samples that weren't sent. Reset it.")
            if reached <= done and now - moved_at > self.patience_s:
                raise DeviceError(f"the board on {self.port} takes no more samples. Check the line.")
            yield from self._take_blocks()
            if self._timeline is None and reached < len(samples):
                self._identify_again(method)
                self._start(messages.FROM_REPLAY, method, reached)
                sent = reached
            elif place is not None:
                sent = reached
            if reached > done:
                done = reached
                moved_at = checked_at = time.monotonic()

    def _find_place(self, source: int) -> int | None:
        """The board's next sample, or None if our run is over. No earlier result is still on its way."""
        timeline = self._timeline
        received = timeline.next_index if timeline else 0  # now, for later results may come with the reply
        status = self.status()
        self._replay_refused = False
        ours = timeline and (status.run_id, status.source) == (timeline.run_id, source)
        if timeline and ours and (place := timeline.unwrap(status.index)) >= received:
            return place
        self._timeline = None
        return None

    def _identify_again(self, method: str) -> None:
        """After a reset. The board may have been flashed meanwhile, and counts must keep their meaning."""
        description = self._identify()
        if description.error is None and _meaning(description, method) != _meaning(self.description, method):
            raise DeviceError(
                f"the board on {self.port} came back with another rate, scale or delay. Start again."
            )
        self.description = description
        self.require_started()

    def _start(self, source: int, method: str | None, index: int = 0) -> None:
        self.require_started()
        capability = "replay" if source == messages.FROM_REPLAY else "sensors"
        if capability not in self.description.capabilities:
            cure = (
                "Choose them with 'clearpes settings'" if capability == "sensors" else "Update its firmware"
            )
            raise DeviceError(f"the board on {self.port} has no {capability}. {cure}.")
        method_id = messages.STORED_METHOD if method is None else self.method(method).id
        # Never the current id, which the board would take for a repeat, and never 0.
        run_id = (self.status().run_id + secrets.randbelow(0xFFFE)) % 0xFFFF + 1
        self._timeline = Timeline(run_id, index)
        self._blocks = []
        self.ask(
            messages.START, struct.pack("<HiBB", run_id, index & messages.COUNTER_MASK, source, method_id)
        )
        self._replay_refused = False

    def _identify(self) -> Description:
        text, total = b"", 1
        while len(text) < total:
            total, page = replies.parse_page(self.ask(messages.IDENTIFY, struct.pack("<H", len(text))))
            text += page
        return replies.parse_description(text)

    def _accepted(self, reply: bytes) -> bytes:
        self._answered = True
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


def _meaning(board: Description, method: str) -> tuple[object, ...]:
    scales = board.counts_per_cmh2o, board.counts_per_l_s, board.counts_per_bpm
    return board.rate_hz, scales, board.methods.get(method)
