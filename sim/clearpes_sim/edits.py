"""Change pieces of Python source and leave the rest as it was written.

Printing a whole tree with `ast.unparse` won't do for firmware. It renumbers the lines, and it turns
`a, b = c, d` into `a, b = (c, d)`, for which MicroPython allocates a tuple.
"""

import ast
from collections.abc import Iterable

Place = tuple[int, int]
"""A line and a byte column."""

Edit = tuple[Place, Place, str]
"""Where it starts, where it ends, and the text to put there."""


def span(node: ast.expr | ast.stmt) -> tuple[Place, Place]:
    assert node.end_lineno is not None and node.end_col_offset is not None
    return (node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)


def apply_edits(source: str, edits: Iterable[Edit]) -> str:
    lines = source.encode().splitlines(keepends=True)
    # From the end backwards, so that the positions still to be edited stay true.
    for (first, start), (last, end), text in sorted(edits, reverse=True):
        lines[first - 1 : last] = [lines[first - 1][:start] + text.encode() + lines[last - 1][end:]]
    return b"".join(lines).decode()
