"""Stand-ins that let viper source run as plain Python. Never imported on MicroPython."""

from array import array
from types import SimpleNamespace
from typing import TYPE_CHECKING, TypeAlias

ptr32: TypeAlias = "array[int]"
ptr8: TypeAlias = bytearray


def const(value: int) -> int:
    return value


if TYPE_CHECKING:
    import micropython as micropython  # so that mypy sees one meaning for the name
else:
    micropython = SimpleNamespace(viper=lambda function: function)
