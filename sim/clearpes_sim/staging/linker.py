"""Make the firmware's modules run in one namespace, as a linker would.

Otherwise each has a dictionary, with an entry for every name that it imports. The files stay apart:
MicroPython could never parse them as one in a small heap, and tracebacks still name them.
One firmware module must import another at its top level, with `from ... import`.
"""

import ast
import builtins
from collections.abc import Iterator
from pathlib import Path

from clearpes_sim.staging.edits import (
    Edit,
    apply_edits,
    module_paths,
    rename,
    replace_statement,
    span,
    spelling,
)

_ON_MICROPYTHON = {
    "sys.implementation.name == 'micropython'": True,
    "sys.implementation.name != 'micropython'": False,
}


def link(folder: Path, entry: str) -> list[str]:
    """Rewrite the module `entry` and all that it imports. Returns their files in the order to run them.

    Where two modules define the same name the later one's is changed, so `entry`'s own must be unique.
    """
    linker = _Linker(folder)
    linker.load(entry.partition(".")[0])  # as an import would
    linker.load(entry)
    return [path.relative_to(folder).as_posix() for path in linker.order if _has_code(path)]


def _has_code(path: Path) -> bool:
    """MicroPython would keep the name of a file that holds only a docstring."""
    body = ast.parse(path.read_bytes()).body
    return not all(isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant) for node in body)


def _statements(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    """Those that MicroPython runs at module level."""
    for statement in body:
        if isinstance(statement, ast.If) and (test := ast.unparse(statement.test)) in _ON_MICROPYTHON:
            yield from _statements(statement.body if _ON_MICROPYTHON[test] else statement.orelse)
        else:
            yield statement


def _skipped(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    """Those for CPython. MicroPython would still parse them, and keep their names."""
    for statement in body:
        if isinstance(statement, ast.If) and (test := ast.unparse(statement.test)) in _ON_MICROPYTHON:
            yield from statement.orelse if _ON_MICROPYTHON[test] else statement.body


def _defined(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return [node.id for node in names if isinstance(node.ctx, ast.Store)]


class _Linker:
    def __init__(self, folder: Path) -> None:
        self.order: list[Path] = []
        self._paths = module_paths(folder)
        self._taken = set(dir(builtins))
        self._outside: dict[tuple[str | None, str], str] = {}
        self._modules: dict[str, dict[str, str]] = {}

    def load(self, module: str) -> dict[str, str]:
        """The name in the shared namespace for each of the module's spellings."""
        if module in self._modules:
            return self._modules[module]
        names = self._modules[module] = {}
        path = self._paths[module]
        source = path.read_bytes().decode()
        edits: list[Edit] = []
        code = []
        body = ast.parse(source).body
        edits += [replace_statement(statement, "pass") for statement in _skipped(body)]
        for statement in _statements(body):
            if isinstance(statement, ast.ImportFrom) and statement.module in self._paths:
                self._import(statement, names)
                edits.append(replace_statement(statement, "pass"))
            elif isinstance(statement, ast.Import | ast.ImportFrom):
                edits += self._import_from_outside(statement, names)
            else:
                code.append(statement)
        for statement in code:
            for name in _defined(statement):
                names[name] = names.get(name) or self._claim(name)
        for statement in code:
            edits += _renames(statement, names)
        path.write_bytes(apply_edits(source, edits).encode())
        self.order.append(path)
        return names

    def _import(self, statement: ast.ImportFrom, names: dict[str, str]) -> None:
        for alias in statement.names:
            here, submodule = alias.asname or alias.name, f"{statement.module}.{alias.name}"
            if submodule in self._paths:
                names.update({f"{here}.{name}": shared for name, shared in self.load(submodule).items()})
            else:
                names[here] = self.load(str(statement.module))[alias.name]

    def _import_from_outside(
        self, statement: ast.Import | ast.ImportFrom, names: dict[str, str]
    ) -> Iterator[Edit]:
        for alias in statement.names:
            here, origin = alias.asname or alias.name, (getattr(statement, "module", None), alias.name)
            names[here] = self._outside[origin] = self._outside.get(origin) or self._claim(here)
            if names[here] != here:
                yield (*span(alias), f"{alias.name} as {names[here]}")

    def _claim(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name


def _renames(statement: ast.stmt, names: dict[str, str]) -> Iterator[Edit]:
    """A local that hides a global is renamed with it, and so goes on hiding it."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        line = statement.lineno
        keyword = "def " if isinstance(statement, ast.FunctionDef) else "class "
        yield rename((line, statement.col_offset + len(keyword)), statement.name, names[statement.name])
    for node in ast.walk(statement):
        if isinstance(node, ast.arg) and node.arg in names:
            yield rename((node.lineno, node.col_offset), node.arg, names[node.arg])
        elif isinstance(node, ast.expr) and (old := spelling(node)) in names and names[old] != old:
            yield (*span(node), names[old])
