"""From translated source to a module that Python can import."""

import importlib.util
import sys
from pathlib import Path
from types import ModuleType

from Cython.Build import cythonize
from setuptools import Distribution, Extension

from clearpes_tools.compiler.translate import translate


def c_extension(package: ModuleType, name: str, folder: Path, checked: bool = False) -> Extension:
    """Write the package's C source into `folder`, and describe how to compile it."""
    source = folder / f"{name.rpartition('.')[2]}.pyx"
    folder.mkdir(parents=True, exist_ok=True)
    source.write_text(translate(package, checked), encoding="utf-8")
    # -fwrapv: should the core ever overflow, it wraps as the Pico does. The checked build is made
    # on every test run, so its time to compile counts for more than its speed.
    flags = [] if sys.platform == "win32" else ["-O1" if checked else "-O3", "-g0", "-fwrapv"]
    described = Extension(name, [str(source)], extra_compile_args=flags)
    extension: Extension = cythonize(described, quiet=True, force=True)[0]  # type: ignore[no-untyped-call]
    return extension


def compile_package(package: ModuleType, folder: Path, checked: bool = False) -> ModuleType:
    """Build in `folder` and import the result, which leaves the installed build alone."""
    name = f"{package.__name__.replace('.', '_')}_{'checked' if checked else 'fast'}"
    distribution = Distribution({"ext_modules": [c_extension(package, name, folder, checked)]})
    command = distribution.get_command_obj("build_ext")
    command.build_lib = command.build_temp = str(folder)
    distribution.run_command("build_ext")
    spec = importlib.util.spec_from_file_location(name, command.get_ext_fullpath(name))
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
