"""A function of the dialect, as a C function."""

import ast
from collections.abc import Generator, Iterable, Iterator

from clearpes_tools.compiler.expressions import Build, Code, Expressions, contains
from clearpes_tools.compiler.program import Function, c_type

_MOST_AT_ONCE = 3  # MicroPython assigns this many values with no tuple


def indent(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


class Body(Expressions):
    """A local takes its type from its first assignment, as in viper."""

    def __init__(self, build: Build, function: Function) -> None:
        super().__init__(build, function)
        self._arguments, self._result = build.program.signature(function)
        self.types.update(self._arguments)
        self.types.update({name: "int" for name, kind in self._arguments.items() if kind == "bool"})

    def translate(self) -> list[str]:
        function = self.function
        name = function.c_name
        parameters = [f"{c_type(kind)} v_{argument}" for argument, kind in self._arguments.items()]
        if function.owner:
            this = function.node.args.args[0].arg
            self.types[this] = function.owner
            name, parameters = f"m_{function.name}", [f"{function.owner.c_name} v_{this}", *parameters]
        if function.is_kernel:
            self._refuse_negated_locals()
        given = set(self.types)
        body = self._block(function.node.body)
        declarations = [f"cdef {c_type(kind)} v_{v}" for v, kind in self.types.items() if v not in given]
        head = []
        if function.is_kernel and function.has_loop and not self.build.checked:
            # Cython can't give a function an attribute, but C takes one from an earlier declaration.
            types = ", ".join(map(c_type, self._arguments.values()))
            head = ["cdef extern from *:", f'    "CLONED static int {name}({types});"']
            name += f' "{name}"'
        head.append(f"cdef int {name}({', '.join(parameters)}) except? -1:")
        return [*head, *indent(declarations), *body, ""]

    def _refuse_negated_locals(self) -> None:
        """Viper's `-x` and `~x` overwrite an x that lives in a register. `x = -x` comes to no harm."""
        harmless = []
        for node in ast.walk(self.function.node):  # a statement comes before its parts
            match node:
                case ast.Return(ast.UnaryOp() as value):
                    harmless.append(value)
                case ast.Assign([ast.Name(name)], ast.UnaryOp(_, ast.Name(same)) as value) if name == same:
                    harmless.append(value)
                case ast.UnaryOp(ast.USub() | ast.Invert(), ast.Name(x) | ast.Call(args=[ast.Name(x)])):
                    if x in self.locals and node not in harmless:
                        self.refuse(node, f"would overwrite {x} in viper: write `0 - {x}` or `{x} ^ -1`")

    def _block(self, nodes: list[ast.stmt]) -> list[str]:
        return indent(line for node in nodes for line in self._statement(node))

    def _statement(self, node: ast.stmt) -> Iterator[str]:
        match node:
            case ast.Pass() | ast.Expr(ast.Constant(str())):
                yield "pass"
            case ast.Break() | ast.Continue():
                yield ast.unparse(node)
            case ast.Raise(ast.Call(ast.Name("ValueError"), [ast.Constant(str())]), None):
                yield ast.unparse(node)
            case ast.Expr(ast.Call() as call):
                yield self.value(call).text
            case ast.Return(None) if self._result == "None":
                yield "return 0"
            case ast.Return(ast.expr() as value) if self._result != "None":
                yield f"return {self.integer(value)}"
            case ast.Assign(targets, value):
                yield from self._assignment(targets, value)
            case ast.AnnAssign(target, _, ast.expr() as value):
                yield from self._assignment([target], value)
            case ast.AugAssign():
                yield from self._update(node)
            case ast.If(test, body, otherwise):
                yield f"if {self.integer(test)}:"
                yield from self._block(body)
                if otherwise:
                    yield "else:"
                    yield from self._block(otherwise)
            case ast.While(test, body, []):
                yield f"while {self.integer(test)}:"
                yield from self._block(body)
            case ast.For(ast.Name() as counter, ast.Call(ast.Name("range"), [_, *_] as limits, []), body, []):
                yield from self._range_loop(counter, limits)
                yield from self._block(body)
            case _:
                self.refuse(node)

    def _range_loop(self, counter: ast.Name, limits: list[ast.expr]) -> Iterator[str]:
        texts = []
        for limit in limits[:2]:
            texts.append((yield from self._hold(Code(self.integer(limit)))).text)
        for step in limits[2:]:
            # Otherwise both Cython and MicroPython make a range object.
            texts.append(str(self.constant(step) or self.refuse(step, "must be a constant step, and not 0")))
        yield f"for {self._target(counter, Code(''))} in range({', '.join(texts)}):"

    def _assignment(self, targets: list[ast.expr], value: ast.expr) -> Iterator[str]:
        match targets, value:
            case [ast.Tuple(names)], ast.Tuple(values) if len(names) == len(values):
                if len(values) > _MOST_AT_ONCE:
                    self.refuse(value, f"would allocate a tuple: assign at most {_MOST_AT_ONCE} at once")
                codes = []
                for each in values:
                    codes.append((yield from self._hold(self.value(each))))
                pairs = list(zip(names, codes, strict=True))
            case _:
                code = self.value(value)
                if len(targets) > 1 or contains(targets, ast.Call):
                    code = yield from self._hold(code)
                pairs = [(target, code) for target in targets]
        for target, code in pairs:
            yield f"{self._target(target, code)} = {code.text}"

    def _update(self, node: ast.AugAssign) -> Iterator[str]:
        if isinstance(node.target, ast.Subscript):
            buffer = yield from self._hold(Code(self.of_type(node.target.value, "ptr32"), "ptr32"))
            index = yield from self._hold(Code(self.integer(node.target.slice)))
            target = self.element(node.target, buffer.text, index.text)
        else:
            self.integer(node.target)
            target = self._target(node.target, Code(""))
        before = yield from self._hold(Code(self.small(node, target)))
        yield f"{target} = {self.arithmetic(node, node.op, before.text, self.integer(node.value))}"

    def _hold(self, code: Code) -> Generator[str, None, Code]:
        """Work a value out now, into a new local. No Python name begins with a digit."""
        name = str(len(self.types))
        self.types[name] = code.type
        yield f"v_{name} = {code.text}"
        return Code(f"v_{name}", code.type)

    def _target(self, node: ast.expr, code: Code) -> str:
        if code.type == "None":
            self.refuse(node, "is assigned the result of a function that has none")
        if isinstance(node, ast.Name):
            self.types.setdefault(node.id, code.type)
        elif code.type != "int":
            # The extension only borrows buffers, so one that it kept might be freed.
            self.refuse(node, "can be given a buffer or a stage only in __init__")
        elif self.constant(node) is not None:
            self.refuse(node, "is a constant")
        return self.of_type(node, code.type)
