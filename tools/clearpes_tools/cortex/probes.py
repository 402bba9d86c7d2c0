"""Rewrites a module so that its interpreted code reports what it does. Kernels are left as they are.

The result calls three functions, which whoever runs it supplies:

    SPEND(function, cycles)     before each statement, and each part of one that may be skipped
    CHECK(value, line)          on each value; returns it
    KERNEL(function)            in place of micropython.viper
"""

import ast
import builtins
from collections.abc import Iterable
from typing import Any

from clearpes_tools.cortex.costs import OPERATIONS
from clearpes_tools.cortex.mpy import is_kernel

SPEND, CHECK, KERNEL = "_probe_spend", "_probe_check", "_probe_kernel"
SMALL_INTS = range(-(2**30), 2**30)


def add_probes(tree: ast.Module, module: str, check: bool) -> ast.Module:
    """The code either checks or counts: both at once would be slow."""
    constants = {
        target.id
        for node in tree.body
        if isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("const(")
        for target in node.targets
        if isinstance(target, ast.Name)
    }
    waiting: list[tuple[ast.AST, str]] = [(tree, module)]
    for node, name in waiting:
        if not isinstance(node, ast.FunctionDef):
            inner = f"{name}.{node.name}" if isinstance(node, ast.ClassDef) else name
            waiting += ((child, inner) for child in ast.iter_child_nodes(node))
        elif is_kernel(node):
            node.decorator_list = [ast.Name(KERNEL, ast.Load())]
        else:
            node.body = _Function(node, f"{name}.{node.name}", constants, check).body()
    return ast.fix_missing_locations(tree)


def _call(name: str, *arguments: ast.expr | int | str) -> ast.Call:
    nodes = [each if isinstance(each, ast.expr) else ast.Constant(each) for each in arguments]
    return ast.Call(ast.Name(name, ast.Load()), nodes, [])


