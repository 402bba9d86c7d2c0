"""What `clearpes.read` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from clearpes.errors import InputError
from clearpes.naming.labels import Role, has_label
from clearpes.result import Signal

_MOST_CHANNELS_LISTED = 20


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal as its file has it: in the file's unit, at its own rate, with NaN in a gap."""

    name: str
    unit: str
    """Empty where the file gives none."""
    fs: float
    values: Signal
    role: Role | None = None
    """The attribute of the `Recording` that this channel feeds, if any."""


@dataclass(frozen=True)
class Mark:
    """A comment or an event in a recording."""

    time_s: float
    """From the first sample."""
    text: str
    duration_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Recording:
    """A file's signals. Each one that is named for a role holds `samples` values at `fs`, or is None."""

    path: Path
    format: str
    fs: float
    samples: int
    channels: tuple[Channel, ...]
    pes: Signal | None = None
    """Esophageal pressure in cmH2O."""
    paw: Signal | None = None
    """Airway pressure in cmH2O."""
    flow: Signal | None = None
    """L/s, with the file's sign: every known export has inspiration positive."""
    true_pes: Signal | None = None
    """Pes with no heart and no noise, in cmH2O. Only a simulation has it."""
    marks: tuple[Mark, ...] = ()
    """In order of time."""
    chosen: Channel | None = None
    """The channel that `read` was asked for, or else that of Pes. It need not be a pressure."""
    cautions: tuple[str, ...] = ()
    """What was assumed or left out in reading it. Each was also a warning."""
    pga: Signal | None = None
    """Gastric pressure in cmH2O."""
    edi: Signal | None = None
    """The electrical activity of the diaphragm in µV."""
    unused: tuple[str, ...] = ()
    """The names of a .mat or .npz file's lone numbers and words, which are no signals."""

    def channel(self, wanted: str | int) -> Channel:
        """A channel by name, or by number from 1, in its own unit and at its own rate."""
        return find_channel(self.path, self.channels, wanted)

    def require_pes(self) -> Signal:
        """`pes`, or an InputError that lists the channels and says how to choose one."""
        if self.pes is None and self.chosen is not None:
            raise InputError(
                f"{self.path}: {self.chosen.name!r} is in {self.chosen.unit or 'its own unit'}, and not "
                "taken as a pressure; choose another channel, or give a unit of pressure with --unit"
            )
        if self.pes is None:
            raise InputError(
                f"{self.path} has no Pes channel that can be used; choose one with --channel NAME "
                f"(and --unit, if it needs one) from: {list_channels(self.channels)}"
            )
        return self.pes


def find_channel(path: Path, channels: Sequence[Channel], wanted: str | int) -> Channel:
    text = str(wanted).strip()
    found = [channel for channel in channels if channel.name == wanted] or [
        channel
        for channel in channels
        if isinstance(wanted, str) and has_label(channel.name, channel.unit, text)
    ]
    if len(found) == 1:
        return found[0]
    if found:
        problem = f"{len(found)} channels are named {text!r}; choose by number"
    elif text.isdecimal() and 1 <= int(text) <= len(channels):
        return channels[int(text) - 1]
    else:
        problem = f"there is no channel {text!r}; choose by name or number"
    raise InputError(f"{path}: {problem}: {list_channels(channels)}")


def list_channels(channels: Sequence[Channel]) -> str:
    """The channels on one line, numbered as --channel counts them."""
    listed = [
        f"{number} {channel.name}" + (f" ({channel.unit})" if channel.unit else "")
        for number, channel in enumerate(channels[:_MOST_CHANNELS_LISTED], 1)
    ]
    unlisted = len(channels) - len(listed)
    return ", ".join(listed) + (f" and {unlisted} more" if unlisted else "")
