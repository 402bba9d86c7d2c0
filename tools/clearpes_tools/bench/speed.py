"""What the firmware costs on a Pico: counted cycles for kernels, an estimate for the rest, and memory."""

from array import array
from collections import Counter
from dataclasses import dataclass
from typing import Any

from clearpes.counts import to_counts
from clearpes.result import Signal
from clearpes_firmware.dsp.signals import RATE_HZ
from clearpes_firmware.protocol.messages import BLOCK_SAMPLES
from clearpes_firmware.settings import METHOD_NAMES
from clearpes_sim.heart import Heart
from clearpes_sim.patient import simulate
from clearpes_tools.cortex.firmware import Firmware
from clearpes_tools.cortex.machine import Machine
from clearpes_tools.cortex.rig import Rig
from clearpes_tools.cortex.sampling import DearestSampling

CLOCK_HZ = 125_000_000
BLOCK_CYCLES = CLOCK_HZ * BLOCK_SAMPLES // RATE_HZ
"""A block is a tick of the core, and its deadline is the next one."""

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
    calls: float | None = None


@dataclass(frozen=True)
class _Block:
    kernels: Counter[str]
    interpreter: Counter[str]
    calls: Counter[str]
    sampling_cycles: int
    """The sampler's and drivers' part of the kernels and the interpreter."""

    @property
    def cycles(self) -> int:
        return self.kernels.total() + self.interpreter.total()


@dataclass(frozen=True)
class BoardSpeed:
    kernels: list[Cost]
    """For the patient whose kernels cost most, as is `interpreter`."""
    interpreter: list[Cost]
    worst_kernel_cycles: int
    worst_block_cycles: dict[str, int]
    """By patient: kernels and interpreter together, in the block where their sum is largest."""
    sampling_cycles: int
    """The part of a block that is sampling."""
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
    """Run the app on each of the simulated patients, and count once the warm-up is over."""
    firmware = Firmware()
    runs = {
        name: _count(firmware, method, simulate(warm_up_s + duration_s, fs=RATE_HZ, **patient).pes, warm_up_s)
        for name, patient in PATIENTS.items()
    }
    dearest = max(runs.values(), key=lambda blocks: sum(block.kernels.total() for block in blocks))
    worst = {name: max(block.cycles for block in blocks) for name, blocks in runs.items()}
    every_block = [block for blocks in runs.values() for block in blocks]
    return BoardSpeed(
        _costs([block.kernels for block in dearest], sum((block.calls for block in dearest), Counter())),
        _costs([block.interpreter for block in dearest], None),
        max(block.kernels.total() for block in every_block),
        worst,
        max(block.sampling_cycles for block in every_block),
        _state_bytes(firmware),
        sum(len(kernel.code) for kernel in firmware.kernels(_SIGNAL_PACKAGE).values()),
    )


def _count(firmware: Firmware, method: str, pes: Signal, warm_up_s: float) -> list[_Block]:
    rig, sampling = Rig(firmware, to_counts(pes)), DearestSampling(firmware)
    rig.start(METHOD_NAMES.index(method))
    rig.sample(_blocks(warm_up_s) * BLOCK_SAMPLES)
    firmware.machine = Machine(counting=True)
    counters = firmware.kernel_cycles, firmware.interpreter_cycles, firmware.kernel_calls
    blocks = []
    for _ in range(len(pes) // BLOCK_SAMPLES - _blocks(warm_up_s)):
        for counter in counters:
            counter.clear()
        for _ in range(_FRAMES_PER_BLOCK):
            sampling.sample(BLOCK_SAMPLES // _FRAMES_PER_BLOCK)
        sampling_cycles = firmware.kernel_cycles.total() + firmware.interpreter_cycles.total()
        for _ in range(_FRAMES_PER_BLOCK):
            rig.sample(BLOCK_SAMPLES // _FRAMES_PER_BLOCK)
        kernels, interpreter, calls = (counter.copy() for counter in counters)
        blocks.append(_Block(kernels, interpreter, calls, sampling_cycles))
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
