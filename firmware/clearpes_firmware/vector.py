"""The self-test's checksum for each method. Written by `python -m clearpes_tools.vector`."""

CHECKSUMS = (6147304, 5800761)
