"""A package in the dialect, as the source of one Cython module.

Only kernels, public methods and what they call become C. Start-up code runs from the plain modules.
The result has the package's modules, with no folders: `compiled.pipeline.Core`, `compiled.buffers.push`.
"""

from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from clearpes_firmware.cpython.fingerprint import fingerprint
from clearpes_tools.compiler.expressions import Build
from clearpes_tools.compiler.program import Function, Program, Stage, Type, c_type, short_name
from clearpes_tools.compiler.statements import Body, indent

_DIRECTIVES = "# cython: language_level=3, cdivision=True, auto_pickle=False, binding=False"


def translate(package: ModuleType, checked: bool = False) -> str:
    """With `checked`, an overflow, a wild shift, a stray index or a long integer raises an error."""
    stamp = fingerprint(package)
    program = Program(package)
    build = Build(program, checked, [function for function in program.functions if function.is_entry])
    bodies: dict[Function, list[str]] = {}
    for function in build.needed:  # grows as calls are found
        bodies[function] = Body(build, function).translate()
        if function.is_entry:
            bodies[function] += _python_entry(program, function)

    lines = [
        _DIRECTIVES,
        Path(__file__).with_name("runtime.pxi").read_text(encoding="utf-8"),
        f"if fingerprint(import_module({package.__name__!r})) != {stamp!r}:",
        "    raise ImportError('the source has changed since it was compiled')",
        *(f"plain_{short_name(module)} = import_module({module.__name__!r})" for module in program.modules),
        "cdef list table_views = []",
        *(f"cdef Buffer {name} = borrow({table}, table_views)" for name, table in build.tables.items()),
    ]
    for function, body in bodies.items():
        if function.owner is None:
            lines += body
    for stage in program.stages:
        lines += ["@cython.final", f"cdef class {stage.c_name}(Twin):", *indent(_state(stage))]
        lines += indent(line for method in stage.methods.values() for line in bodies.get(method, ()))
    lines += (_namespace(program, module) for module in program.modules)
    return "\n".join(lines) + "\n"


def _state(stage: Stage) -> Iterator[str]:
    for name, kind in stage.attributes.items():
        yield f"cdef {c_type(kind)} a_{name}"
    yield "def __init__(self, *arguments, **keywords):"
    yield f"    self.adopt(plain_{short_name(stage.module)}.{stage.name}(*arguments, **keywords), {{}})"
    yield "cdef int take_over(self, dict twins) except -1:"
    for name, kind in stage.attributes.items():
        value = f"getattr(self.plain, {name!r})"
        if isinstance(kind, Stage):
            value = f"twin_of({value}, {kind.c_name}, twins)"
        yield f"    self.a_{name} = {_from_python(value, kind, 'self.views')}"
    yield "    return 0"
    for name, kind in stage.attributes.items():
        if kind != "ptr32":
            yield "@property"
            yield f"def {name}(self): return {_to_python(f'self.a_{name}', kind)}"


def _python_entry(program: Program, function: Function) -> list[str]:
    types, result = program.signature(function)
    parameters = [f"object {name}" for name in types]
    arguments = ", ".join(_from_python(name, kind, "[]") for name, kind in types.items())
    if function.owner:
        name, call = function.name, f"self.m_{function.name}({arguments})"
        parameters.insert(0, "self")
    else:
        name, call = f"call_{function.c_name}", f"{function.c_name}({arguments})"
    body = call if result == "None" else f"return {_to_python(call, result)}"
    return [f"def {name}({', '.join(parameters)}):", f"    {body}", ""]


def _from_python(value: str, kind: Type, views: str) -> str:
    if isinstance(kind, Stage):
        return f"<{kind.c_name}?>{value}"
    return f"borrow({value}, {views})" if kind == "ptr32" else value


def _to_python(value: str, kind: Type) -> str:
    return f"{value} != 0" if kind == "bool" else value


def _namespace(program: Program, module: ModuleType) -> str:
    members = [f"{stage.name!r}: {stage.c_name}" for stage in program.stages if stage.module is module]
    members += (
        f"{function.name!r}: call_{function.c_name}"
        for function in program.functions
        if function.module is module and function.is_kernel
    )
    return f"globals()[{short_name(module)!r}] = SimpleNamespace(**{{{', '.join(members)}}})"
