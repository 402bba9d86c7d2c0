"""A whole RP2040 in the rp2040js emulator, which boots a UF2. See docs/chip.md."""

from clearpes_sim.chip.load import Function, Load
from clearpes_sim.chip.parts import Parts, find_parts
from clearpes_sim.chip.pico import FAULTS, ChipState, EmulatedPico

__all__ = ["FAULTS", "ChipState", "EmulatedPico", "Function", "Load", "Parts", "find_parts"]
