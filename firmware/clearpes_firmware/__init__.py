"""All that runs on the board. Needs only stock MicroPython."""

import sys

__version__ = "0.2.0"

if sys.implementation.name == "micropython":
    import gc

    # MicroPython never moves an object, and by default collects only when the heap is full. What the imports
    # keep would then lie scattered through their garbage, with no gap wide enough for a buffer.
    # Collecting after every KiB would pack it no better, and double a Pico's start-up time.
    gc.threshold(4096)  # type: ignore[attr-defined]
