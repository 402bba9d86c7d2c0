"""MicroPython's control of its heap, and what stands for it on CPython."""

import sys

if sys.implementation.name == "micropython":
    from gc import collect, mem_free  # type: ignore[attr-defined]

    from micropython import heap_lock, heap_unlock
else:

    def collect(generation: int = 2) -> int:
        """CPython's heap needs no packing, and a collection there is slow."""
        return 0

    def mem_free() -> int:
        """CPython's heap has no fixed size."""
        return -1

    def heap_lock() -> None:
        """Only MicroPython can forbid allocation."""

    def heap_unlock() -> int:
        return 0


__all__ = ["collect", "heap_lock", "heap_unlock", "mem_free"]
