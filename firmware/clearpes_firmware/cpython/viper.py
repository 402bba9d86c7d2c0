"""Stand-ins that let viper source run as plain Python. Never imported on MicroPython."""

from array import array
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeAlias

ptr8: TypeAlias = bytearray


def const(value: int) -> int:
    return value


class _Address:
    def __init__(self, buffer: "array[int]") -> None:
        self._view = memoryview(buffer)

    def __add__(self, step_bytes: int) -> memoryview:
        if step_bytes < 0 or step_bytes % 4:
            raise IndexError(f"a step of {step_bytes} bytes isn't forward by whole elements")
        return self._view[step_bytes // 4 :]


def uint(buffer: "array[int]") -> Any:
    """For a kernel's `ptr32(uint(buffer) + 4 * n)`, which is the buffer from element n on."""
    return _Address(buffer)


if TYPE_CHECKING:
    import micropython as micropython  # so that mypy sees one meaning for the name

    ptr32: TypeAlias = array[int]
else:
    ptr32 = memoryview
    micropython = SimpleNamespace(viper=lambda function: function)
