"""The modes of ventilation. Each decides when a breath starts and ends, from what it sees of the flow."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clearpes.result import Signal
from clearpes_sim.circuit import Circuit
from clearpes_sim.effort import FIRST_BREATH_S, Efforts
from clearpes_sim.events import Event
from clearpes_sim.limits import check_range

_LOOK_AHEAD_S = 4.0  # how much expiration is solved at a time while waiting for a trigger
_LEAST_FLOW_L_S = 1e-6  # above rounding error
_LOCKOUT_S = 0.2  # a ventilator neither cycles nor triggers this soon after the other
_LONGEST_SUPPORT_S = 3.0
_AFTER_HOLD_S = 1.5  # time to breathe out, so that the next breath isn't stacked on the held one


@dataclass(frozen=True)
class TPiece:
    """Breathing unaided, through the tubing."""

    peep_cmh2o: float = 0.0

    def __post_init__(self) -> None:
        check_range("PEEP", self.peep_cmh2o, 0, 30, "cmH2O")

    def expire(self, circuit: Circuit, stop: int) -> bool:
        """Wait, no later than the sample `stop`, for the next inspiration. True if it has come."""
        return _wait_for_flow(circuit, stop, _LEAST_FLOW_L_S)

    def inspire(self, circuit: Circuit) -> None:
        while circuit.now < circuit.end:
            if circuit.open(circuit.samples(_LOOK_AHEAD_S), until=lambda flow: flow <= 0):
                return


@dataclass(frozen=True)
class PressureSupport:
    """Triggered by the patient's flow and cycled when flow falls off, so a weak or early effort is missed."""

    support_cmh2o: float = 8.0
    peep_cmh2o: float = 5.0
    trigger_l_min: float = 2.0
    trigger_delay_s: float = 0.06
    rise_s: float = 0.15
    cycle_share: float = 0.25
    """Inspiration ends when flow has fallen to this share of its peak."""

    def __post_init__(self) -> None:
        check_range("the pressure support", self.support_cmh2o, 0, 40, "cmH2O")
        check_range("PEEP", self.peep_cmh2o, 0, 30, "cmH2O")
        check_range("the trigger", self.trigger_l_min, 0.1, 30, "L/min")
        check_range("the trigger's delay", self.trigger_delay_s, 0, 0.5, "s")
        check_range("the rise time", self.rise_s, 0.01, 1, "s")
        check_range("the cycling share", self.cycle_share, 0.01, 0.9)

    def expire(self, circuit: Circuit, stop: int) -> bool:
        circuit.open(min(circuit.samples(_LOCKOUT_S), stop - circuit.now))
        if not _wait_for_flow(circuit, stop, self.trigger_l_min / 60):
            return False
        circuit.open(circuit.samples(self.trigger_delay_s))
        return True

    def inspire(self, circuit: Circuit) -> None:
        time_s = np.arange(circuit.samples(_LONGEST_SUPPORT_S) + 1) / circuit.fs

        def fallen_off(flow: Signal) -> NDArray[np.bool_]:
            low = flow <= self.cycle_share * np.maximum.accumulate(flow)
            return low & (time_s[: len(flow)] >= _LOCKOUT_S)

        circuit.apply_pressure(self.support_cmh2o * np.minimum(time_s / self.rise_s, 1), until=fallen_off)


@dataclass(frozen=True)
class VolumeControl:
    """A passive patient: constant flow for a quarter of each period, a pause for a twelfth (I:E 1:2)."""

    breaths_per_min: float = 18.0
    tidal_volume_l: float = 0.45
    peep_cmh2o: float = 5.0

    def __post_init__(self) -> None:
        check_range("the breathing rate", self.breaths_per_min, 5, 60, "a minute")
        check_range("the tidal volume", self.tidal_volume_l, 0.02, 2, "L")
        check_range("PEEP", self.peep_cmh2o, 0, 30, "cmH2O")

    def next_breath(self, sample: int, fs: float) -> int:
        """Breaths keep to a clock, so one that falls in a hold is dropped and the rest don't move."""
        first, period = FIRST_BREATH_S * fs, 60 / self.breaths_per_min * fs
        return max(sample, round(first + period * max(0, float(np.ceil((sample - 0.5 - first) / period)))))

    def expire(self, circuit: Circuit, stop: int) -> bool:
        due = self.next_breath(circuit.now, circuit.fs)
        circuit.open(min(due, stop) - circuit.now)
        return due < stop

    def inspire(self, circuit: Circuit) -> None:
        period_s = 60 / self.breaths_per_min
        steps = circuit.samples(period_s / 4)
        circuit.apply_flow(self.tidal_volume_l * circuit.fs / steps, steps)
        circuit.apply_flow(0, circuit.samples(period_s / 12))


Ventilator = TPiece | PressureSupport | VolumeControl


def _wait_for_flow(circuit: Circuit, stop: int, threshold_l_s: float) -> bool:
    while circuit.now < stop:
        steps = min(circuit.samples(_LOOK_AHEAD_S), stop - circuit.now)
        if circuit.open(steps, until=lambda flow: flow > threshold_l_s):
            return circuit.now < stop
    return False


def ventilate(
    ventilator: Ventilator, circuit: Circuit, efforts: Efforts, events: Iterable[Event]
) -> tuple[Signal, list[Event]]:
    """Run the circuit to its end. Returns each inspiration's start and end in seconds, and the holds and
    occlusions at the times when they really began."""
    waiting = sorted((event for event in events if event.kind != "spasm"), key=lambda event: event.start_s)
    done: list[Event] = []
    inspirations: list[tuple[int, int]] = []

    def close_airway() -> None:
        event = waiting.pop(0)
        done.append(Event(event.kind, circuit.now / circuit.fs, event.duration_s))
        steps = circuit.samples(event.duration_s)
        if event.kind == "occlusion":
            circuit.apply_flow(0, steps)
            return
        breathing_out = circuit.samples(_AFTER_HOLD_S)
        efforts.skip(circuit.now, circuit.now + steps + breathing_out)
        circuit.apply_flow(0, steps)
        circuit.open(breathing_out)

    while circuit.now < circuit.end:
        stop = circuit.end
        if waiting and waiting[0].kind == "occlusion":
            due = max(circuit.now, circuit.samples(waiting[0].start_s))
            if isinstance(ventilator, VolumeControl):
                stop = min(stop, ventilator.next_breath(due, circuit.fs))
            else:
                stop = min(stop, efforts.next_start(due))
        if not ventilator.expire(circuit, stop):
            if circuit.now < circuit.end:
                close_airway()
            continue
        start = circuit.now
        ventilator.inspire(circuit)
        inspirations.append((start, circuit.now))
        if (
            waiting
            and waiting[0].kind == "hold"
            and waiting[0].start_s * circuit.fs <= circuit.now < circuit.end
        ):
            close_airway()
    return np.array(inspirations).reshape(-1, 2) / circuit.fs, done
