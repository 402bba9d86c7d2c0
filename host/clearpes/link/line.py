"""Frames over pyserial, with the firmware's own codec."""

import errno
import os
from typing import NamedTuple

import serial

from clearpes.errors import DeviceError, InputError
from clearpes_firmware.protocol.frames import PAYLOAD, SEQUENCE, TYPE, Decoder, Encoder
from clearpes_firmware.protocol.messages import BAUD

_READ_BYTES = 4096
_READ_WAIT_S = 0.002
_WRITE_WAIT_S = 2.0
_USB_PACKET_BYTES = 64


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
        return f"there is no port '{name}'. Plug the board in, or run 'clearpes board' for a virtual one."
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
        return f"{name} is in use. Close the other program that has it open."
    if code == errno.EACCES:
        return f"no permission to open {name}. On Linux, join the group that owns it (often 'dialout')."
    if os.path.exists(name):
        return f"{name} is not a serial port. Give a name such as /dev/ttyACM0 or COM3."
    return f"can't open the port '{name}' ({error}). Check its name."


class Line:
    def __init__(self, name: str) -> None:
        self.name = name
        self.reader = FrameReader()
        try:
            self._serial = serial.serial_for_url(
                name, BAUD, timeout=_READ_WAIT_S, write_timeout=_WRITE_WAIT_S, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise InputError(_why_not_opened(name, error)) from error

    def send(self, *frames: Frame) -> None:
        data = encode(*frames)
        if len(data) % _USB_PACKET_BYTES == 0:
            data += b"\0"  # a Pico can sit on a transfer that ends with a full packet
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._lost() from error

    def receive(self) -> list[Frame]:
        """The frames that arrive within a few milliseconds."""
        try:
            return self.reader.feed(self._serial.read(_READ_BYTES))
        except OSError as error:
            raise self._lost() from error

    def close(self) -> None:
        self._serial.close()

    def _lost(self) -> DeviceError:
        return DeviceError(f"lost the board on {self.name}. Check its cable and power.")
