"""Calls a kernel's machine code in unicorn, with stand-ins for the little of MicroPython that it needs."""

import ctypes
import struct
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NamedTuple

from unicorn import arm_const as arm

from clearpes_tools.cortex import costs
from clearpes_tools.cortex.mpy import CortexError, Kernel
from clearpes_tools.cortex.timing import counting_copy

unicorn: Any = import_module("unicorn")  # it claims to be typed, and isn't

# Places in mp_fun_table, from py/nativeglue.h.
_FROM_OBJECT, _TO_OBJECT, _FLOOR_DIVIDE, _MODULO, _HELPERS = 3, 4, 46, 47, 50

# Code. Each helper is a `bx lr`, so an object is simply its value, or its buffer's address.
_CODE, _CODE_BYTES = 0x1000_0000, 1 << 20
_ENTRY = _CODE + 0x400
_RETURN = struct.pack("<HH", 0x4770, 0)
# One word of memory is cheaper to reach than a register, so the call is made from inside:
_CALL = struct.pack(
    "<6H",
    0x2400,  # movs r4, #0
    0x46A0,  # mov r8, r4
    0xBC1F,  # pop {r0-r4}: the function, the counts of arguments and keywords, the arguments, the code
    0x47A0,  # blx r4
    0x4641,  # mov r1, r8
    0xB41F,  # push {r0-r4}: the result and the cycles
)

# Data, by offset. The stack grows down from the mailbox.
_RAM, _RAM_BYTES = 0x2000_0000, 1 << 20
_MAILBOX, _ARGUMENTS, _RUNTIME_TABLE, _OBJECTS, _BUFFERS = 0x1000, 0x1020, 0x1100, 0x2000, 0x10000
_FENCE = bytes(range(0xA0, 0xC0))  # on both sides of each buffer
_PATIENCE_US = 10_000_000


class Outcome(NamedTuple):
    result: int
    buffers: dict[int, bytes]
    """What each buffer held afterwards, by its id."""
    cycles: int
    """With the runtime's helpers. Only from a counting machine."""


class Machine:
    """A Cortex-M0 that runs the code as it is, or one that runs a counting copy of it."""

    def __init__(self, counting: bool = False) -> None:
        self._counting = counting
        self._memory = (ctypes.c_char * _RAM_BYTES)()
        self._ram = memoryview(self._memory).cast("B")
        self._loaded: dict[Kernel, tuple[int, int]] = {}
        self._free_code, self._free_object = _ENTRY + 0x400, _OBJECTS
        self._divisions = 0
        self.cpu: Any = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self.cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M33 if counting else arm.UC_CPU_ARM_CORTEX_M0)
        self.cpu.mem_map(_CODE, _CODE_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        self.cpu.mem_map_ptr(_RAM, _RAM_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE, self._memory)
        self.cpu.mem_write(_CODE, _RETURN * _HELPERS)
        self.cpu.mem_write(_ENTRY, _CALL)
        self.cpu.reg_write(arm.UC_ARM_REG_SP, _RAM + _MAILBOX)
        self._store(_RUNTIME_TABLE, [_CODE + 4 * helper + 1 for helper in range(_HELPERS)])
        for first, last in (0, _FROM_OBJECT - 1), (_TO_OBJECT + 1, _HELPERS - 1):
            self.cpu.hook_add(unicorn.UC_HOOK_CODE, self._help, begin=_CODE + 4 * first, end=_CODE + 4 * last)

    def call(self, kernel: Kernel, arguments: Sequence[Any]) -> Outcome:
        """The arguments are left as they are. A buffer that is passed twice is one buffer."""
        function, code = self._loaded.get(kernel) or self._load(kernel)
        ram, free, cycles = self._ram, _BUFFERS, costs.RESULT
        places: dict[int, slice] = {}
        values = []
        for argument in arguments:
            if isinstance(argument, int):
                values.append(argument)
                cycles += costs.INTEGER_ARGUMENT
                continue
            if id(argument) not in places:
                fenced = b"".join((_FENCE, argument, _FENCE))
                ram[free : free + len(fenced)] = fenced
                places[id(argument)] = slice(free + len(_FENCE), free + len(fenced) - len(_FENCE))
                free += len(fenced) + 3 & ~3
            values.append(_RAM + places[id(argument)].start)
            cycles += costs.BUFFER_ARGUMENT
        self._store(_ARGUMENTS, values)
        self._store(_MAILBOX, [function, len(values), 0, _RAM + _ARGUMENTS, code | 1])
        self._run(kernel)
        for place in places.values():
            before, after = ram[place.start - len(_FENCE) : place.start], ram[place.stop :][: len(_FENCE)]
            if not before == after == _FENCE:
                raise CortexError(f"{kernel.name} writes outside a buffer")
        result, counted = struct.unpack_from("<iI", ram, _MAILBOX)
        cycles += counted + self._divisions * costs.DIVISION
        buffers = {key: ram[place].tobytes() for key, place in places.items()}
        return Outcome(result, buffers, cycles if self._counting else 0)

    def _run(self, kernel: Kernel) -> None:
        self._divisions = 0
        end = _ENTRY + len(_CALL)
        try:
            self.cpu.emu_start(_ENTRY | 1, end, 0 if self._counting else _PATIENCE_US)
            if not self._counting and self.cpu.reg_read(arm.UC_ARM_REG_PC) != end:
                raise CortexError("it never returns")
        except (unicorn.UcError, CortexError) as error:
            self.cpu.reg_write(arm.UC_ARM_REG_SP, _RAM + _MAILBOX)
            raise CortexError(f"{kernel.name} fails on the Cortex-M0+: {error}") from None

    def _load(self, kernel: Kernel) -> tuple[int, int]:
        code = counting_copy(kernel.code) if self._counting else kernel.code
        self.cpu.mem_write(self._free_code, code)
        # mp_obj_fun_bc_t (type, context), then mp_module_context_t (type, globals, names, constants).
        function = _RAM + self._free_object
        words = [0, function + 8, 0, 0, 0, function + 24]
        words += (_RAM + _RUNTIME_TABLE if value is None else value for value in kernel.constants)
        self._store(self._free_object, words)
        self._loaded[kernel] = function, self._free_code
        self._free_code += len(code) + 3 & ~3
        self._free_object += 4 * len(words)
        return self._loaded[kernel]

    def _store(self, offset: int, words: list[int]) -> None:
        struct.pack_into(f"<{len(words)}I", self._ram, offset, *[word & 0xFFFFFFFF for word in words])

    def _help(self, cpu: Any, address: int, _size: int, _data: object) -> None:
        helper = (address - _CODE) // 4
        if helper not in (_FLOOR_DIVIDE, _MODULO):
            raise CortexError(
                f"it uses a Python object, through entry {helper} of MicroPython's runtime table"
            )
        a, b = _wrap(cpu.reg_read(arm.UC_ARM_REG_R0)), _wrap(cpu.reg_read(arm.UC_ARM_REG_R1))
        if b == 0:
            raise CortexError("it divides by zero")
        self._divisions += 1
        cpu.reg_write(arm.UC_ARM_REG_R0, (a % b if helper == _MODULO else _floor_divide(a, b)) & 0xFFFFFFFF)


def _wrap(value: int) -> int:
    return (value + 2**31) % 2**32 - 2**31


def _floor_divide(a: int, b: int) -> int:
    """As py/smallint.c does it: move away from zero, which can overflow, and then truncate."""
    if (a < 0) != (b < 0):
        a = _wrap(a - b + (1 if a < 0 else -1))
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
