"""The modes of ventilation. Each decides when a breath starts and ends, from what it sees of the flow."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from clearpes.errors import InputError
from clearpes.result import Signal
from clearpes_sim.patient.circuit import Circuit
from clearpes_sim.patient.effort import FIRST_BREATH_S
from clearpes_sim.patient.limits import FASTEST_BREATHS_PER_MIN, check_range
from clearpes_sim.patient.lung import LEAST_FLOW_L_S

MODES = ("pressure-support", "t-piece", "passive")
"""Those in which patient and ventilator are in step by default, which the benchmarks run over."""
ALL_MODES = (*MODES, "pressure-control", "volume-control")

_LOOK_AHEAD_S = 4.0  # how much expiration is solved at a time while waiting for a trigger
_LOCKOUT_S = 0.2  # a ventilator neither cycles nor triggers this soon after the other
_LONGEST_SUPPORT_S = 3.0
_FIRST_WAIT_S = 0.5  # lets the first effort trigger before the clock does
_BACKUP_SHARE = 2 / 3  # of the patient's own rate, so that every breath is triggered
_SHORTEST_EXPIRATION_SHARE = 0.2


@dataclass(frozen=True)
class TPiece:
    """Breathing unaided, through the tubing."""

    peep_cmh2o: float = 0.0

    def __post_init__(self) -> None:
        check_range("PEEP", self.peep_cmh2o, 0, 30, "cmH2O")

    def next_breath(self, circuit: Circuit, sample: int) -> int:
        """The first sample from this one at which the clock is set to give a breath, or the last of all."""
        return circuit.end

    def expire(self, circuit: Circuit, stop: int) -> bool:
        """Wait, no later than the sample `stop`, for the next inspiration. True if it has come."""
        return _wait_for_flow(circuit, stop, circuit.resting_leak_l_s + LEAST_FLOW_L_S)

    def inspire(self, circuit: Circuit) -> None:
        while circuit.now < circuit.end:
            if circuit.open(
                circuit.samples(_LOOK_AHEAD_S), until=lambda flow: flow <= circuit.resting_leak_l_s
            ):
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
        _check_triggered(self)
        check_range("the rise time", self.rise_s, 0.01, 1, "s")
        check_range("the cycling share", self.cycle_share, 0.01, 0.9)

    def next_breath(self, circuit: Circuit, sample: int) -> int:
        return circuit.end

    def expire(self, circuit: Circuit, stop: int) -> bool:
        return _wait_for_trigger(self, circuit, stop)

    def inspire(self, circuit: Circuit) -> None:
        time_s = np.arange(circuit.samples(_LONGEST_SUPPORT_S) + 1) / circuit.fs

        def fallen_off(flow: Signal) -> NDArray[np.bool_]:
            low = flow <= self.cycle_share * np.maximum.accumulate(flow)
            return low & (time_s[: len(flow)] >= _LOCKOUT_S)

        circuit.apply_pressure(self.support_cmh2o * np.minimum(time_s / self.rise_s, 1), until=fallen_off)


@dataclass(frozen=True)
class VolumeControl:
    """No trigger: constant flow for a quarter of each period, and a pause for a twelfth (I:E 1:2)."""

    breaths_per_min: float = 18.0
    tidal_volume_l: float = 0.45
    peep_cmh2o: float = 5.0

    def __post_init__(self) -> None:
        check_range("the breathing rate", self.breaths_per_min, 5, FASTEST_BREATHS_PER_MIN, "a minute")
        check_range("the tidal volume", self.tidal_volume_l, 0.002, 2, "L")
        check_range("PEEP", self.peep_cmh2o, 0, 30, "cmH2O")

    def next_breath(self, circuit: Circuit, sample: int) -> int:
        """Breaths keep to a clock, so one that falls in a hold is dropped and the rest don't move."""
        first, period = FIRST_BREATH_S * circuit.fs, 60 / self.breaths_per_min * circuit.fs
        return max(sample, round(first + period * max(0, float(np.ceil((sample - 0.5 - first) / period)))))

    def expire(self, circuit: Circuit, stop: int) -> bool:
        due = self.next_breath(circuit, circuit.now)
        circuit.open(min(due, stop) - circuit.now)
        return due < stop

    def inspire(self, circuit: Circuit) -> None:
        period_s = 60 / self.breaths_per_min
        steps = circuit.samples(period_s / 4)
        circuit.apply_flow(self.tidal_volume_l * circuit.fs / steps, steps)
        circuit.apply_flow(0, circuit.samples(period_s / 12))


