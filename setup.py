"""Builds the compiled core. Everything else about the package is in pyproject.toml."""

import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent
sys.path[:0] = [str(ROOT / "firmware"), str(ROOT / "tools")]


class BuildCore(build_ext):
    """Translates only when compiling, so that an sdist holds no generated code."""

    def build_extension(self, ext: Extension) -> None:
        from clearpes_firmware import dsp
        from clearpes_tools.compiler.extension import c_extension
        from clearpes_tools.compiler.program import DialectError

        try:
            translated = c_extension(dsp, ext.name, Path(self.build_temp))
        except DialectError as error:
            sys.exit(f"error: {error}")
        ext.sources, ext.extra_compile_args = translated.sources, translated.extra_compile_args
        self.force = True  # file times are too coarse to show that the last build is out of date
        super().build_extension(ext)


# Optional: with no C compiler the install goes on, and the core runs as plain Python.
setup(
    ext_modules=[Extension("clearpes_firmware._compiled", sources=[], optional=True)],
    cmdclass={"build_ext": BuildCore},
)
