"""A whole simulated patient: what the sensors would measure, and the truth behind it."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from clearpes.errors import ClearpesWarning, InputError
from clearpes.result import Signal
from clearpes_sim.circuit import Circuit
from clearpes_sim.effort import make_efforts
from clearpes_sim.events import Event, add_spasm
from clearpes_sim.heart import Heart, make_ripple, make_rng
from clearpes_sim.limits import check_range
from clearpes_sim.lung import Lung
from clearpes_sim.ventilator import PressureSupport, TPiece, Ventilator, VolumeControl, ventilate

MODES = ("pressure-support", "t-piece", "passive")

_MOST_SAMPLES = 35_000_000  # two days at 200 Hz
_ACTIVE_SWING_CMH2O = 10.0
_TRIAL_BREATHS = 12
_TRIAL_HALVINGS = 14
_STRONGEST_EFFORT = 20  # times the swing


@dataclass(frozen=True, eq=False)
class Simulation:
    """Signals at `fs`, in cmH2O, L/s (inspiration positive) and L. Times count from the first sample."""

    fs: float
    pes: Signal
    """As measured: `true_pes`, plus `cgo`, plus noise."""
    true_pes: Signal
    """What a perfect cleaner would give. A spasm is part of it."""
    paw: Signal
    flow: Signal
    volume: Signal
    """Above the relaxed lung's volume at PEEP."""
    muscle_pressure: Signal
    """Positive in an effort."""
    cgo: Signal
    """The heart's ripple."""
    beats_s: Signal
    ectopic_s: Signal
    breaths_s: Signal
    """When each effort began, answered or not. For a passive patient, when each inflation did."""
    inspirations_s: Signal
    """A row for each breath that was delivered: its start and its end."""
    events: tuple[Event, ...]
    """At the times when they began. One that found no breath to begin on is absent."""
    lung: Lung


def simulate(
    duration_s: float = 60.0,
    *,
    fs: float = 200.0,
    mode: str | Ventilator = "pressure-support",
    breaths_per_min: float = 18.0,
    swing_cmh2o: float | None = None,
    breath_variability: float = 0.05,
    lung: Lung | None = None,
    heart: Heart | None = None,
    f: float = 0.3,
    noise_cmh2o: float = 0.02,
    events: Iterable[Event] = (),
    seed: int = 0,
) -> Simulation:
    """Simulate a patient. The same settings and seed give the same signals.

    `mode` is one of MODES, or a ventilator with settings of its own. `swing_cmh2o` is a steady breath's
    swing in Pes. It sets the strength of the efforts (for 10 cmH2O if None), or the elastance of a passive
    patient's chest wall (the lung's own if None). `f` is the heart's peak over that swing.
    """
    check_range("the sampling rate", fs, 20, 4000, "Hz")
    check_range(f"at {fs:g} Hz, the duration", duration_s, 1, _MOST_SAMPLES / fs, "s")
    check_range("the breathing rate", breaths_per_min, 5, 60, "a minute")
    check_range("the breaths' variability", breath_variability, 0, 0.15)
    check_range("F, the heart's peak over the breath's,", f, 0, 10)
    check_range("the noise", noise_cmh2o, 0, 20, "cmH2O")
    if swing_cmh2o is not None:
        check_range("the swing", swing_cmh2o, 1, 60, "cmH2O")
    events = tuple(events)
    for event in events:
        check_range(f"the start of the {event.kind}", event.start_s, 0, duration_s, "s")
    ventilator = _choose_ventilator(mode, breaths_per_min)
    lung = lung or Lung()
    # A stream each, so that changing the heart or the noise leaves the breaths as they were.
    effort_rng, heart_rng, noise_rng = make_rng(seed).spawn(3)

    if isinstance(ventilator, VolumeControl):
        effort_cmh2o = 0.0
        if swing_cmh2o is not None:
            lung = replace(lung, chest_wall_elastance_cmh2o_per_l=swing_cmh2o / ventilator.tidal_volume_l)
        swing_cmh2o = lung.chest_wall_elastance_cmh2o_per_l * ventilator.tidal_volume_l
    else:
        swing_cmh2o = swing_cmh2o or _ACTIVE_SWING_CMH2O
        effort_cmh2o = _effort_for_swing(swing_cmh2o, ventilator, lung, breaths_per_min, fs)

    samples = round(duration_s * fs)
    efforts = make_efforts(samples + 1, fs, breaths_per_min, effort_cmh2o, breath_variability, effort_rng)
    circuit = Circuit(lung, efforts.pressure_cmh2o, fs)
    inspirations_s, happened = ventilate(ventilator, circuit, efforts, events)
    circuit.paw += ventilator.peep_cmh2o
    volume, muscle = circuit.volume[:samples], efforts.pressure_cmh2o[:samples]

    true_pes = lung.pleural_pressure(volume, muscle)
    for spasm in (event for event in events if event.kind == "spasm"):
        add_spasm(true_pes, fs, spasm)
        happened.append(spasm)
    if missed := len(events) - len(happened):
        message = f"{missed} hold(s) or occlusion(s) found no breath to begin on; ask for an earlier time"
        warnings.warn(message, ClearpesWarning, stacklevel=2)
    ripple = make_ripple(heart or Heart(), _inflation(volume), fs, f * swing_cmh2o, heart_rng)
    pes = noise_rng.normal(0, noise_cmh2o, samples)
    pes += true_pes
    pes += ripple.cgo
    breaths_s = efforts.starts_s if effort_cmh2o else inspirations_s[:, 0]
    return Simulation(
        fs=float(fs),
        pes=pes,
        true_pes=true_pes,
        paw=circuit.paw[:samples],
        flow=circuit.flow[:samples],
        volume=volume,
        muscle_pressure=muscle,
        cgo=ripple.cgo,
        beats_s=ripple.beats_s,
        ectopic_s=ripple.ectopic_s,
        breaths_s=breaths_s[breaths_s < samples / fs],
        inspirations_s=inspirations_s,
        events=tuple(sorted(happened, key=lambda event: event.start_s)),
        lung=lung,
    )


