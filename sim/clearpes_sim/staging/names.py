"""Give the firmware's local variables, and the core's attributes, a few shared names.

MicroPython keeps every name that it has ever parsed, in tables that double in size as they fill.
"""

import ast
from collections.abc import Iterator
from pathlib import Path

from clearpes_sim.staging.edits import Edit, apply_edits, rename, span

# These bind names in ways that renaming would have to follow. A function that has one is left as it is.
_OTHER_BINDINGS = (
    *(ast.FunctionDef, ast.ClassDef, ast.Lambda, ast.comprehension),
    *(ast.Global, ast.Nonlocal, ast.ExceptHandler, ast.alias, ast.JoinedStr),
)
_BUILTINS = """
abs all any bin bool bytearray bytes callable chr classmethod compile complex delattr dict dir divmod
enumerate eval exec filter float frozenset getattr globals hasattr hash hex id input int isinstance
issubclass iter len list locals map max memoryview min next object oct open ord pow print property range
repr reversed round set setattr slice sorted staticmethod str sum super tuple type zip ArithmeticError
AssertionError AttributeError BaseException EOFError Exception GeneratorExit ImportError IndentationError
IndexError KeyError KeyboardInterrupt LookupError MemoryError NameError NotImplementedError OSError
OverflowError RuntimeError StopIteration SyntaxError SystemExit TypeError ValueError ZeroDivisionError
"""


def share_local_names(folder: Path) -> None:
    """Rewrite the source in `folder`. An argument keeps its name if any call there uses it as a keyword."""
    sources = {path: path.read_bytes().decode() for path in folder.rglob("*.py")}
    nodes = {path: list(ast.walk(ast.parse(source))) for path, source in sources.items()}
    keywords = {node.arg for found in nodes.values() for node in found if isinstance(node, ast.keyword)}
    for path, source in sources.items():
        functions = [node for node in nodes[path] if isinstance(node, ast.FunctionDef)]
        inner = {node for function in functions for node in _body(function)}
        edits = [
            edit for function in functions if function not in inner for edit in _renames(function, keywords)
        ]
        path.write_bytes(apply_edits(source, edits).encode())


def share_attribute_names(folder: Path) -> None:
    """Give the core's attributes the names of builtins, which MicroPython keeps outside the heap.

    A name of one word stays, since a builtin type may have it too.
    """
    sources = {path: path.read_bytes().decode() for path in sorted(folder.rglob("*.py"))}
    nodes = {path: list(ast.walk(ast.parse(source))) for path, source in sources.items()}
    methods = {node.name for found in nodes.values() for node in found if isinstance(node, ast.FunctionDef)}
    uses = {
        path: [node for node in found if isinstance(node, ast.Attribute)] for path, found in nodes.items()
    }
    in_core = (node for path in uses if "dsp" in path.relative_to(folder).parts for node in uses[path])
    assigned = {node.attr for node in in_core if isinstance(node.ctx, ast.Store) and "_" in node.attr}
    taken = methods | {node.attr for found in uses.values() for node in found}
    free = [name for name in _BUILTINS.split() if name not in taken]
    short = dict(zip(sorted(assigned - methods), free, strict=False))
    for path, source in sources.items():
        ends = [(span(node)[1], node.attr) for node in uses[path] if node.attr in short]
        edits = [rename((line, column - len(name)), name, short[name]) for (line, column), name in ends]
        path.write_bytes(apply_edits(source, edits).encode())


def _body(function: ast.FunctionDef) -> list[ast.AST]:
    return [node for statement in function.body for node in ast.walk(statement)]


def _renames(function: ast.FunctionDef, keywords: set[str | None]) -> Iterator[Edit]:
    body = _body(function)
    if any(isinstance(node, _OTHER_BINDINGS) for node in body):
        return
    arguments = [(node, node.arg) for node in function.args.args]
    uses = [(node, node.id) for node in body if isinstance(node, ast.Name)]
    bound = [name for _, name in arguments] + [name for node, name in uses if isinstance(node.ctx, ast.Store)]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(bound)) if name not in keywords}
    places: list[tuple[ast.arg | ast.Name, str]] = [*arguments, *uses]
    for node, name in places:
        if name in numbers:
            yield rename((node.lineno, node.col_offset), name, f"_{numbers[name]}")
