"""What the firmware costs on a Pico: counted cycles for kernels, an estimate for the rest, and memory."""

from array import array
from collections import Counter
from dataclasses import dataclass

from clearpes.counts import to_counts
from clearpes_firmware.dsp.signals import RATE_HZ
from clearpes_firmware.protocol.messages import BLOCK_SAMPLES
from clearpes_firmware.settings import METHOD_NAMES
from clearpes_sim.patient import simulate
from clearpes_tools.cortex.firmware import Firmware
from clearpes_tools.cortex.machine import Machine
from clearpes_tools.cortex.rig import Rig

CLOCK_HZ = 125_000_000
BLOCK_CYCLES = CLOCK_HZ * BLOCK_SAMPLES // RATE_HZ
"""A block is a tick of the core, and its deadline is the next one."""

_FRAMES_PER_BLOCK = 2  # an app that keeps up sends every 20 ms
_HEAP_BLOCK_BYTES = 16
_SIGNAL_PACKAGE = "dsp"


@dataclass(frozen=True)
class Cost:
    """Of one kernel or interpreted function, in a block."""

    name: str
    mean_cycles: float
    worst_cycles: int
    calls: float | None = None


@dataclass(frozen=True)
class BoardSpeed:
    kernels: list[Cost]
    interpreter: list[Cost]
    worst_kernel_cycles: int
    worst_block_cycles: int
    """Kernels and interpreter together, in the block where their sum is largest."""
    state_bytes: int
    kernel_code_bytes: int

    @property
    def kernel_cycles(self) -> float:
        return sum(cost.mean_cycles for cost in self.kernels)

    @property
    def interpreter_cycles(self) -> float:
        return sum(cost.mean_cycles for cost in self.interpreter)


def percent(cycles_per_block: float) -> float:
    return 100 * cycles_per_block / BLOCK_CYCLES


def measure_board(method: str, warm_up_s: float, duration_s: float) -> BoardSpeed:
    """Run the app on a simulated patient, and count once the warm-up is over."""
    firmware = Firmware()
    rig = Rig(firmware, to_counts(simulate(warm_up_s + duration_s, fs=RATE_HZ).pes))
    rig.start(METHOD_NAMES.index(method))
    rig.sample(_blocks(warm_up_s) * BLOCK_SAMPLES)
    firmware.machine = Machine(counting=True)
    kernels, interpreter = [], []
    for _ in range(_blocks(duration_s)):
        firmware.kernel_cycles.clear()
        firmware.interpreter_cycles.clear()
        for _ in range(_FRAMES_PER_BLOCK):
            rig.sample(BLOCK_SAMPLES // _FRAMES_PER_BLOCK)
        kernels.append(firmware.kernel_cycles.copy())
        interpreter.append(firmware.interpreter_cycles.copy())
    firmware.machine = None
    return BoardSpeed(
        _costs(kernels, firmware.kernel_calls),
        _costs(interpreter, None),
        max(block.total() for block in kernels),
        max(a.total() + b.total() for a, b in zip(kernels, interpreter, strict=True)),
        _state_bytes(firmware),
        sum(len(kernel.code) for kernel in firmware.kernels(_SIGNAL_PACKAGE).values()),
    )


def heap_bytes(value: object, seen: set[int]) -> int:
    """What 32-bit MicroPython allocates for a buffer, or for a stage and all that it holds."""
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, array | bytearray):
        size, parts = memoryview(value).nbytes, []
    elif isinstance(value, list | tuple):
        size, parts = 4 * len(value), list(value)
    elif hasattr(value, "__dict__"):
        parts = list(vars(value).values())
        size = 8 * (len(parts) + len(parts) // 4)  # a hash table of names and values, with room to spare
    else:
        return 0
    own = _HEAP_BLOCK_BYTES * (1 + -(-size // _HEAP_BLOCK_BYTES))  # the object, and its data
    return own + sum(heap_bytes(part, seen) for part in parts)


def _state_bytes(firmware: Firmware) -> int:
    """A core, and the tables of its modules."""
    core = firmware.module("core").Core()
    sources = (firmware.folder / _SIGNAL_PACKAGE).glob("[!_]*.py")
    modules = [firmware.module(f"{_SIGNAL_PACKAGE}.{source.stem}") for source in sources]
    tables = [value for module in modules for value in vars(module).values() if isinstance(value, array)]
    seen: set[int] = set()
    return sum(heap_bytes(value, seen) for value in [core, *tables])


def _blocks(duration_s: float) -> int:
    return round(duration_s * RATE_HZ / BLOCK_SAMPLES)


def _costs(blocks: list[Counter[str]], calls: Counter[str] | None) -> list[Cost]:
    totals: Counter[str] = sum(blocks, Counter())
    return [
        Cost(
            name,
            cycles / len(blocks),
            max(block[name] for block in blocks),
            None if calls is None else calls[name] / len(blocks),
        )
        for name, cycles in totals.most_common()
    ]