def _choose_ventilator(mode: str | Ventilator, breaths_per_min: float) -> Ventilator:
    if not isinstance(mode, str):
        return mode
    if mode not in MODES:
        raise InputError(f"there is no mode {mode!r}; choose from {', '.join(MODES)}")
    return (PressureSupport(), TPiece(), VolumeControl(breaths_per_min))[MODES.index(mode)]


def _effort_for_swing(
    swing_cmh2o: float, ventilator: Ventilator, lung: Lung, breaths_per_min: float, fs: float
) -> float:
    """The peak muscle pressure that gives this swing, by bisection: triggering leaves it no closed form."""
    samples = round(_TRIAL_BREATHS * 60 / breaths_per_min * fs)
    unit = make_efforts(samples, fs, breaths_per_min, 1.0, 0.0, make_rng(0))
    settled = np.rint(unit.starts_s[_TRIAL_BREATHS // 3 :] * fs).astype(int)
    weak, strong = swing_cmh2o / 2, swing_cmh2o * _STRONGEST_EFFORT
    for _ in range(_TRIAL_HALVINGS):
        effort_cmh2o = (weak * strong) ** 0.5
        efforts = replace(unit, pressure_cmh2o=effort_cmh2o * unit.pressure_cmh2o)
        circuit = Circuit(lung, efforts.pressure_cmh2o, fs)
        ventilate(ventilator, circuit, efforts, ())
        pes = lung.pleural_pressure(circuit.volume, efforts.pressure_cmh2o)
        swings = (pes[settled] - np.minimum.reduceat(pes, settled))[:-1]
        weak, strong = (effort_cmh2o, strong) if swings.mean() < swing_cmh2o else (weak, effort_cmh2o)
    return strong


def _inflation(volume_l: Signal) -> Signal:
    low, high = np.quantile(volume_l[:: 1 + len(volume_l) // 100_000], [0.05, 0.98])
    inflation = (volume_l - low) / max(high - low, 1e-3)
    return np.asarray(inflation.clip(0, 1, out=inflation))
