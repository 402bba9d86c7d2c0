"""Rewrites a module so that its interpreted code shows each value that it makes. Kernels are left alone.

The result calls two functions, which whoever runs it supplies:

    CHECK(value, line)          on each value; returns it
    KERNEL(function)            in place of micropython.viper
"""

import ast
from typing import Any

from clearpes_tools.cortex.mpy import is_kernel, is_viper

CHECK, KERNEL = "_probe_check", "_probe_kernel"
SMALL_INTS = range(-(2**30), 2**30)


def add_probes(tree: ast.Module, check: bool) -> ast.Module:
    waiting: list[ast.AST] = [tree]
    for node in waiting:
        if not isinstance(node, ast.FunctionDef):
            waiting += ast.iter_child_nodes(node)
        elif is_kernel(node):
            node.decorator_list = [ast.Name(KERNEL, ast.Load())]
        elif check and is_viper(node):
            _check_what_leaves(node)
        elif check:
            node.body = _Checker(node).visit(ast.Module(node.body, [])).body
    return ast.fix_missing_locations(tree)


def _check_what_leaves(function: ast.FunctionDef) -> None:
    """Viper's own arithmetic has 32 bits. A number becomes an object only when it is stored or returned."""
    for node in list(ast.walk(function)):
        match node:
            case ast.Assign([ast.Attribute(), *_], value) | ast.Return(ast.expr() as value):
                node.value = _checked(value, node.lineno)


def _checked(node: ast.expr, line: int) -> ast.expr:
    return ast.copy_location(ast.Call(ast.Name(CHECK, ast.Load()), [node, ast.Constant(line)], []), node)


class _Checker(ast.NodeTransformer):
    def __init__(self, function: ast.FunctionDef) -> None:
        self._locals = {
            part.arg if isinstance(part, ast.arg) else part.id
            for part in ast.walk(function)
            if isinstance(part, ast.arg) or (isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store))
        }

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.AugAssign):
            return self._update(node)
        if isinstance(node, ast.JoinedStr):
            return node
        self.generic_visit(node)
        return _checked(node, node.lineno) if isinstance(node, ast.expr) and self._may_be_new(node) else node

    def _update(self, node: ast.AugAssign) -> list[ast.stmt]:
        """`a[i] += b` is spelt out, since both what it loads and what it stores are values."""
        steps: list[ast.stmt] = []

        def hold(name: str, value: ast.expr) -> ast.Name:
            steps.append(ast.Assign([ast.Name(f"_probe_{name}", ast.Store())], value))
            return ast.Name(f"_probe_{name}", ast.Load())

        target = node.target
        loaded: ast.expr
        if isinstance(target, ast.Name):
            loaded = ast.Name(target.id, ast.Load())
        elif isinstance(target, ast.Attribute):
            target.value = hold("owner", self.visit(target.value))
            loaded = ast.Attribute(target.value, target.attr, ast.Load())
        else:
            target.value = hold("owner", self.visit(target.value))
            target.slice = hold("index", self.visit(target.slice))
            loaded = ast.Subscript(target.value, target.slice, ast.Load())
        value = hold("value", _checked(loaded, node.lineno))
        steps.append(ast.AugAssign(ast.Name(value.id, ast.Store()), node.op, self.visit(node.value)))
        steps.append(ast.Assign([target], _checked(value, node.lineno)))
        return [ast.copy_location(step, node) for step in steps]

    def _may_be_new(self, node: ast.expr) -> bool:
        """Whether its value could be a large number that no other check has seen."""
        if not isinstance(getattr(node, "ctx", ast.Load()), ast.Load):
            return False
        match node:
            case ast.Name(name):
                return name not in self._locals
            case ast.Constant(int(value)):
                return value not in SMALL_INTS
        return not isinstance(node, ast.Compare | ast.BoolOp | ast.IfExp | ast.Slice | ast.Starred)