@dataclass(frozen=True)
class _AssistControl:
    """A breath of a set length, when the patient triggers or else a period after the last one began."""

    _: KW_ONLY
    breaths_per_min: float = 12.0
    inspiratory_s: float = 0.9
    """Any pause included."""
    peep_cmh2o: float = 5.0
    trigger_l_min: float = 2.0
    trigger_delay_s: float = 0.06

    def __post_init__(self) -> None:
        check_range("the set rate", self.breaths_per_min, 3, FASTEST_BREATHS_PER_MIN, "a minute")
        what = f"at a set rate of {self.breaths_per_min:g} a minute, the inspiratory time"
        longest_s = (1 - _SHORTEST_EXPIRATION_SHARE) * 60 / self.breaths_per_min
        check_range(what, self.inspiratory_s, 0.1, longest_s, "s")
        _check_triggered(self)

    def next_breath(self, circuit: Circuit, sample: int) -> int:
        due = self._due(circuit)
        return due if due >= sample else circuit.end

    def expire(self, circuit: Circuit, stop: int) -> bool:
        due = self._due(circuit)
        return _wait_for_trigger(self, circuit, min(due, stop)) or due < stop

    def _due(self, circuit: Circuit) -> int:
        if circuit.timer_started is None:
            return max(circuit.now, circuit.samples(FIRST_BREATH_S + _FIRST_WAIT_S))
        return max(circuit.now, circuit.timer_started + circuit.samples(60 / self.breaths_per_min))


@dataclass(frozen=True)
class PressureAssistControl(_AssistControl):
    pressure_cmh2o: float = 12.0
    """Above PEEP."""
    rise_s: float = 0.15

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("the inspiratory pressure", self.pressure_cmh2o, 1, 60, "cmH2O")
        check_range("the rise time", self.rise_s, 0.01, 1, "s")

    def inspire(self, circuit: Circuit) -> None:
        time_s = np.arange(circuit.samples(self.inspiratory_s) + 1) / circuit.fs
        circuit.apply_pressure(self.pressure_cmh2o * np.minimum(time_s / self.rise_s, 1))


@dataclass(frozen=True)
class VolumeAssistControl(_AssistControl):
    """The flow is constant whatever the patient does, so an effort scoops out Paw."""

    tidal_volume_l: float = 0.45
    pause_share: float = 0.2
    """Of the inspiratory time."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("the tidal volume", self.tidal_volume_l, 0.002, 2, "L")
        check_range("the pause's share", self.pause_share, 0, 0.6)

    def inspire(self, circuit: Circuit) -> None:
        steps = circuit.samples(self.inspiratory_s)
        paused = round(self.pause_share * steps)
        circuit.apply_flow(self.tidal_volume_l * circuit.fs / (steps - paused), steps - paused)
        circuit.apply_flow(0, paused)


Ventilator = TPiece | PressureSupport | VolumeControl | PressureAssistControl | VolumeAssistControl


def choose_ventilator(mode: str | Ventilator, breaths_per_min: float, spontaneous: bool) -> Ventilator:
    """A mode's usual settings, for a patient who is to breathe at this rate."""
    if not isinstance(mode, str):
        return mode
    if mode not in ALL_MODES:
        raise InputError(f"there is no mode {mode!r}; choose from {', '.join(ALL_MODES)}")
    if mode in MODES:
        return (PressureSupport(), TPiece(), VolumeControl(breaths_per_min))[MODES.index(mode)]
    check_range("the breathing rate", breaths_per_min, 5, FASTEST_BREATHS_PER_MIN, "a minute")
    kind = PressureAssistControl if mode == "pressure-control" else VolumeAssistControl
    return kind(
        breaths_per_min=breaths_per_min * (_BACKUP_SHARE if spontaneous else 1),
        inspiratory_s=min(kind.inspiratory_s, 60 / breaths_per_min / 3),
    )


def assists(ventilator: Ventilator) -> bool:
    """False for a T-piece and for CPAP, which inflate nothing."""
    if isinstance(ventilator, PressureSupport):
        return ventilator.support_cmh2o > 0
    return not isinstance(ventilator, TPiece)


def _check_triggered(ventilator: PressureSupport | _AssistControl) -> None:
    check_range("PEEP", ventilator.peep_cmh2o, 0, 30, "cmH2O")
    check_range("the trigger", ventilator.trigger_l_min, 0.05, 30, "L/min")
    check_range("the trigger's delay", ventilator.trigger_delay_s, 0, 0.5, "s")


def _wait_for_trigger(ventilator: PressureSupport | _AssistControl, circuit: Circuit, stop: int) -> bool:
    circuit.open(min(circuit.samples(_LOCKOUT_S), stop - circuit.now))
    if not _wait_for_flow(circuit, stop, ventilator.trigger_l_min / 60):
        return False
    circuit.open(circuit.samples(ventilator.trigger_delay_s))
    return True


def _wait_for_flow(circuit: Circuit, stop: int, threshold_l_s: float) -> bool:
    while circuit.now < stop:
        steps = min(circuit.samples(_LOOK_AHEAD_S), stop - circuit.now)
        if circuit.open(steps, until=lambda flow: flow > threshold_l_s):
            return circuit.now < stop
    return False