class _Function(ast.NodeTransformer):
    """Visiting a node adds the cost of its bytecode to `_cycles`."""

    def __init__(self, node: ast.FunctionDef, name: str, constants: set[str], check: bool) -> None:
        self._node, self._name, self._check = node, name, check
        self._locals = {
            part.arg if isinstance(part, ast.arg) else part.id
            for part in ast.walk(node)
            if isinstance(part, ast.arg) or (isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store))
        }
        self._constants = constants - self._locals
        self._cycles = 0

    def body(self) -> list[ast.stmt]:
        statements = self._node.body[1:] if ast.get_docstring(self._node) else self._node.body
        return self._block(statements, OPERATIONS["frame"] + len(self._node.args.args) * OPERATIONS["local"])

    def _block(self, statements: list[ast.stmt], cycles_on_entry: int = 0) -> list[ast.stmt]:
        outer, result = self._cycles, []
        self._cycles = cycles_on_entry
        for statement in statements or [ast.Pass()]:
            probed = self._statement(statement)
            result += probed if self._check else [ast.Expr(_call(SPEND, self._name, self._cycles)), *probed]
            self._cycles = 0
        self._cycles = outer
        return result

    def _statement(self, node: ast.stmt) -> list[ast.stmt]:
        match node:
            case ast.If():
                self._charge("branch")
                node.test = self.visit(node.test)
                node.body, node.orelse = self._block(node.body), node.orelse and self._block(node.orelse)
            case ast.While():
                node.test, node.body = self._optional(node.test), self._block(node.body)
            case ast.For(iter=ast.Call(ast.Name("range")) as limits):  # compiled to a plain loop
                self._charge("branch", "operator")
                limits.args = [self.visit(limit) for limit in limits.args]
                node.body = self._block(node.body, OPERATIONS["loop turn"])
            case ast.For():
                node.iter, node.body = self.visit(node.iter), self._block(node.body, OPERATIONS["loop turn"])
            case ast.AugAssign():
                return self._update(node)
            case ast.AnnAssign(target, _, ast.expr() as value):
                node.target, node.value = self.visit(target), self.visit(value)
            case _:
                for field, value in ast.iter_fields(node):
                    if isinstance(value, list) and value and isinstance(value[0], ast.stmt):
                        setattr(node, field, self._block(value))
                    elif isinstance(value, list):
                        setattr(node, field, [self.visit(v) if isinstance(v, ast.expr) else v for v in value])
                    elif isinstance(value, ast.expr):
                        setattr(node, field, self.visit(value))
        return [node]

    def _update(self, node: ast.AugAssign) -> list[ast.stmt]:
        """`a[i] += b` is spelt out, since both what it loads and what it stores are values."""
        steps: list[ast.stmt] = []

        def hold(name: str, value: ast.expr) -> ast.Name:
            steps.append(ast.Assign([ast.Name(f"_probe_{name}", ast.Store())], value))
            return ast.Name(f"_probe_{name}", ast.Load())

        target = node.target
        loaded: ast.expr
        if isinstance(target, ast.Name):
            self._charge("local", "local")
            loaded = ast.Name(target.id, ast.Load())
        elif isinstance(target, ast.Attribute):
            self._charge("attribute load", "attribute store", "local", "local")
            target.value = hold("owner", self.visit(target.value))
            loaded = ast.Attribute(target.value, target.attr, ast.Load())
        else:
            self._charge("element load", "element store", "local", "local")
            target.value = hold("owner", self.visit(target.value))
            target.slice = hold("index", self.visit(target.slice))
            loaded = ast.Subscript(target.value, target.slice, ast.Load())
        value = hold("value", self._checked(loaded, node.lineno))
        self._charge_operator(node.op)
        steps.append(ast.AugAssign(ast.Name(value.id, ast.Store()), node.op, self.visit(node.value)))
        steps.append(ast.Assign([target], self._checked(value, node.lineno)))
        return [ast.copy_location(step, node) for step in steps]

    def visit(self, node: ast.AST) -> Any:
        if not isinstance(node, ast.expr) or isinstance(node, ast.Slice | ast.Starred | ast.FormattedValue):
            return self.generic_visit(node)
        if isinstance(node, ast.JoinedStr):
            return node
        stored = not isinstance(getattr(node, "ctx", ast.Load()), ast.Load)
        if self._is_folded(node):
            self._charge("literal")
        elif isinstance(node, ast.BoolOp):
            node.values = [self.visit(node.values[0]), *map(self._optional, node.values[1:])]
        elif isinstance(node, ast.IfExp):
            node.test = self.visit(node.test)
            node.body, node.orelse = self._optional(node.body), self._optional(node.orelse)
        else:
            self._charge(*self._operations(node, stored))
            self.generic_visit(node)
        return node if stored or not self._may_be_new(node) else self._checked(node, node.lineno)

    def _may_be_new(self, node: ast.expr) -> bool:
        """Whether its value could be a large number that no other check has seen."""
        match node:
            case ast.Name(name):
                return name not in self._locals
            case ast.Constant(int(value)):
                return value not in SMALL_INTS
        return not isinstance(node, ast.Compare | ast.BoolOp | ast.IfExp)

    def _operations(self, node: ast.expr, stored: bool) -> Iterable[str]:
        match node:
            case ast.Name(name):
                return ["local" if name in self._locals else "global"]
            case ast.Attribute():
                return ["attribute store" if stored else "attribute load"]
            case ast.Subscript():
                return ["element store" if stored else "element load"]
            case ast.BinOp(op=ast.FloorDiv() | ast.Mod()):
                return ["division"]
            case ast.BinOp() | ast.UnaryOp():
                return ["operator"]
            case ast.Compare(ops=operators):
                return ["operator"] + ["branch", "operator"] * (len(operators) - 1)
            case ast.Call(ast.Attribute()):
                return ["call", "method lookup"]
            case ast.Call(ast.Name(name)) if hasattr(builtins, name):
                return ["call", "builtin lookup"]
            case ast.Call():
                return ["call"]
        return []

    def _is_folded(self, node: ast.expr) -> bool:
        """MicroPython works out arithmetic on literals and the module's own constants as it compiles."""
        match node:
            case ast.BinOp(left, _, right):
                return self._is_folded(left) and self._is_folded(right)
            case ast.UnaryOp(_, operand):
                return self._is_folded(operand)
            case ast.Name(name):
                return name in self._constants
        return isinstance(node, ast.Constant)

    def _optional(self, node: ast.expr) -> ast.expr:
        """An expression behind a branch pays for itself, as often as it runs."""
        outer, self._cycles = self._cycles, OPERATIONS["branch"]
        probed: ast.expr = self.visit(node)
        spend, self._cycles = _call(SPEND, self._name, self._cycles), outer
        return probed if self._check else ast.BoolOp(ast.Or(), [spend, probed])

    def _checked(self, node: ast.expr, line: int) -> ast.expr:
        return ast.copy_location(_call(CHECK, node, line), node) if self._check else node

    def _charge(self, *operations: str) -> None:
        self._cycles += sum(OPERATIONS[operation] for operation in operations)

    def _charge_operator(self, operator: ast.operator) -> None:
        self._charge("division" if isinstance(operator, ast.FloorDiv | ast.Mod) else "operator")
