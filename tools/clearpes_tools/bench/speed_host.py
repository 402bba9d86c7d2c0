"""How fast `clearpes.clean` is on this computer. Only the ratios mean much on another."""

import time
from dataclasses import dataclass

import numpy as np

import clearpes
from clearpes.result import Signal
from clearpes_firmware.dsp.signals import RATE_HZ
from clearpes_sim.patient import simulate

YARDSTICK = "ssa-offline"
GROWTH = 10
SLOW_METHODS = ("eemd", "dssst")

_ROUNDS = 5
_PATIENCE_S = 4.0  # no more rounds for a job that has had this long


@dataclass(frozen=True)
class HostSpeed:
    signal_s: float
    method_s: float
    yardstick_s: float
    longer_s: float
    """The method's time for GROWTH times the signal."""

    @property
    def speed_up(self) -> float:
        return self.yardstick_s / self.method_s

    @property
    def growth(self) -> float:
        return self.longer_s / self.method_s


def measure_host(method: str, signal_s: float) -> HostSpeed:
    """The least CPU time of several rounds, taken in turn so that a busy spell slows all three alike."""
    pes = simulate(signal_s, fs=RATE_HZ).pes
    jobs = [(pes, method), (pes, YARDSTICK), (np.tile(pes, GROWTH), method)]
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(_ROUNDS):
        for job, taken in zip(jobs, times, strict=True):
            if sum(taken) < _PATIENCE_S:
                taken.append(_cpu_seconds(*job))
    return HostSpeed(signal_s, *map(min, times))


def measure_slow_methods(signal_s: float) -> dict[str, float]:
    """Times real time, on one core. They take seconds, so one round of each has to do."""
    pes = simulate(signal_s, fs=RATE_HZ).pes
    return {method: signal_s / _cpu_seconds(pes, method) for method in SLOW_METHODS}


def _cpu_seconds(pes: Signal, method: str) -> float:
    # Windows counts CPU time in steps of 16 ms, so a short job is repeated.
    start, runs = time.process_time(), 0
    while (taken := time.process_time() - start) < 0.2:
        clearpes.clean(pes, RATE_HZ, method)
        runs += 1
    return taken / runs
