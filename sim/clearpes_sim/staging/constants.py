"""Write the firmware's constants into the code that uses them, across modules.

MicroPython does this for `const()` only within a module. Every shared constant then costs heap for its
name, and again in each module that imports it.
"""

import ast
import operator
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from clearpes_sim.staging.edits import Edit, apply_edits, module_paths, replace_statement, span, spelling

_OPERATORS: dict[type[ast.operator], Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitOr: operator.or_,
}

_Known = dict[str, int]
"""Values by the way one module spells them: `RATE_HZ`, or `messages.OK`."""


def fold_constants(folder: Path) -> None:
    """Rewrite the packages in `folder`. A constant is an integer with a name in capitals, assigned once."""
    paths = module_paths(folder)
    sources = {name: path.read_bytes().decode() for name, path in paths.items()}
    trees = {name: ast.parse(source) for name, source in sources.items()}
    known: dict[str, _Known] = {}
    for name, tree in trees.items():
        edits = _edits(tree, _constants_of(name, trees, known))
        paths[name].write_bytes(apply_edits(sources[name], edits).encode())


def _constants_of(module: str, trees: dict[str, ast.Module], known: dict[str, _Known]) -> _Known:
    if module in known or module not in trees:
        return known.get(module, {})
    values = known[module] = {}
    nodes = list(ast.walk(trees[module]))
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                spelling = alias.asname or alias.name
                inside = _constants_of(f"{node.module}.{alias.name}", trees, known)
                values.update({f"{spelling}.{name}": value for name, value in inside.items()})
                if (value := _constants_of(str(node.module), trees, known).get(alias.name)) is not None:
                    values[spelling] = value
    stores = Counter(
        node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    )
    for node in trees[module].body:
        match node:
            case ast.Assign([ast.Name(name)], expression) if name.isupper() and stores[name] == 1:
                if (value := _evaluate(expression, values)) is not None:
                    values[name] = value
    return values


def _evaluate(node: ast.expr, values: _Known) -> int | None:
    match node:
        case ast.Constant(int(value)):
            return value
        case ast.Call(ast.Name("const"), [expression]):
            return _evaluate(expression, values)
        case ast.UnaryOp(ast.USub(), operand):
            return _evaluate(ast.BinOp(ast.Constant(0), ast.Sub(), operand), values)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            a, b = _evaluate(left, values), _evaluate(right, values)
            return None if a is None or b is None else _OPERATORS[type(sign)](a, b)
    return values.get(spelling(node))


def _edits(node: ast.AST, values: _Known) -> Iterator[Edit]:
    match node:
        case ast.Assign([ast.Name(name)], _) if name in values:
            yield replace_statement(node, "pass")
        case ast.ImportFrom(module, names, level):
            kept = [alias for alias in names if (alias.asname or alias.name) not in values]
            if kept != names:
                yield replace_statement(
                    node, ast.unparse(ast.ImportFrom(module, kept, level)) if kept else "pass"
                )
        case ast.expr() if (value := values.get(spelling(node))) is not None:
            yield (*span(node), f"({value})")
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _edits(child, values)
