"""A whole simulated patient: what the sensors would measure, and the truth behind it."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from clearpes.errors import ClearpesWarning
from clearpes.result import Signal
from clearpes_sim.patient.breathing import Setup, ventilate
from clearpes_sim.patient.circuit import Tubing
from clearpes_sim.patient.effort import PASSIVE, Drive, Entrainment, is_spontaneous
from clearpes_sim.patient.events import Event, add_spasm
from clearpes_sim.patient.heart import Heart, make_ripple, make_rng
from clearpes_sim.patient.limits import FASTEST_BREATHS_PER_MIN, check_range
from clearpes_sim.patient.lung import Lung
from clearpes_sim.patient.outcomes import TrueEffort, TrueHold, TrueInflation, pair, true_holds
from clearpes_sim.patient.sensors import Sensors, diaphragm_activity, gastric_pressure
from clearpes_sim.patient.tuning import tune
from clearpes_sim.patient.ventilator import Ventilator, VolumeControl, assists, choose_ventilator

_MOST_SAMPLES = 35_000_000  # two days at 200 Hz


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
    """As measured: with any leak, offset and noise."""
    volume: Signal
    """Above the relaxed lung's volume at PEEP."""
    muscle_pressure: Signal
    """Positive in an effort, and negative while the expiratory muscles push."""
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
    true_flow: Signal
    """Into the lung."""
    expiratory_pressure: Signal
    """The expiratory muscles' push, which `muscle_pressure` has with a minus sign."""
    pga: Signal | None
    """Gastric pressure as measured, if `Sensors` asks for it."""
    edi: Signal | None
    """In µV, likewise."""
    efforts: tuple[TrueEffort, ...]
    inflations: tuple[TrueInflation, ...]
    holds: tuple[TrueHold, ...]
    ventilator: Ventilator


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
    drive: Drive | Entrainment | None = None,
    intrinsic_peep_cmh2o: float | None = None,
    tubing: Tubing | None = None,
    sensors: Sensors | None = None,
) -> Simulation:
    """Simulate a patient. The same settings and seed give the same signals.

    `mode` is a mode's name, or a ventilator with settings of its own. `swing_cmh2o` is a steady breath's
    swing in Pes. It sets the strength of the efforts (for 10 cmH2O if None), or the elastance of a passive
    patient's chest wall (the lung's own if None). `f` is the heart's peak over that swing.
    `intrinsic_peep_cmh2o` sets the expiratory resistance, so that steady breaths trap that much.
    """
    check_length(duration_s, fs)
    check_range("the breathing rate", breaths_per_min, 5, FASTEST_BREATHS_PER_MIN, "a minute")
    check_range("the breaths' variability", breath_variability, 0, 0.15)
    check_range("F, the heart's peak over the breath's,", f, 0, 10)
    check_range("the noise", noise_cmh2o, 0, 20, "cmH2O")
    if swing_cmh2o is not None:
        check_range("the swing", swing_cmh2o, 1, 60, "cmH2O")
    events = tuple(events)
    for event in events:
        check_range(f"the start of the {event.kind}", event.start_s, 0, duration_s, "s")
    if drive is None:
        drive = PASSIVE if mode == "passive" or isinstance(mode, VolumeControl) else Drive()
    ventilator = choose_ventilator(mode, breaths_per_min, is_spontaneous(drive))
    setup = Setup(ventilator, tubing or Tubing(), lung or Lung(), drive, breaths_per_min, fs)
    setup, swing_cmh2o = tune(setup, swing_cmh2o, intrinsic_peep_cmh2o)
    # A stream each, so that changing the heart or the noise leaves the breaths as they were.
    effort_rng, heart_rng, noise_rng, paw_rng, flow_rng, pga_rng, edi_rng = make_rng(seed).spawn(7)

    samples = round(duration_s * fs)
    run = ventilate(setup, samples + 1, breath_variability, effort_rng, events)
    circuit, happened = run.circuit, list(run.closures)
    efforts, inflations = pair(run, assists(ventilator))
    holds = true_holds(run)
    circuit.paw += ventilator.peep_cmh2o
    volume = circuit.volume[:samples]
    inspiratory, expiratory = run.efforts.pressure_cmh2o[:samples], run.efforts.expiratory_cmh2o[:samples]
    pressed = circuit.pressed_cmh2o[:samples]
    muscle = inspiratory - expiratory

    true_pes = setup.lung.pleural_pressure(volume, muscle)
    true_pes += pressed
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
    sensors = sensors or Sensors()
    pga = None
    if sensors.gastric:
        recoil = setup.lung.chest_wall_elastance_cmh2o_per_l * volume
        pga = gastric_pressure(recoil, inspiratory, expiratory + pressed, ripple.cgo, pga_rng)
    inspirations_s = np.array(run.inspirations).reshape(-1, 2) / fs
    breaths_s = inspirations_s[:, 0] if setup.drive.pmus_cmh2o == 0 else run.efforts.starts_s
    return Simulation(
        fs=float(fs),
        pes=pes,
        true_pes=true_pes,
        paw=sensors.read_paw(circuit.paw[:samples], paw_rng),
        flow=sensors.read_flow(circuit.flow[:samples], flow_rng),
        volume=volume,
        muscle_pressure=muscle,
        cgo=ripple.cgo,
        beats_s=ripple.beats_s,
        ectopic_s=ripple.ectopic_s,
        breaths_s=breaths_s[breaths_s < samples / fs],
        inspirations_s=inspirations_s,
        events=tuple(sorted(happened, key=lambda event: event.start_s)),
        lung=setup.lung,
        true_flow=circuit.lung_flow[:samples],
        expiratory_pressure=expiratory,
        pga=pga,
        edi=diaphragm_activity(inspiratory, fs, edi_rng) if sensors.edi else None,
        efforts=efforts,
        inflations=inflations,
        holds=holds,
        ventilator=ventilator,
    )


def check_length(duration_s: float, fs: float) -> None:
    check_range("the sampling rate", fs, 20, 4000, "Hz")
    check_range(f"at {fs:g} Hz, the duration", duration_s, 1, _MOST_SAMPLES / fs, "s")


def _inflation(volume_l: Signal) -> Signal:
    low, high = np.quantile(volume_l[:: 1 + len(volume_l) // 100_000], [0.05, 0.98])
    inflation = (volume_l - low) / max(high - low, 1e-3)
    return np.asarray(inflation.clip(0, 1, out=inflation))
