"""Turns the signal core's source into one Cython extension. docs/kernels.md gives the dialect.

setup.py imports this from the source tree, so it may need nothing but Cython and setuptools.
"""
