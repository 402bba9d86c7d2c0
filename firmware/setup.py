"""Builds the board's compiled core, with the translator in the tools folder beside this one."""

import sys
from pathlib import Path

from setuptools import Extension, setup

HERE = Path(__file__).resolve().parent
TOOLS = HERE.parent / "tools"
if not (TOOLS / "clearpes_tools").is_dir():
    sys.exit(f"error: the core's translator isn't in {TOOLS}. Install from a whole copy of clearpes.")
sys.path[:0] = [str(HERE), str(TOOLS)]

from clearpes_tools.compiler.build_command import CORE, BuildCore  # noqa: E402

setup(ext_modules=[Extension(CORE, sources=[])], cmdclass={"build_ext": BuildCore})
