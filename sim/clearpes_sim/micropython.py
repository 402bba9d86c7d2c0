"""Run the firmware on MicroPython's unix port.

On a 64-bit machine viper zero-extends what it loads through a `ptr32`, so -5 comes back as 4294967291.
The source is written for the 32-bit Pico and shouldn't pay for that, so a staged copy is mended instead.
"""

import ast
import functools
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import clearpes_firmware
from clearpes_firmware.serving.description import CORE_ID
from clearpes_sim.staging.edits import Edit, apply_edits, span

# The other operators give the same low 32 bits whatever the load's high bits are.
_SIGN_SENSITIVE = {ast.RShift: ">>", ast.FloorDiv: "//", ast.Mod: "%"}


def find_micropython() -> str | None:
    """The `micropython` command: this environment's own if it has one, else the one on PATH."""
    return shutil.which("micropython", path=Path(sys.executable).parent) or shutil.which("micropython")


def stage_firmware(folder: Path) -> None:
    """Copy the firmware's source into `folder`, ready for MICROPYPATH to name it."""
    copy_source(Path(clearpes_firmware.__file__).parent, folder, sign_extend_loads)


def copy_source(package: Path, folder: Path, rewrite: Callable[[str], str] = str) -> None:
    """A board has no source to hash, so the copy is told which core it has."""
    for source in package.rglob("*.py"):
        copy = folder / source.relative_to(package.parent)
        copy.parent.mkdir(parents=True, exist_ok=True)
        text = source.read_bytes().decode().replace('CORE_ID = ""', f'CORE_ID = "{CORE_ID}"')
        copy.write_bytes(rewrite(text).encode())


@functools.cache
def sign_extend_loads(source: str) -> str:
    """Make each ptr32 load in a viper function signed. Lines keep their numbers, for tracebacks."""
    if "micropython.viper" not in source:
        return source
    source = apply_edits(source, _spell_out_updates(source))
    return apply_edits(source, _wrap_loads(source))


def _spell_out_updates(source: str) -> Iterator[Edit]:
    """`a[i] >>= n` hides a load, so it becomes `a[i] = a[i] >> (n)`."""
    for node, pointers in _viper_nodes(source):
        if isinstance(node, ast.AugAssign) and _is_element(node.target, pointers):
            operator = _SIGN_SENSITIVE.get(type(node.op))
            if operator:
                start, end = span(node)
                element, value = ast.unparse(node.target), ast.unparse(node.value)
                line_breaks = "\n" * (end[0] - start[0])
                yield start, end, f"{element} = {element} {operator} ({value}{line_breaks})"


def _wrap_loads(source: str) -> Iterator[Edit]:
    for node, pointers in _viper_nodes(source):
        if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load) and _is_element(node, pointers):
            start, end = span(node)
            yield start, start, "("
            yield end, end, " << 32 >> 32)"


def _viper_nodes(source: str) -> Iterator[tuple[ast.AST, set[str]]]:
    """Each node of each viper function, with the names that are ptr32 in that function."""
    for function in ast.walk(ast.parse(source)):
        if isinstance(function, ast.FunctionDef) and any(
            ast.unparse(decorator) == "micropython.viper" for decorator in function.decorator_list
        ):
            pointers = _pointer_names(function)
            yield from ((node, pointers) for node in ast.walk(function))


def _pointer_names(function: ast.FunctionDef) -> set[str]:
    names = {
        arg.arg for arg in function.args.args if arg.annotation and _is_pointer(arg.annotation, {"ptr32"})
    }
    assignments = [node for node in ast.walk(function) if isinstance(node, ast.Assign | ast.AnnAssign)]
    # Viper fixes a local's type at its first assignment, so one pass in source order finds them all.
    for node in sorted(assignments, key=span):
        if node.value and _is_pointer(node.value, names):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names.update(target.id for target in targets if isinstance(target, ast.Name))
    return names


def _is_pointer(node: ast.expr, pointers: set[str]) -> bool:
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) == "ptr32"
    return isinstance(node, ast.Name) and node.id in pointers


def _is_element(node: ast.expr, pointers: set[str]) -> bool:
    return isinstance(node, ast.Subscript) and _is_pointer(node.value, pointers)
