"""For mypy: MicroPython's hardware module. The tests hold its use to clearpes_sim.pico's stand-in."""

from typing import Any

def __getattr__(name: str) -> Any: ...
