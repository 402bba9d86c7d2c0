"""Stand-ins that let viper source run as plain Python. Never imported on MicroPython."""

from array import array
from collections.abc import Callable
from typing import TypeAlias, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., int])

ptr32: TypeAlias = "array[int]"
ptr8: TypeAlias = bytearray


def const(value: int) -> int:
    return value


class micropython:  # noqa: N801
    @staticmethod
    def viper(function: _Function) -> _Function:
        return function
