"""A build of the core in which the fitted constants are variables, so that one build serves all trials.

It is compiled from a copy of the source. In the copy's functions, each use of a fitted constant, or of a
constant worked out from one, reads an element of a table instead. Lines keep their numbers.
"""

import ast
import importlib
import sys
import uuid
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from pathlib import Path
from types import ModuleType

from clearpes.errors import InputError
from clearpes_tools.bench.fitting.marks import Constant

_TABLE = "_VARIABLES"


class _Module:
    """One file of the copy."""

    def __init__(self, file: Path, text: str) -> None:
        self.file, self.text, self.tree = file, text, ast.parse(text)
        self.variables: list[str] = []
        self.derivations: list[ast.stmt] = []  # the assignments and imports that pass a fitted value on

    def imports(self) -> list[str | None]:
        return [node.module for node in self.tree.body if isinstance(node, ast.ImportFrom)]

    def trace(self, constants: Sequence[Constant], modules: Mapping[str, "_Module"]) -> None:
        """Find the variables. Those of the modules that this one imports are known already."""
        self.variables = [constant.symbol for constant in constants if constant.file == self.file]
        for node in self.tree.body:
            derived = []
            match node:
                case ast.ImportFrom(str(origin), names) if origin in modules:
                    theirs = modules[origin].variables
                    derived = [each.asname or each.name for each in names if each.name in theirs]
                case ast.Assign([ast.Name(name)], value) if self._uses(value):
                    derived = [name]
                case ast.FunctionDef() | ast.ClassDef():
                    pass
                case _ if self._uses(node):
                    raise self.refusal(f"line {node.lineno}")
            if derived:
                self.variables += derived
                self.derivations.append(node)

    def refusal(self, what: str) -> InputError:
        return InputError(
            f"{self.file}: {what} is made from a fitted constant at import, and only an integer can be; "
            "take that constant's mark off"
        )

    def rewritten(self) -> bytes:
        lines = self.text.encode().splitlines(keepends=True)  # columns count bytes
        functions = [node for node in self.tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
        uses = [use for node in functions for use in self._uses(node)]
        for use in sorted(uses, key=lambda use: -use.col_offset):
            line, element = lines[use.lineno - 1], f"{_TABLE}[{self.variables.index(use.id)}]"
            lines[use.lineno - 1] = line[: use.col_offset] + element.encode() + line[use.end_col_offset :]
        lines.append(
            f"\nfrom array import array\n{_TABLE} = array('i', {[0] * len(self.variables)})\n".encode()
        )
        return b"".join(lines)

    def _uses(self, node: ast.AST) -> list[ast.Name]:
        names = (part for part in ast.walk(node) if isinstance(part, ast.Name))
        return [name for name in names if name.id in self.variables and isinstance(name.ctx, ast.Load)]


class VariableBuild:
    """`compiled` has the shape of the package, and follows `set`. `folder` must outlive it."""

    def __init__(self, package: ModuleType, constants: Sequence[Constant], folder: Path) -> None:
        from clearpes_tools.compiler.extension import compile_package  # it needs Cython

        self._constants = constants
        name = f"fitting_{uuid.uuid4().hex}"
        source = Path(package.__path__[0])
        modules = {}
        for file in source.rglob("*.py"):
            text = file.read_text(encoding="utf-8").replace(f"from {package.__name__}.", f"from {name}.")
            parts = file.relative_to(source).with_suffix("").parts
            modules[".".join((name, *parts)).removesuffix(".__init__")] = _Module(file, text)
        needs = {key: modules.keys() & module.imports() for key, module in modules.items()}
        self._modules = {key: modules[key] for key in TopologicalSorter(needs).static_order()}
        for module in self._modules.values():
            module.trace(constants, modules)
            copy = folder / name / module.file.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(module.rewritten())

        sys.path.insert(0, str(folder))
        try:
            copied = importlib.import_module(name)
        finally:
            sys.path.remove(str(folder))
        self.set({})
        self.compiled = compile_package(copied, folder / "build")

    def set(self, values: Mapping[Constant, int]) -> None:
        """Give constants these values, and the rest those of the source. Make a new core afterwards."""
        for key, module in self._modules.items():
            namespace = vars(importlib.import_module(key))
            for constant in self._constants:
                if constant.file == module.file:
                    namespace[constant.symbol] = values.get(constant, constant.value)
            exec(compile(ast.Module(module.derivations, []), module.file, "exec"), namespace)
            for at, variable in enumerate(module.variables):
                if not isinstance(namespace[variable], int):
                    raise module.refusal(variable)
                namespace[_TABLE][at] = namespace[variable]
