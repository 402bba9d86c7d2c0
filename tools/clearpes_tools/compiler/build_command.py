"""The `build_ext` of both distributions: the whole of clearpes, and the board's side alone."""

import sys
from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

CORE = "clearpes_firmware._compiled"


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
        try:
            super().build_extension(ext)
        except (CCompilerError, ExecError, PlatformError) as error:
            if ext.optional:
                raise
            sys.exit(
                f"error: the core didn't compile ({error}), and a board can't keep up without it. "
                "Run 'sudo apt install gcc python3-dev', and install again."
            )
