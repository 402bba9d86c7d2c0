"""Remove the heartbeat from esophageal pressure."""

from clearpes.analysis import Analysis, analyze
from clearpes.errors import ClearpesError, ClearpesWarning, DeviceError, InputError
from clearpes.flags import Flag, describe_flags
from clearpes.formats import read
from clearpes.mechanics import (
    Breath,
    ChestWall,
    Effort,
    Hold,
    Inflation,
    OccludedEffort,
    Occlusion,
    Synchrony,
)
from clearpes.methods import METHODS, clean
from clearpes.recording import Channel, Mark, Recording
from clearpes.result import Cleaned
from clearpes_firmware import __version__

__all__ = [
    "METHODS",
    "Analysis",
    "Breath",
    "Channel",
    "ChestWall",
    "Cleaned",
    "ClearpesError",
    "ClearpesWarning",
    "DeviceError",
    "Effort",
    "Flag",
    "Hold",
    "Inflation",
    "InputError",
    "Mark",
    "OccludedEffort",
    "Occlusion",
    "Recording",
    "Synchrony",
    "__version__",
    "analyze",
    "clean",
    "describe_flags",
    "read",
]
