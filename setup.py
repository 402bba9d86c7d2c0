"""Builds the compiled core. Everything else about the package is in pyproject.toml."""

import sys
from pathlib import Path

from setuptools import Extension, setup

ROOT = Path(__file__).resolve().parent
sys.path[:0] = [str(ROOT / "firmware"), str(ROOT / "tools")]

from clearpes_tools.compiler.build_command import CORE, BuildCore  # noqa: E402

# Optional: with no C compiler the install goes on, and the core runs as plain Python.
setup(ext_modules=[Extension(CORE, sources=[], optional=True)], cmdclass={"build_ext": BuildCore})
