"""A private import of the firmware, as plain Python with probes. The package itself is left alone."""

import ast
import builtins
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import clearpes_firmware
from clearpes_sim.micropython import copy_source
from clearpes_sim.staging.constants import fold_constants
from clearpes_tools.cortex import probes
from clearpes_tools.cortex.machine import Machine
from clearpes_tools.cortex.mpy import CortexError, Kernel, cross_compile, kernel_names

_PACKAGE = clearpes_firmware.__name__
_STAND_INS = "cpython.viper"  # the board has its own, which cost nothing


class Firmware:
    """`module("app")` imports. What then happens to a kernel's calls depends on `machine`:

    With None they run as Python. With a Machine they run on that too, and the two must agree.
    With `check_integers`, interpreted code has its numbers checked.
    """

    def __init__(self, folder: Path | None = None, check_integers: bool = False) -> None:
        self.folder = folder or Path(clearpes_firmware.__file__).parent
        self.machine: Machine | None = None
        self.emulates: Callable[[int], bool] = lambda _: True
        """Whether a kernel's nth call goes to the machine."""
        self.emulated: set[str] = set()
        self.heap_locked = False
        """With `check_integers`, a number that a 32-bit board would allocate is then an error."""
        self.kernel_calls: Counter[str] = Counter()
        self.kernel_cycles: Counter[str] = Counter()
        self._check_integers = check_integers
        self._modules: dict[str, ModuleType] = {}
        self._machine_code = cache(self._compile)

    @cached_property
    def _folded(self) -> "tempfile.TemporaryDirectory[str]":
        """The source as `clearpes firmware` compiles it, with its constants written in."""
        copy = tempfile.TemporaryDirectory(prefix="clearpes-cortex-")
        copy_source(self.folder, Path(copy.name))
        fold_constants(Path(copy.name))
        return copy

    def _compile(self, source: Path) -> dict[str, Kernel]:
        return cross_compile(Path(self._folded.name, source.relative_to(self.folder.parent)))

    def kernels(self, subpackage: str) -> dict[str, Kernel]:
        sources = sorted((self.folder / subpackage).rglob("*.py"))
        return {
            kernel.name: kernel
            for source in sources
            if kernel_names(source)
            for kernel in self._machine_code(source).values()
        }

    def module(self, name: str) -> Any:
        """`name` is within the package: "dsp.pipeline", or "" for the package."""
        if name not in self._modules:
            parent, _, child = name.rpartition(".")
            module = self._modules[name] = ModuleType(f"{_PACKAGE}.{name}".rstrip("."))
            if name == "core":  # which would choose the compiled build
                vars(module).update(Core=self.module("dsp.pipeline").Core, BUILD="python")
            else:
                self._execute(name, module)
            if name:
                setattr(self.module(parent), child, module)
        return self._modules[name]

    def _source(self, name: str) -> Path:
        path = self.folder.joinpath(*name.split("."))
        return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")

    def _execute(self, name: str, module: ModuleType) -> None:
        source = self._source(name)
        if source.stem == "__init__":
            module.__path__ = [str(source.parent)]
        tree = ast.parse(source.read_bytes())
        if name != _STAND_INS:
            tree = probes.add_probes(tree, self._check_integers)
        lowest, highest = probes.SMALL_INTS[0], probes.SMALL_INTS[-1]

        def check(value: object, line: int) -> object:
            small = lowest <= value <= highest if type(value) is int else type(value) is not float
            if not small and self.heap_locked:
                raise CortexError(f"{source.name}:{line}: a 32-bit board would allocate {value}")
            return value

        vars(module)["__builtins__"] = vars(builtins) | {
            "__import__": self._import,
            probes.CHECK: check,
            probes.KERNEL: lambda function: self._twinned(source, function),
        }
        exec(compile(tree, source, "exec"), vars(module))

    def _import(
        self, name: str, _g: Any = None, _l: Any = None, names: Sequence[str] = (), _up: int = 0
    ) -> Any:
        package, _, inner = name.partition(".")
        if package != _PACKAGE:
            return __import__(name, fromlist=names)
        module = self.module(inner)
        for each in names or ():
            child = f"{inner}.{each}".lstrip(".")
            if not hasattr(module, each) and self._source(child).exists():
                self.module(child)
        return module if names else self.module("")

    def _twinned(self, source: Path, function: Callable[..., int]) -> Callable[..., int]:
        name = f"{source.stem}.{function.__name__}"

        def call(*arguments: Any) -> int:
            if self.machine is None:
                return function(*arguments)
            self.kernel_calls[name] += 1
            if not self.emulates(self.kernel_calls[name]):
                return function(*arguments)
            kernel = self._machine_code(source)[function.__name__]
            outcome = self.machine.call(kernel, arguments)
            result = function(*arguments)
            if outcome.result != result:
                raise CortexError(f"{name} gives {outcome.result} on the Cortex-M0+, and {result} here")
            for place, argument in enumerate(arguments, 1):
                if not isinstance(argument, int) and outcome.buffers[id(argument)] != bytes(argument):
                    raise CortexError(f"{name} leaves argument {place} different on the Cortex-M0+")
            self.emulated.add(name)
            self.kernel_cycles[name] += outcome.cycles
            return result

        return call
