"""Frames over pyserial, with the firmware's own codec."""

import contextlib
import errno
import math
import os
import sys
import time
from typing import NamedTuple

import serial

from clearpes.errors import InputError
from clearpes_firmware.protocol.frames import PAYLOAD, SEQUENCE, TYPE, Decoder, Encoder
from clearpes_firmware.protocol.messages import BAUD

_READ_BYTES = 4096
_READ_WAIT_S = 0.002
_WRITE_WAIT_S = 2.0
_ABSENT_WAIT_S = 0.01
_REOPEN_S = 0.1
_USB_PACKET_BYTES = 64

_PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
if sys.platform != "win32":
    import termios

    _PORT_ERRORS += (termios.error,)  # pyserial lets it through if a port vanishes while being set up


class Frame(NamedTuple):
    kind: int
    sequence: int
    payload: bytes


def encode(*frames: Frame) -> bytes:
    encoder = Encoder()
    data = bytearray()
    for kind, sequence, payload in frames:
        encoder.frame[PAYLOAD : PAYLOAD + len(payload)] = payload
        size = encoder.seal(kind, sequence, len(payload))
        data += encoder.frame[:size]
    return bytes(data)


class FrameReader:
    """Turns bytes, split anywhere, into frames."""

    def __init__(self) -> None:
        self.damaged_frames = 0
        self._decoder = Decoder()

    def feed(self, data: bytes) -> list[Frame]:
        decoder, buffer, at = self._decoder, bytearray(data), 0
        frames = []
        while at < len(buffer):
            at = decoder.feed(buffer, at, len(buffer))
            self.damaged_frames += decoder.damaged
            if decoder.ready:
                payload = bytes(decoder.frame[PAYLOAD : PAYLOAD + decoder.payload_bytes])
                frames.append(Frame(decoder.frame[TYPE], decoder.frame[SEQUENCE], payload))
        return frames


def _why_not_opened(name: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    # On Windows pyserial gives the cause only as text.
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return f"there is no port '{name}'. Plug the board in, and find it with 'clearpes ports'."
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
        return f"{name} is in use. Close the other program that has it open."
    if code == errno.EACCES:
        return f"no permission to open {name}. On Linux, join the group that owns it (often 'dialout')."
    if os.path.exists(name):
        return f"{name} is not a serial port. Give a name such as /dev/ttyACM0 or COM3."
    return f"can't open the port '{name}' ({error}). Check its name."


def _usb_ports() -> dict[str, str]:
    """The serial number of each USB port that has one."""
    from serial.tools.list_ports import comports

    return {port.device: port.serial_number for port in comports() if port.serial_number}


class Line:
    """A port that vanishes is a silent line, and is opened again when it returns."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.reader = FrameReader()
        self._reopen_at = 0.0
        self._serial: serial.Serial | None = open_port(name)
        ports = _usb_ports()
        self._usb_serial_number = ports.get(name.upper()) or ports.get(os.path.realpath(name))
        self._device = name.upper() if name.upper() in ports else os.path.realpath(name)

    @property
    def present(self) -> bool:
        return self._serial is not None

    def send(self, *frames: Frame) -> None:
        data = encode(*frames)
        if len(data) % _USB_PACKET_BYTES == 0:
            data += b"\0"  # a Pico can sit on a transfer that ends with a full packet
        try:
            if self._serial:
                self._serial.write(data)
        except _PORT_ERRORS:
            self._drop()

    def receive(self) -> list[Frame]:
        """The frames that arrive within a few milliseconds."""
        try:
            if self._serial:
                return self.reader.feed(self._serial.read(_READ_BYTES))
            time.sleep(_ABSENT_WAIT_S)
            if time.monotonic() >= self._reopen_at:
                self._reopen_at = time.monotonic() + _REOPEN_S
                if name := self._name_now():
                    self._serial = open_port(name)
        except _PORT_ERRORS:
            self._drop()
        return []

    def close(self) -> None:
        self._reopen_at = math.inf
        self._drop()

    def _drop(self) -> None:
        """At once: Linux gives a returning board another name while its old one is held open."""
        port, self._serial = self._serial, None
        if port:
            with contextlib.suppress(*_PORT_ERRORS):
                port.close()

    def _name_now(self) -> str | None:
        """A USB board may return under another name, and another patient's board may take its old one."""
        if self._usb_serial_number is None:
            return self.name
        names = [name for name, number in _usb_ports().items() if number == self._usb_serial_number]
        if self._device in names:
            return self._device
        return names[0] if len(names) == 1 else None


def open_port(name: str) -> serial.Serial:
    """For this program alone. A read waits a few milliseconds at most."""
    try:
        return serial.serial_for_url(
            name, BAUD, timeout=_READ_WAIT_S, write_timeout=_WRITE_WAIT_S, exclusive=True
        )
    except _PORT_ERRORS as error:
        raise InputError(_why_not_opened(name, error)) from error
