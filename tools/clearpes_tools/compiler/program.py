"""What a package in the dialect defines: its functions, its classes and their types."""

import ast
import importlib
import inspect
import pkgutil
from dataclasses import dataclass, field
from types import ModuleType
from typing import Literal, TypeAlias

Type: TypeAlias = "Literal['int', 'bool', 'ptr32', 'None'] | Stage"


class DialectError(Exception):
    """Source that can't be compiled. The message begins with its file and line."""

    def __init__(self, module: ModuleType, node: ast.stmt | ast.expr | ast.arg, problem: str) -> None:
        super().__init__(f"{module.__file__}:{node.lineno}: {problem}")


@dataclass(eq=False)
class Definition:
    module: ModuleType
    name: str

    @property
    def c_name(self) -> str:
        """Private names repeat between modules, and the extension has one namespace."""
        return f"{short_name(self.module)}__{self.name}"


@dataclass(eq=False)
class Stage(Definition):
    """A class. Its attributes are those that __init__ annotates with a type of the dialect."""

    attributes: dict[str, Type] = field(default_factory=dict)
    methods: dict[str, "Function"] = field(default_factory=dict)


@dataclass(eq=False)
class Function(Definition):
    node: ast.FunctionDef
    owner: Stage | None = None

    @property
    def is_kernel(self) -> bool:
        return any(ast.unparse(decorator) == "micropython.viper" for decorator in self.node.decorator_list)

    @property
    def has_loop(self) -> bool:
        return any(isinstance(node, ast.For | ast.While) for node in ast.walk(self.node))

    @property
    def is_entry(self) -> bool:
        """Compiled even if nothing calls it, and callable from Python."""
        return self.is_kernel or (self.owner is not None and not self.name.startswith("_"))


def short_name(module: ModuleType) -> str:
    return module.__name__.rpartition(".")[2]


def c_type(kind: Type) -> str:
    if isinstance(kind, Stage):
        return kind.c_name
    return "Buffer" if kind == "ptr32" else "int"


class Program:
    """The package is imported, so Python itself resolves the imports and works out the constants."""

    def __init__(self, package: ModuleType) -> None:
        self.modules = [
            importlib.import_module(found.name)
            for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
            if not found.ispkg
        ]
        names = [short_name(module) for module in self.modules]
        for module in self.modules:
            if names.count(short_name(module)) > 1:
                problem = "another folder has a file of this name, and the extension has one namespace"
                raise DialectError(module, ast.Pass(lineno=1), problem)
        self.functions: list[Function] = []
        self.stages: list[Stage] = []
        self._by_identity: dict[int, Definition] = {}
        for module in self.modules:
            for node in ast.parse(inspect.getsource(module)).body:
                if isinstance(node, ast.FunctionDef):
                    self.functions.append(Function(module, node.name, node))
                    self._by_identity[id(vars(module)[node.name])] = self.functions[-1]
                elif isinstance(node, ast.ClassDef):
                    self.stages.append(self._read_class(module, node))
                    self._by_identity[id(vars(module)[node.name])] = self.stages[-1]
        for stage in self.stages:
            self._read_attributes(stage)

    def definition(self, value: object) -> Definition | None:
        return self._by_identity.get(id(value))

    def signature(self, function: Function) -> tuple[dict[str, Type], Type]:
        """The types of the arguments (without self) and of the result."""
        node, arguments = function.node, function.node.args
        if arguments.defaults or arguments.kwonlyargs or arguments.posonlyargs:
            raise DialectError(function.module, node, "arguments must be plain, with no defaults")
        if arguments.vararg or arguments.kwarg:
            raise DialectError(function.module, node, "the number of arguments must be fixed")
        if len(node.decorator_list) > function.is_kernel or (function.is_kernel and function.owner):
            raise DialectError(function.module, node, "the one decorator is micropython.viper, on a function")
        types: dict[str, Type] = {}
        for argument in arguments.args[1 if function.owner else 0 :]:
            kind = self._annotated(function.module, argument.annotation)
            if kind is None or kind == "None":
                problem = f"annotate `{argument.arg}` as int, bool, ptr32 or a class of this package"
                raise DialectError(function.module, argument, problem)
            types[argument.arg] = kind
        result = self._annotated(function.module, node.returns)
        if result is None or result not in ("int", "bool", "None"):
            raise DialectError(function.module, node, "after start-up a function returns int, bool or None")
        return types, result

    def _read_class(self, module: ModuleType, node: ast.ClassDef) -> Stage:
        if node.bases or node.decorator_list:
            raise DialectError(module, node, "a class has no base and no decorator")
        stage = Stage(module, node.name)
        for method in node.body:
            if isinstance(method, ast.FunctionDef):
                stage.methods[method.name] = Function(module, method.name, method, stage)
        self.functions += stage.methods.values()
        return stage

    def _read_attributes(self, stage: Stage) -> None:
        if "__init__" not in stage.methods:
            return
        for node in ast.walk(stage.methods["__init__"].node):
            match node:
                case ast.AnnAssign(ast.Attribute(ast.Name("self"), name), annotation):
                    kind = self._annotated(stage.module, annotation)
                    if kind is not None and kind != "None":
                        stage.attributes[name] = kind

    def _annotated(self, module: ModuleType, annotation: ast.expr | None) -> "Type | None":
        match ast.unparse(annotation).strip("'") if annotation else "":
            case "int" | "bool" | "ptr32" | "None" as name:
                return name
            case name:
                found = self.definition(vars(module).get(name))
                return found if isinstance(found, Stage) else None
