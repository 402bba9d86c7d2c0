"""The self-test's checksum for each method. Written by `python -m clearpes_tools.vector`."""

CHECKSUMS = (655847, 369004)
