"""Carries bytes between a board's port and a new one, on a thread, and applies the faults."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass

import serial

from clearpes.errors import DeviceError, InputError
from clearpes.link.line import FrameReader, open_port
from clearpes.link.replies import parse_results
from clearpes.signals.counts import Counts
from clearpes_firmware.dsp.signals import RATE_HZ
from clearpes_firmware.protocol.messages import RESULTS
from clearpes_sim.board import VirtualBoard, virtual_board
from clearpes_sim.faults.fault import NOISES, Fault
from clearpes_sim.faults.noise import Noise
from clearpes_sim.faults.plug import open_plug

_READ_BYTES = 4096
_REST_S = 0.005

# Switches a board on for a `with` block, and gives its port.
Power = Callable[[], AbstractContextManager[str]]
Start = Callable[[], AbstractContextManager[VirtualBoard]]


@dataclass
class _Active:
    kind: str
    until_s: float
    noise_to: dict[str, Noise]


class Cable:
    """Clients open `port`. Made by `faulty_board` or `faulty_cable`."""

    def __init__(self, power: Power, faults: Iterable[Fault], seed: int, can_reset: bool) -> None:
        self._can_reset = can_reset
        self.pending = [self._checked(fault) for fault in faults]
        """The faults whose time hasn't come."""
        self._power, self._seed = power, seed
        self._injected: deque[Fault] = deque()
        self._active: list[_Active] = []
        self._begun = self._samples = 0
        self._reader = FrameReader()
        self._for_host = bytearray()
        self._powered = contextlib.ExitStack()
        self._closing = threading.Event()
        self._failure: Exception | None = None
        self._plug = open_plug()
        self.port = self._plug.port
        self._board: serial.Serial | None = None

    def inject(self, fault: Fault) -> None:
        """Begin a fault now, whatever its `at_s`."""
        self._injected.append(self._checked(fault))

    def _checked(self, fault: Fault) -> Fault:
        if fault.kind == "reset" and not self._can_reset:
            raise InputError("only a virtual board can be given a reset. On a real one, ground its RUN pin.")
        return fault

    @contextlib.contextmanager
    def _carrying(self) -> Iterator["Cable"]:
        with contextlib.closing(self._plug), self._powered:
            self._set_power(True)
            thread = threading.Thread(target=self._carry, name="faulty cable", daemon=True)
            thread.start()
            try:
                yield self
            except DeviceError as error:
                if self._failure:
                    raise DeviceError(f"lost the board behind the faulty cable: {self._failure}") from error
                raise
            finally:
                self._closing.set()
                thread.join()

    def _carry(self) -> None:
        try:
            while not self._closing.is_set():
                self._turn()
        except Exception as error:  # the client sees silence, and is then told why
            self._failure = error

    def _turn(self) -> None:
        self._schedule()
        kinds = {active.kind for active in self._active}
        self._plug.set_present("unplug" not in kinds)
        self._set_power("reset" not in kinds)
        for_board = self._spoil(self._plug.receive(), "board")
        if self._board and for_board:
            self._board.write(for_board)
        # Bytes that aren't read back up into the board, as they do on USB.
        if self._board and "stall" not in kinds and len(self._for_host) < _READ_BYTES:
            data = self._board.read(_READ_BYTES)
            self._count(data)
            self._for_host += self._spoil(data, "host")
        else:
            time.sleep(_REST_S)
        if self._for_host:
            del self._for_host[: self._plug.send(self._for_host)]

    def _schedule(self) -> None:
        now_s = time.monotonic()
        self._active = [active for active in self._active if now_s < active.until_s]
        due = [fault for fault in self.pending if self._is_due(fault)]
        self.pending = [fault for fault in self.pending if fault not in due]
        while self._injected:
            due.append(self._injected.popleft())
        for fault in due:
            self._begun += 1
            ends = [to for to in ("host", "board") if fault.kind in NOISES and fault.to in (to, "both")]
            noises = {to: Noise(fault, f"{self._seed} {self._begun} {to}") for to in ends}
            self._active.append(_Active(fault.kind, now_s + fault.for_s, noises))

    def _is_due(self, fault: Fault) -> bool:
        # Noise can be there from the first byte, but an outage needs a run to interrupt.
        return self._samples >= max(fault.at_s * RATE_HZ, fault.kind not in NOISES)

    def _count(self, data: bytes) -> None:
        if self.pending:
            frames = [frame for frame in self._reader.feed(data) if frame.kind == RESULTS]
            self._samples += sum(len(parse_results(frame.payload)[2]) for frame in frames)

    def _spoil(self, data: bytes, to: str) -> bytes:
        for active in self._active:
            if to in active.noise_to:
                data = active.noise_to[to].spoil(data)
        return data

    def _set_power(self, on: bool) -> None:
        if on and not self._board:
            port = self._powered.enter_context(self._power())
            self._board = self._powered.enter_context(open_port(port))
            self._plug.receive()  # a board hears nothing while it boots
        elif self._board and not on:
            self._board = None
            self._powered.close()


def faulty_board(
    faults: Iterable[Fault] = (), sensors: Counts | None = None, seed: int = 0, board: Start | None = None
) -> AbstractContextManager[Cable]:
    """Run a virtual board behind a faulty cable during a `with` block, or the board that `board` starts."""

    @contextlib.contextmanager
    def power() -> Iterator[str]:
        with board() if board else virtual_board(sensors) as running:
            yield running.port

    return Cable(power, faults, seed, can_reset=True)._carrying()


def faulty_cable(port: str, faults: Iterable[Fault] = (), seed: int = 0) -> AbstractContextManager[Cable]:
    """Put a faulty cable in front of any board during a `with` block. It can't reset the board."""
    return Cable(lambda: contextlib.nullcontext(port), faults, seed, can_reset=False)._carrying()
