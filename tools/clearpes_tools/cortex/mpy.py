"""The armv6m machine code that mpy-cross makes of a file's kernels.

The format is .mpy 6.3, as MicroPython's py/persistentcode.c reads it.
"""

import ast
import io
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mpy_cross  # type: ignore[import-untyped]

from clearpes.errors import DeviceError

_VERSION, _SUB_VERSION, _ARMV6M, _SMALL_INT_BITS = 6, 3, 4, 31
_HEADER = bytes([ord("M"), _VERSION, _ARMV6M << 2 | _SUB_VERSION, _SMALL_INT_BITS])

# Kinds of constant. Those below _STRING have no data.
_RUNTIME_TABLE, _STRING, _BYTES, _INTEGER, _TUPLE = 0, 5, 6, 7, 10
# Kinds of function.
_BYTECODE, _VIPER, _ASSEMBLER = 0, 2, 3


class CortexError(DeviceError):
    """The firmware would not do on a Pico what it does on the host."""


@dataclass(frozen=True, eq=False)
class Kernel:
    name: str
    code: bytes
    constants: tuple[int | None, ...]
    """Its module's table. None is the runtime's table, and what isn't an integer is 0."""


def is_viper(node: ast.FunctionDef) -> bool:
    return any(ast.unparse(decorator) == "micropython.viper" for decorator in node.decorator_list)


def is_kernel(node: ast.FunctionDef) -> bool:
    """Viper that takes only numbers and buffers. What handles objects needs MicroPython around it."""
    kinds = [each.annotation and ast.unparse(each.annotation) for each in node.args.args]
    return is_viper(node) and all(kind not in (None, "object") for kind in kinds)


def kernel_names(source: Path) -> list[str]:
    return [node.name for node in _viper_functions(source) if is_kernel(node)]


def _viper_functions(source: Path) -> list[ast.FunctionDef]:
    """In the order of the source, which is their order in the .mpy."""
    nodes = ast.walk(ast.parse(source.read_bytes()))
    found = [node for node in nodes if isinstance(node, ast.FunctionDef) and is_viper(node)]
    return sorted(found, key=lambda node: node.lineno)


def cross_compile(source: Path) -> dict[str, Kernel]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "kernels.mpy")
        process = mpy_cross.run("-march=armv6m", "-o", output, source, stderr=subprocess.PIPE, text=True)
        complaint = " ".join(process.communicate()[1].split())
        if process.returncode:
            raise CortexError(f"mpy-cross refuses {source.name}: {complaint}")
        reader = _Reader(output.read_bytes())
    if reader.read(len(_HEADER)) != _HEADER:
        raise CortexError("this mpy-cross doesn't write armv6m .mpy 6.3: install mpy-cross 1.29")
    names, objects = reader.number(), reader.number()
    for _ in range(names):
        reader.skip_name()
    constants = tuple(reader.constant() for _ in range(objects))
    return {
        node.name: Kernel(f"{source.stem}.{node.name}", code, constants)
        for node, code in zip(_viper_functions(source), reader.viper_code(), strict=True)
        if is_kernel(node)
    }


class _Reader(io.BytesIO):
    def number(self) -> int:
        value = 0
        while (byte := self.read(1)[0]) & 0x80:
            value = (value | byte & 0x7F) << 7
        return value | byte

    def skip_name(self) -> None:
        size = self.number()
        if not size & 1:  # odd ones are built into MicroPython
            self.read((size >> 1) + 1)

    def constant(self) -> int | None:
        kind = self.read(1)[0]
        if kind == _TUPLE:
            for _ in range(self.number()):
                self.constant()
        elif kind >= _STRING:
            text = self.read(self.number() + (kind in (_STRING, _BYTES)))
            return int(text) if kind == _INTEGER else 0
        return None if kind == _RUNTIME_TABLE else 0

    def viper_code(self) -> Iterator[bytes]:
        """Of one function and of those inside it."""
        head = self.number()
        kind, has_children, code = head & 3, head & 4, self.read(head >> 3)
        for _ in range({_BYTECODE: 0, _ASSEMBLER: 3}.get(kind, 1)):
            self.number()
        if kind == _VIPER:
            yield code
        for _ in range(self.number() if has_children else 0):
            yield from self.viper_code()
