"""Where the ventilator's rules meet the patient's drive, one breath after another."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from clearpes_sim.patient.circuit import Circuit, Tubing
from clearpes_sim.patient.effort import Drive, Efforts, Entrainment, make_efforts
from clearpes_sim.patient.events import Event, presses
from clearpes_sim.patient.lung import Lung
from clearpes_sim.patient.ventilator import Ventilator

_AFTER_HOLD_S = 1.5  # time to breathe out, so that the next breath isn't stacked on the held one


@dataclass(frozen=True)
class Setup:
    ventilator: Ventilator
    tubing: Tubing
    lung: Lung
    drive: Drive | Entrainment
    breaths_per_min: float
    """The patient's own."""
    fs: float


@dataclass(frozen=True)
class Run:
    circuit: Circuit
    efforts: Efforts
    inspirations: list[tuple[int, int]] = field(default_factory=list)
    """The samples at which each began and ended."""
    closures: list[Event] = field(default_factory=list)
    """The holds and occlusions, at the times when they really began."""


def ventilate(
    setup: Setup, samples: int, variability: float, rng: np.random.Generator, events: Iterable[Event] = ()
) -> Run:
    ventilator = setup.ventilator
    efforts = make_efforts(samples, setup.fs, setup.breaths_per_min, setup.drive, variability, rng)
    circuit = Circuit(setup.lung, efforts, setup.tubing, ventilator.peep_cmh2o)
    run = Run(circuit, efforts)
    waiting = sorted((event for event in events if event.kind != "spasm"), key=lambda event: event.start_s)
    while circuit.now < circuit.end:
        stop = circuit.end
        if waiting and waiting[0].kind != "hold":
            due = max(circuit.now, circuit.samples(waiting[0].start_s))
            stop = min(stop, ventilator.next_breath(circuit, due), efforts.next_start(due))
        if not ventilator.expire(circuit, stop):
            if circuit.now < circuit.end:
                _close_airway(run, waiting.pop(0))
            continue
        start = circuit.timer_started = circuit.now
        efforts.feel_inflation(start)
        ventilator.inspire(circuit)
        run.inspirations.append((start, circuit.now))
        if (
            waiting
            and waiting[0].kind == "hold"
            and waiting[0].start_s * circuit.fs <= circuit.now < circuit.end
        ):
            _close_airway(run, waiting.pop(0))
    return run


def _close_airway(run: Run, event: Event) -> None:
    circuit = run.circuit
    run.closures.append(Event(event.kind, circuit.now / circuit.fs, event.duration_s))
    steps = circuit.samples(event.duration_s)
    resting = event.kind == "hold" and run.efforts.rests_in_holds
    breathing_out = circuit.samples(_AFTER_HOLD_S)
    if resting:
        run.efforts.skip(circuit.now, circuit.now + steps + breathing_out)
    if event.kind == "press":
        stretch = circuit.pressed_cmh2o[circuit.now : circuit.now + steps]
        stretch += presses(steps, circuit.fs)[: len(stretch)]
    if circuit.timer_started is not None:  # the ventilator's clock stands still meanwhile
        circuit.timer_started += steps
    circuit.apply_flow(0, steps)
    if resting:
        circuit.open(breathing_out)
