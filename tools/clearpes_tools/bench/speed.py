"""What the signal's path costs on a Pico: counted cycles for each kernel, and memory."""

from array import array
from collections import Counter
from dataclasses import dataclass
from typing import Any

from clearpes.result import Signal
from clearpes.signals.counts import to_counts
from clearpes_firmware.dsp.signals import RATE_HZ
from clearpes_firmware.protocol.messages import BLOCK_SAMPLES
from clearpes_firmware.stored.settings import METHOD_NAMES
from clearpes_sim.patient import simulate
from clearpes_sim.patient.heart import Heart
from clearpes_tools.cortex.firmware import Firmware
from clearpes_tools.cortex.machine import Machine
from clearpes_tools.cortex.rig import Rig

PATIENTS: dict[str, dict[str, Any]] = {
    "regular": {},
    "irregular": {"heart": Heart(120, variability=0.15, ectopic_share=0.5), "seed": 1},
    "fast breaths, noisy": {"breaths_per_min": 45, "noise_cmh2o": 0.3, "seed": 2},
    "no heart, noisy": {"f": 0, "noise_cmh2o": 1, "seed": 3},
}
"""Arguments of `simulate`. The less clear the beat, the more paths the search for it keeps alive."""

_FRAMES_PER_BLOCK = 2  # an app that keeps up sends every 20 ms
_HEAP_BLOCK_BYTES = 16
_SIGNAL_PACKAGE = "dsp"


@dataclass(frozen=True)
class Cost:
    """Of one kernel or interpreted function, in a block."""

    name: str
    mean_cycles: float
    worst_cycles: int
    calls: float


@dataclass(frozen=True)
class _Block:
    cycles: Counter[str]
    calls: Counter[str]


@dataclass(frozen=True)
class BoardSpeed:
    kernels: list[Cost]
    """The means are for the patient whose kernels cost most, and the worst blocks for any patient."""
    worst_kernel_cycles: int
    state_bytes: int
    kernel_code_bytes: int

    @property
    def kernel_cycles(self) -> float:
        return sum(cost.mean_cycles for cost in self.kernels)


def measure_board(method: str, warm_up_s: float, duration_s: float) -> BoardSpeed:
    """Run the app on each of the simulated patients, and count once the warm-up is over."""
    firmware = Firmware()
    runs = [
        _count(firmware, method, simulate(warm_up_s + duration_s, fs=RATE_HZ, **patient).pes, warm_up_s)
        for patient in PATIENTS.values()
    ]
    every_block = [block for blocks in runs for block in blocks]
    return BoardSpeed(
        _costs(max(runs, key=lambda blocks: sum(block.cycles.total() for block in blocks)), every_block),
        max(block.cycles.total() for block in every_block),
        _state_bytes(firmware),
        sum(len(kernel.code) for kernel in firmware.kernels(_SIGNAL_PACKAGE).values()),
    )


def _count(firmware: Firmware, method: str, pes: Signal, warm_up_s: float) -> list[_Block]:
    rig = Rig(firmware, to_counts(pes))
    rig.start(METHOD_NAMES.index(method))
    rig.sample(_blocks(warm_up_s) * BLOCK_SAMPLES)
    firmware.machine = Machine(counting=True)
    counters = firmware.kernel_cycles, firmware.kernel_calls
    blocks = []
    for _ in range(len(pes) // BLOCK_SAMPLES - _blocks(warm_up_s)):
        for counter in counters:
            counter.clear()
        for _ in range(_FRAMES_PER_BLOCK):
            rig.sample(BLOCK_SAMPLES // _FRAMES_PER_BLOCK)
        blocks.append(_Block(*(counter.copy() for counter in counters)))
    firmware.machine = None
    return blocks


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
    sources = (firmware.folder / _SIGNAL_PACKAGE).rglob("[!_]*.py")
    names = (".".join(source.relative_to(firmware.folder).with_suffix("").parts) for source in sources)
    modules = [firmware.module(name) for name in names]
    tables = [value for module in modules for value in vars(module).values() if isinstance(value, array)]
    seen: set[int] = set()
    return sum(heap_bytes(value, seen) for value in [core, *tables])


def _blocks(duration_s: float) -> int:
    return round(duration_s * RATE_HZ / BLOCK_SAMPLES)


def _costs(blocks: list[_Block], every_block: list[_Block]) -> list[Cost]:
    """A kernel that runs seldom, such as the search for a rate, may be only in another patient's blocks."""
    costs = [
        Cost(
            name,
            sum(block.cycles[name] for block in blocks) / len(blocks),
            max(block.cycles[name] for block in every_block),
            sum(block.calls[name] for block in blocks) / len(blocks),
        )
        for name in sorted({name for block in every_block for name in block.cycles})
    ]
    return sorted(costs, key=lambda cost: -cost.mean_cycles)
