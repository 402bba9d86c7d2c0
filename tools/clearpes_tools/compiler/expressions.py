"""Expressions of the dialect, as Cython that has Python's meaning and touches no Python object."""

import ast
from array import array
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, NoReturn

from clearpes_tools.compiler.program import DialectError, Function, Program, Stage, Type, short_name

_MAY_OVERFLOW = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.LShift: "<<"}
_BITWISE = {ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.RShift: ">>"}
_DIVISIONS = {ast.FloorDiv: "floor_divide", ast.Mod: "floor_modulo"}
_COMPARISONS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}


class Code(NamedTuple):
    text: str
    type: Type = "int"


@dataclass
class Build:
    """One translation: its options, and what the code translated so far has asked for."""

    program: Program
    checked: bool
    needed: list[Function] = field(default_factory=list)
    tables: dict[str, str] = field(default_factory=dict)
    """Module-level buffers: the C name of each, and the Python expression that reaches it."""


class Expressions:
    """Translates within one function. Locals and attributes get a prefix, as `long` is a fine Python name."""

    def __init__(self, build: Build, function: Function) -> None:
        self.build = build
        self.function = function
        self.types: dict[str, Type] = {}
        self.locals = {
            node.id if isinstance(node, ast.Name) else node.arg
            for node in ast.walk(function.node)
            if isinstance(node, ast.arg) or (isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
        }

    def refuse(self, node: ast.expr | ast.stmt, problem: str = "is outside the dialect") -> NoReturn:
        raise DialectError(self.function.module, node, f"`{ast.unparse(node).splitlines()[0]}` {problem}")

    def constant(self, node: ast.expr) -> int | None:
        """The value of an expression of literals and module-level integers."""
        value = self._module_level(node)
        return int(value) if isinstance(value, int) else None

    def integer(self, node: ast.expr) -> str:
        return self.of_type(node, "int")

    def of_type(self, node: ast.expr, kind: Type) -> str:
        code = self.value(node)
        if code.type != ("int" if kind == "bool" else kind):
            self.refuse(node, f"is not of type {kind.name if isinstance(kind, Stage) else kind}")
        return code.text

    def value(self, node: ast.expr) -> Code:
        known = self._module_level(node)
        if known is not None:
            return self._known(node, known)
        match node:
            case ast.Name(name) if name in self.types:
                return Code(f"v_{name}", self.types[name])
            case ast.Name():
                self.refuse(node, "is used before it is assigned")
            case ast.Attribute(owner, name):
                text, stage = self.value(owner)
                if not isinstance(stage, Stage) or name not in stage.attributes:
                    self.refuse(node, "must be annotated in __init__ as int, bool, ptr32 or a class")
                kind = stage.attributes[name]
                return Code(f"{text}.a_{name}", "int" if kind == "bool" else kind)
            case ast.Subscript(ast.Name() | ast.Attribute() as buffer, index):
                text = self.element(node, self.of_type(buffer, "ptr32"), self.integer(index))
                return Code(self.small(node, text) if isinstance(node.ctx, ast.Load) else text)
            case ast.BinOp(left, operator, right):
                return Code(self.arithmetic(node, operator, *self._in_order([left, right])))
            case ast.UnaryOp(ast.USub(), operand):
                return Code(self.arithmetic(node, ast.Sub(), "0", self.integer(operand)))
            case ast.UnaryOp(ast.Invert(), operand):
                return Code(f"(~{self.integer(operand)})")
            case ast.UnaryOp(ast.Not(), operand) if not self.function.is_kernel:
                return Code(f"(<int>({self.integer(operand)} == 0))")
            case ast.BoolOp(operator, operands):
                word = " and " if isinstance(operator, ast.And) else " or "
                return Code(f"({word.join(map(self.integer, operands))})")
            case ast.Compare(left, operators, rest) if all(type(each) in _COMPARISONS for each in operators):
                text, *others = self._in_order([left, *rest])
                for comparison, other in zip(operators, others, strict=True):
                    text += f" {_COMPARISONS[type(comparison)]} {other}"
                return Code(f"(<int>({text}))")
            case ast.IfExp(test, chosen, otherwise):
                text, kind = self.value(chosen)
                return Code(f"({text} if {self.integer(test)} else {self.of_type(otherwise, kind)})", kind)
            case ast.Call(keywords=[]):
                return self._call(node)
        self.refuse(node)

    def element(self, node: ast.expr, buffer: str, index: str) -> str:
        # As on MicroPython, only a kernel's indices go unchecked.
        if self.build.checked or not self.function.is_kernel:
            index = f"inside({index}, {buffer}.size, {self._place(node)})"
        return f"{buffer}.data[{index}]"

    def arithmetic(self, node: ast.expr | ast.stmt, operator: ast.operator, left: str, right: str) -> str:
        kind, place = type(operator), self._place(node)
        if kind in _DIVISIONS:
            divisor = self.constant(node.right) if isinstance(node, ast.BinOp) else None
            if divisor and divisor > 0 and divisor.bit_count() == 1:  # shifts and masks round down too
                shift = divisor.bit_length() - 1
                return f"({left} >> {shift})" if kind is ast.FloorDiv else f"({left} & number({divisor - 1}))"
            return self._fitted(node, f"{_DIVISIONS[kind]}({left}, {right}, {place})")
        if self.build.checked and kind in (ast.LShift, ast.RShift):
            right = f"shift_count({right}, {place})"
        if kind in _BITWISE:
            return f"({left} {_BITWISE[kind]} {right})"
        if kind not in _MAY_OVERFLOW:
            self.refuse(node)
        if self.build.checked:
            return self._fitted(node, f"(<long long>{left}) {_MAY_OVERFLOW[kind]} {right}")
        return f"({left} {_MAY_OVERFLOW[kind]} {right})"

    def _fitted(self, node: ast.expr | ast.stmt, wide: str) -> str:
        """Narrow a 64-bit result. Cython's own overflowcheck misses `x * 3`, which it takes for a long."""
        if not self.build.checked:
            return f"(<int>{wide})"
        return f"{'fit' if self.function.is_kernel else 'small'}({wide}, {self._place(node)})"

    def small(self, node: ast.expr | ast.stmt, text: str) -> str:
        """A value that enters interpreted code, where a 32-bit board has only 31 bits for it."""
        return self._fitted(node, text) if self.build.checked and not self.function.is_kernel else text

    def _place(self, node: ast.expr | ast.stmt) -> str:
        return f'b"{Path(self.function.module.__file__ or "").name}:{node.lineno}"'

    def _module_level(self, node: ast.expr) -> object:
        """The value of an expression that can't change after import, or None."""
        for part in ast.walk(node):
            if isinstance(part, ast.Call | ast.Subscript):
                return None
            if isinstance(part, ast.Name) and part.id in self.locals:
                return None
            if isinstance(part, ast.Attribute) and not isinstance(self._module_level(part.value), ModuleType):
                return None
        try:
            return eval(ast.unparse(node), dict(vars(self.function.module)))
        except Exception as error:
            self.refuse(node, f"can't be worked out: {error}")

    def _known(self, node: ast.expr, value: object) -> Code:
        if isinstance(value, int):
            if not -(2**31) <= value < 2**31:
                self.refuse(node, "doesn't fit in 32 bits")
            if not (self.function.is_kernel or -(2**30) <= value < 2**30):
                self.refuse(node, "is too large for a 32-bit board to use without allocating")
            return Code(f"number({value:d})")
        if isinstance(value, array) and value.typecode == "i" and isinstance(node, ast.Name):
            module = short_name(self.function.module)
            self.build.tables[f"{module}__{node.id}"] = f"plain_{module}.{node.id}"
            return Code(f"{module}__{node.id}", "ptr32")
        self.refuse(node, "is neither an integer nor an array('i'), so only start-up code can use it")

    def _call(self, node: ast.Call) -> Code:
        name = ast.unparse(node.func)
        if self.function.is_kernel and name == "ptr32":
            return self._stepped(node)
        if self.function.is_kernel and name != "int":
            self.refuse(node, "is a call, and a kernel calls nothing")
        match name, node.args:
            case "int", [argument]:
                return Code(self.integer(argument))
            case "bool", [argument]:
                return Code(f"(<int>({self.integer(argument)} != 0))")
            case "len", [argument]:
                return Code(f"{self.of_type(argument, 'ptr32')}.size")
            case "abs", [argument]:
                return Code(self._fitted(node, f"magnitude({self.integer(argument)})"))
            case "min" | "max", [_, _, *_]:
                text, *others = self._in_order(node.args)
                for other in others:
                    text = f"{name}_of({text}, {other})"
                return Code(text)
        target, callee = self._callee(node.func)
        types, result = self.build.program.signature(callee)
        if len(node.args) != len(types):
            self.refuse(node, f"needs {len(types)} arguments")
        if callee not in self.build.needed:
            self.build.needed.append(callee)
        arguments = self._in_order(node.args, list(types.values()))
        text = f"{target}({', '.join(arguments)})"
        if result == "None":
            return Code(text, "None")
        return Code(self.small(node, text) if callee.is_kernel else text)

    def _stepped(self, node: ast.Call) -> Code:
        match node.args:
            case [ast.BinOp(ast.Call(ast.Name("uint"), [buffer], []), ast.Add(), step)]:
                step_bytes = self.integer(step)
                if self.build.checked:
                    step_bytes = f"whole_step({step_bytes}, {self._place(node)})"
                return Code(f"stepped({self.of_type(buffer, 'ptr32')}, {step_bytes})", "ptr32")
        self.refuse(node, "must have the form `ptr32(uint(buffer) + bytes)`")

    def _callee(self, node: ast.expr) -> tuple[str, Function]:
        known = self._module_level(node)
        function = self.build.program.definition(known)
        if isinstance(function, Function):
            return function.c_name, function
        if known is None and isinstance(node, ast.Attribute):
            text, stage = self.value(node.value)
            if isinstance(stage, Stage) and node.attr in stage.methods:
                return f"{text}.m_{node.attr}", stage.methods[node.attr]
        self.refuse(node, "is not a function or method of this package, so only start-up code can call it")

    def _in_order(self, nodes: list[ast.expr], types: list[Type] | None = None) -> list[str]:
        """Python reads `self.x` before a call to its right can change it. C makes no such promise."""
        texts = []
        for at, node in enumerate(nodes):
            kind: Type = types[at] if types else "int"
            text = self.of_type(node, kind)
            may_change = kind in ("int", "bool") and contains([node], ast.Attribute, ast.Subscript)
            texts.append(f"now({text})" if may_change and contains(nodes[at + 1 :], ast.Call) else text)
        return texts


def contains(nodes: list[ast.expr], *kinds: type[ast.expr]) -> bool:
    return any(isinstance(part, kinds) for node in nodes for part in ast.walk(node))
