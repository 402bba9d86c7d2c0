"""Change pieces of Python source and leave the rest as it was written.

Printing a whole tree with `ast.unparse` won't do for firmware. It renumbers the lines, and it turns
`a, b = c, d` into `a, b = (c, d)`, for which MicroPython allocates a tuple.
"""

import ast
from collections.abc import Iterable
from pathlib import Path

Place = tuple[int, int]
"""A line and a byte column."""

Edit = tuple[Place, Place, str]
"""Where it starts, where it ends, and the text to put there."""


def span(node: ast.expr | ast.stmt | ast.alias) -> tuple[Place, Place]:
    assert node.end_lineno is not None and node.end_col_offset is not None
    return (node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)


def apply_edits(source: str, edits: Iterable[Edit]) -> str:
    lines = source.encode().splitlines(keepends=True)
    # From the end backwards, so that the positions still to be edited stay true.
    for (first, start), (last, end), text in sorted(edits, reverse=True):
        lines[first - 1 : last] = [lines[first - 1][:start] + text.encode() + lines[last - 1][end:]]
    return b"".join(lines).decode()


def spelling(node: ast.expr) -> str:
    """`name` or `module.name`, and nothing for any other expression."""
    match node:
        case ast.Name(name):
            return name
        case ast.Attribute(ast.Name(module), name):
            return f"{module}.{name}"
    return ""


def replace_statement(statement: ast.stmt, text: str) -> Edit:
    start, end = span(statement)
    return start, end, text + "\n" * (end[0] - start[0])


def rename(start: Place, old: str, new: str) -> Edit:
    return start, (start[0], start[1] + len(old.encode())), new


def module_paths(folder: Path) -> dict[str, Path]:
    return {
        ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__"): path
        for path in folder.rglob("*.py")
    }
