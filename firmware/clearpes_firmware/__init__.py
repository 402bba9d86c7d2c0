"""All that runs on the board. Needs only stock MicroPython."""

__version__ = "0.1.0"
