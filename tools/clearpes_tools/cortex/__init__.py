"""Kernels one call at a time on an emulated Cortex-M0+, with the numbers between them checked.

Unlike the whole chip it needs no build, and it compares each call with Python. See docs/speed.md.
"""
