"""What a port supplies. For readers and the type checker: never imported on MicroPython.

The app calls these with the heap locked. None may allocate, and only `sleep_ms` and `save` may wait.
`Spectrum.measure` is the one exception.
"""

from typing import Any, Protocol

from clearpes_firmware.cpython.viper import ptr32
from clearpes_firmware.protocol.fields import Samples


class Clock(Protocol):
    def now_ms(self) -> int:
        """Milliseconds from any origin, wrapped by COUNTER_MASK."""

    def sleep_ms(self, duration_ms: int) -> None:
        """Rest. Sampling goes on meanwhile."""


class Sensors(Protocol):
    """Samples at RATE_HZ by itself. Every period yields a sample: MISSING if it was lost or not wired."""

    names: dict[str, str]
    """What measures each of "pes", "paw" and "flow". Inputs that aren't wired are left out."""
    dear: bool
    """Whether they keep the processor so long that results had better go in half as many frames."""

    def restart(self) -> None:
        """Forget the samples that are waiting."""

    def waiting(self) -> int:
        """How many samples can be read now."""

    def due_ms(self, count: int) -> int:
        """How long until `count` will be waiting, rounded up. 0 only if they are."""

    def read(self, block: Samples, count: int) -> None:
        """Take the oldest `count` of the waiting samples."""


class Stream(Protocol):
    buffer_bytes: int
    """How much input is kept while the app is busy. It sets the replay window."""

    def read(self, buffer: bytearray) -> int:
        """Take the bytes that have arrived, and return how many: 0 for none."""

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        """Send as many bytes as the line takes now, and return how many: 0 for none."""


class Store(Protocol):
    """Keeps the settings while the power is off."""

    def load(self, values: ptr32) -> None:
        """Overwrite the values that have been saved, and leave the others."""

    def save(self, values: ptr32) -> bool:
        """Returns whether it worked. Never called during a run."""


class Spectrum(Protocol):
    def restart(self) -> None:
        """Forget what has been heard."""

    def hear(self, pes: ptr32, count: int, heart_rate: int) -> None:
        """Keep the SPECTRUM_SAMPLES before SPECTRUM_END, and the core's heart rate there."""

    def measure(self, answer: bytearray, at: int) -> int:
        """Write the answer to SPECTRUM, and return the outcome. Never called during a run."""


class Driver(Protocol):
    """One input of a converter."""

    def read(self) -> int:
        """A code from 0 to FULL_CODE across the converter's range, or NO_CODE. May raise OSError."""


class Buses(Protocol):
    """Each bus is opened when a chosen sensor first needs it."""

    def i2c(self) -> Any:
        """Has `readfrom_into`, `readfrom_mem_into` and `writeto`, as MicroPython's `machine.I2C` does."""

    def spi(self, select: int) -> Any:
        """Has `write_readinto`, which holds that chip select low meanwhile."""

    def adc(self, channel: int) -> Any:
        """Has `read_u16`."""


class Watchdog(Protocol):
    def feed(self) -> bool:
        """Called on every turn of the loop. Returning False ends the loop."""
