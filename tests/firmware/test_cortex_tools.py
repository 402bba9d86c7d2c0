"""The emulator and the probes can fail, and count what they should."""

from array import array
from textwrap import indent

import pytest
import unicorn

from clearpes_tools.cortex import costs
from clearpes_tools.cortex.firmware import Firmware
from clearpes_tools.cortex.machine import Machine
from clearpes_tools.cortex.mpy import CortexError, Kernel
from clearpes_tools.cortex.timing import decode

HEAD = """\
from types import SimpleNamespace as Stage
ptr32 = micropython = None
TABLE = [7]
@micropython.viper
def kernel(values: ptr32, x: int) -> int:
"""


@pytest.fixture
def load(tmp_path):
    """A firmware of one module, with a kernel and an interpreted function, each of `values` and `x`."""

    def make(kernel="return values[0]", function="pass", counting=False):
        source = f"{HEAD}{indent(kernel, '    ')}\ndef function(values, x):\n{indent(function, '    ')}\n"
        (tmp_path / "__init__.py").touch()
        (tmp_path / "sample.py").write_text(source)
        firmware = Firmware(tmp_path, check_integers=not counting)
        firmware.machine, firmware.heap_locked = Machine(counting), True
        return firmware, firmware.module("sample")

    return make


@pytest.mark.parametrize(
    ("kernel", "problem"),
    [
        ("return x * x >> 20", "gives 1344 on the Cortex-M0., and 9536 here"),
        ("values[0] = x * x >> 20\nreturn 0", "leaves argument 1 different"),
        ("return (x - 2147483 * 500 - 2147483 * 500) // 200000", "gives 107"),
        ("values[-1] = x\nreturn 0", "writes outside a buffer"),
        ("return values[x << 8]", "Invalid memory read"),
        ("return int(TABLE[0])", "uses a Python object"),
        ("return 1 // (x - x)", "divides by zero"),
        ("return x / 2", "mpy-cross refuses sample.py"),
    ],
)
def test_a_kernel_that_would_differ_on_a_pico_is_caught(load, kernel, problem):
    _, module = load(kernel)
    with pytest.raises(CortexError, match=problem):
        module.kernel(array("i", [1, 2]), 100_000)


def test_division_rounds_down_and_a_long_literal_is_read(load):
    firmware, module = load("values[0] = x // values[1]\nvalues[1] = x % values[1]\nreturn int(0x40000001)")
    for x in -7, 7, 0, -6:
        for divisor in -3, 3:
            values = array("i", [0, divisor])
            assert (module.kernel(values, x), *values) == (0x40000001, *divmod(x, divisor))
    assert firmware.emulated == {"sample.kernel"}


@pytest.mark.parametrize(
    "function",
    [
        "return (x + x) >> 1",
        "return values[0] >> 1",
        "return kernel(values, 0) >> 1",
        "kernel(values, 2 * x)",
        "x <<= 1",
        "values[0] >>= 1",
        "stage = Stage(total=x); stage.total += x",
        "return x > 0 and (1 if x < 0 else 2 * x) > 0",
        "for _ in range(2 * x, 0): pass",
    ],
)
def test_a_long_integer_between_kernels_is_caught_by_one(load, function):
    _, module = load(function=function)
    module.function(array("i", [2**30 - 1]), 2**29 - 1)
    with pytest.raises(CortexError, match=rf"sample.py:8: a 32-bit board would allocate {2**30}"):
        module.function(array("i", [2**30]), 2**29)


def test_a_float_is_caught_but_not_at_start_up(load):
    firmware, module = load(function="return int(x / 2)")
    with pytest.raises(CortexError, match="would allocate 1.5"):
        module.function(None, 3)
    firmware.heap_locked = False
    assert module.function(None, 3) == 1


def test_cycles_are_those_of_arms_table():
    halfwords = [
        0xB510,  # push {r4, lr}        3
        0x2003,  # movs r0, #3          1
        0x9900,  # ldr r1, [sp]         2, three times
        0x4349,  # muls r1, r1          1, three times
        0x3801,  # subs r0, #1          1, three times
        0xD1FB,  # bne to the ldr       2 twice, then 1
        0xE000,  # b over the next      2
        0xFFFF,
        0xBD10,  # pop {r4, pc}         5
    ]
    kernel = Kernel("by_hand", array("H", halfwords).tobytes(), ())
    assert Machine(counting=True).call(kernel, []).cycles == 3 + 1 + 3 * 4 + 5 + 2 + 5 + costs.RESULT


def test_the_counting_copy_agrees_with_stepping_through_the_real_code(load):
    # Long enough to need viper's far jumps.
    body = "    values[1] += 70001 if x & 1 else values[0] // 3\n" * 40
    firmware, module = load(f"while x:\n{body}    x -= 1\nreturn values[1]", counting=True)
    module.kernel(array("i", [-50, 0]), 3)
    kernel, machine, trail = firmware.kernels("")["sample.kernel"], Machine(), []
    machine.cpu.hook_add(unicorn.UC_HOOK_CODE, lambda _cpu, address, *_: trail.append(address))
    machine.call(kernel, [array("i", [-50, 0]), 3])
    start = next(at for at in trail if machine.cpu.mem_read(at, len(kernel.code)) == kernel.code)
    places = [at - start for at in trail if at >= start]
    assert max(abs(b - a) for a, b in zip(places, places[1:], strict=False)) > 2048
    cycles = costs.BUFFER_ARGUMENT + costs.INTEGER_ARGUMENT + costs.RESULT + 40 * costs.DIVISION
    for at, following in zip(places, [*places[1:], None], strict=True):
        conditional = kernel.code[at + 1] >> 4 == 0xD
        cycles += decode(kernel.code, at).cycles + (conditional and following != at + 2)
    assert firmware.kernel_cycles["sample.kernel"] == cycles
