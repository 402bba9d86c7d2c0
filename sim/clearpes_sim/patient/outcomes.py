"""What each effort, inflation and hold really was, from the model's own state. No signal is searched."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import Literal

import numpy as np

from clearpes_sim.patient.breathing import Run
from clearpes_sim.patient.effort import Entrained

Outcome = Literal[
    "triggered", "double trigger", "reverse trigger", "ineffective", "occluded", "unassisted", "unknown"
]

_RELAXED_CMH2O = 0.1


@dataclass(frozen=True)
class TrueEffort:
    """Of the inspiratory muscles. If the recording ends during it, with no answer yet, it is `unknown`."""

    start_s: float
    peak_s: float
    end_s: float
    pmus_cmh2o: float
    ptp_cmh2o_s: float
    """Over the whole effort."""
    outcome: Outcome
    inflations: int
    """How many began during it. A reverse trigger with one has stacked a breath."""
    intrinsic_peep_cmh2o: float
    """The recoil above PEEP as it began."""
    trigger_delay_s: float | None
    """From its start to that of its first inflation."""
    cycling_delay_s: float | None
    """From its peak, where the muscles begin to relax, to the end of its first inflation."""


@dataclass(frozen=True)
class TrueInflation:
    start_s: float
    end_s: float
    """With any pause, but no hold."""
    passive: bool
    """It began during no effort. One that sets off a reverse trigger is passive."""
    volume_l: float
    """What reached the lung."""
    intrinsic_peep_cmh2o: float
    """The recoil above PEEP as it began."""


@dataclass(frozen=True)
class TrueHold:
    """The pressures are those of a relaxed patient at the volume of the hold's last, most relaxed moment."""

    kind: Literal["end-inspiratory", "end-expiratory"]
    start_s: float
    end_s: float
    paw_cmh2o: float
    """The plateau, or the total PEEP."""
    pes_cmh2o: float
    transpulmonary_cmh2o: float
    relaxed_s: float
    """For how long neither a muscle nor a hand was at work, so that the sensors could show them."""
    pressed: bool


def pair(run: Run, assisted: bool) -> tuple[tuple[TrueEffort, ...], tuple[TrueInflation, ...]]:
    """An inflation belongs to the effort during which it began."""
    circuit, fs = run.circuit, run.circuit.fs
    breaths = [breath for breath in run.inspirations if assisted and breath[0] < circuit.end]
    starts = [start for start, _ in breaths]
    passive = [True] * len(breaths)
    closed = [_span(run, event.start_s, event.duration_s) for event in run.closures]

    def recoil(sample: int) -> float:
        return circuit.lung.elastance_cmh2o_per_l * float(circuit.volume[sample])

    efforts = []
    for start, end in run.efforts.spans:
        if start >= circuit.end:
            break
        end = min(end, circuit.end)
        muscle = run.efforts.pressure_cmh2o[start:end]
        peak = start + int(muscle.argmax())
        first, last = bisect_right(starts, start), bisect_left(starts, end)
        passive[first:last] = [False] * (last - first)
        occluded = any(start < opened and shut <= peak for shut, opened in closed)
        in_passive = first > 0 and passive[first - 1] and start < breaths[first - 1][1]
        unanswered: Outcome = (
            "unassisted" if not assisted else "ineffective" if end < circuit.end else "unknown"
        )
        outcome: Outcome
        if assisted and (in_passive or isinstance(run.efforts, Entrained)):
            outcome = "reverse trigger"
        elif last > first:
            outcome = "triggered" if last - first == 1 else "double trigger"
        else:
            outcome = "occluded" if occluded else unanswered
        efforts.append(
            TrueEffort(
                start / fs,
                peak / fs,
                end / fs,
                float(muscle.max()),
                float(muscle.sum() / fs),
                outcome,
                last - first,
                recoil(start),
                (starts[first] - start) / fs if last > first else None,
                (breaths[first][1] - peak) / fs if last > first else None,
            )
        )
    inflations = (
        TrueInflation(
            start / fs, end / fs, alone, float(circuit.volume[end] - circuit.volume[start]), recoil(start)
        )
        for (start, end), alone in zip(breaths, passive, strict=True)
    )
    return tuple(efforts), tuple(inflations)


def true_holds(run: Run) -> tuple[TrueHold, ...]:
    circuit, lung, fs = run.circuit, run.circuit.lung, run.circuit.fs
    holds = []
    for event in run.closures:
        start, end = _span(run, event.start_s, event.duration_s)
        strain = np.abs(circuit.pull_cmh2o(slice(start, end)))
        volume_l = float(circuit.volume[end - 1 - int(strain[::-1].argmin())])
        paw = circuit.peep_cmh2o + lung.elastance_cmh2o_per_l * volume_l
        pes = lung.relaxed_pes_cmh2o + lung.chest_wall_elastance_cmh2o_per_l * volume_l
        holds.append(
            TrueHold(
                "end-inspiratory" if event.kind == "hold" else "end-expiratory",
                start / fs,
                end / fs,
                paw,
                pes,
                paw - pes,
                int(np.count_nonzero(strain < _RELAXED_CMH2O)) / fs,
                event.kind == "press",
            )
        )
    return tuple(holds)


def _span(run: Run, start_s: float, duration_s: float) -> tuple[int, int]:
    start = run.circuit.samples(start_s)
    return start, min(start + run.circuit.samples(duration_s), run.circuit.end)
