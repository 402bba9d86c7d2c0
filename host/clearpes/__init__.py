"""Remove the heartbeat from esophageal pressure."""

from clearpes.errors import ClearpesError, ClearpesWarning, DeviceError, InputError
from clearpes.flags import Flag, describe_flags
from clearpes.methods import METHODS, clean
from clearpes.result import Cleaned
from clearpes_firmware import __version__

__all__ = [
    "METHODS",
    "Cleaned",
    "ClearpesError",
    "ClearpesWarning",
    "DeviceError",
    "Flag",
    "InputError",
    "__version__",
    "clean",
    "describe_flags",
]
