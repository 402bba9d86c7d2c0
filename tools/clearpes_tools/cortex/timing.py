"""Cortex-M0+ cycles, from memory with no wait states and with the RP2040's one-cycle multiplier.

A callback for each instruction would slow the emulator a hundredfold. So cycles are counted by a copy of
the code that adds them up in r8, which viper never uses. The copy is Thumb-2, and needs a Cortex-M33.
"""

import struct
from typing import NamedTuple

from clearpes_tools.cortex.mpy import CortexError

_ALWAYS = 14
_ADD_PC = 0x4487  # `add pc, rN`, less N << 3
_MOST_AT_ONCE = 4000  # cycles; an `addw` takes 12 bits


class Instruction(NamedTuple):
    cycles: int
    """A conditional branch takes one more if it is taken."""
    target: int | None = None
    condition: int = _ALWAYS
    literal: int | None = None
    falls_through: bool = True


def decode(code: bytes, at: int) -> Instruction:
    op = _halfword(code, at)
    if op >= 0xE800 or op >> 9 == 0x6F or op >> 11 == 0x14:  # 32-bit, a trap, or `adr`
        raise CortexError(f"viper has emitted an instruction that can't be timed: {op:#06x}")
    if op >> 11 == 0x1C:
        return Instruction(2, at + 4 + 2 * _signed(op, 11), falls_through=False)
    if op >> 12 == 0xD:
        return Instruction(1, at + 4 + 2 * _signed(op, 8), op >> 8 & 15)
    if op >> 11 == 0x09:
        return Instruction(2, literal=struct.unpack_from("<i", code, (at + 4 & ~3) + 4 * (op & 0xFF))[0])
    if op & 0xFF87 == _ADD_PC:  # a long jump, by the literal that was loaded just before
        distance = decode(code, at - 2).literal
        assert distance is not None
        return Instruction(2, at + 4 + distance, falls_through=False)
    if op >> 8 == 0x47:  # bx, blx
        return Instruction(2, falls_through=bool(op & 0x80))
    if 0x5000 <= op < 0xA000:  # loads and stores
        return Instruction(2)
    if op & 0xF600 == 0xB400:  # push, pop
        returns = op >> 8 == 0xBD
        return Instruction(1 + (op & 0x1FF).bit_count() + 2 * returns, falls_through=not returns)
    if op >> 12 == 0xC:  # ldm, stm
        return Instruction(1 + (op & 0xFF).bit_count())
    return Instruction(1)


def counting_copy(code: bytes) -> bytes:
    """Code that does the same, and adds to r8 the cycles that the original takes."""
    instructions = _reachable(code)
    targets = {instruction.target for instruction in instructions.values()}
    copy, places, jumps, owed = bytearray(), {}, {}, 0
    for at, instruction in sorted(instructions.items()):
        if owed and (at in targets or owed > _MOST_AT_ONCE):
            copy += _add_cycles(owed)
            owed = 0
        places[at] = len(copy)
        owed += instruction.cycles
        if instruction.target is not None or not instruction.falls_through:
            copy += _add_cycles(owed)
            owed = 0
        if instruction.target is not None:
            if instruction.condition != _ALWAYS:  # the opposite test skips the next two instructions
                copy += struct.pack("<H", 0xD003 | (instruction.condition ^ 1) << 8) + _add_cycles(1)
            jumps[len(copy)] = instruction.target
            copy += bytes(4)
        elif instruction.literal is not None:
            register = _halfword(code, at) >> 8 & 7
            copy += _with_immediate(0xF240, register, instruction.literal & 0xFFFF)  # movw
            copy += _with_immediate(0xF2C0, register, instruction.literal >> 16 & 0xFFFF)  # movt
        else:
            copy += code[at : at + 2]
    for place, target in jumps.items():
        copy[place : place + 4] = _wide_branch(places[target] - place - 4)
    return bytes(copy)


def _reachable(code: bytes) -> dict[int, Instruction]:
    """Literals lie between instructions, so only following the branches tells which is which."""
    found: dict[int, Instruction] = {}
    waiting = [0]
    while waiting:
        at = waiting.pop()
        if at not in found:
            instruction = found[at] = decode(code, at)
            if instruction.target is not None:
                waiting.append(instruction.target)
            if instruction.falls_through:
                waiting.append(at + 2)
    return found


def _halfword(code: bytes, at: int) -> int:
    return code[at] | code[at + 1] << 8


def _signed(op: int, bits: int) -> int:
    sign = 1 << bits - 1
    return (op & 2 * sign - 1 ^ sign) - sign


def _with_immediate(opcode: int, register: int, value: int) -> bytes:
    first = opcode | (value >> 11 & 1) << 10 | value >> 12
    return struct.pack("<HH", first, (value >> 8 & 7) << 12 | register << 8 | value & 0xFF)


def _add_cycles(cycles: int) -> bytes:
    """`addw r8, r8, #cycles`, which leaves the flags alone."""
    return _with_immediate(0xF208, 8, cycles)


def _wide_branch(distance: int) -> bytes:
    """`b.w`, within 4 MB."""
    return struct.pack("<HH", 0xF000 | distance >> 12 & 0x7FF, 0xB800 | distance >> 1 & 0x7FF)
