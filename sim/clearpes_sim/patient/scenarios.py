"""Named patients. Each is only a choice of settings: its asynchronies follow from the ventilator's rules."""

import math
from dataclasses import dataclass, field, replace

from clearpes.errors import InputError
from clearpes_sim.patient.circuit import Tubing
from clearpes_sim.patient.effort import PASSIVE, Drive, Entrainment
from clearpes_sim.patient.events import Event
from clearpes_sim.patient.heart import Heart
from clearpes_sim.patient.lung import Lung
from clearpes_sim.patient.sensors import Sensors
from clearpes_sim.patient.simulation import Simulation, check_length, simulate
from clearpes_sim.patient.ventilator import (
    PressureAssistControl,
    PressureSupport,
    Ventilator,
    VolumeAssistControl,
)

ROUND_S = 90.0
_TIME_TO_BEGIN_S = 6.0  # an event waits for a breath


@dataclass(frozen=True)
class Scenario:
    """Settings for `simulate`, which `dataclasses.replace` can vary. The defaults are its own."""

    summary: str = ""
    mode: str | Ventilator = "pressure-support"
    drive: Drive | Entrainment | None = None
    breaths_per_min: float = 18.0
    swing_cmh2o: float | None = None
    intrinsic_peep_cmh2o: float | None = None
    lung: Lung = field(default_factory=Lung)
    tubing: Tubing = field(default_factory=Tubing)
    sensors: Sensors = field(default_factory=Sensors)
    heart: Heart = field(default_factory=Heart)
    f: float = 0.3
    noise_cmh2o: float = 0.02
    routine: tuple[Event, ...] = ()
    """Events that come round every `ROUND_S`, as long as there is time for them."""
    events: tuple[Event, ...] = ()
    """Events that happen once."""

    def simulate(self, duration_s: float = ROUND_S, *, fs: float = 200.0, seed: int = 0) -> Simulation:
        check_length(duration_s, fs)
        routine = [
            replace(event, start_s=event.start_s + turn * ROUND_S)
            for turn in range(math.ceil(duration_s / ROUND_S))
            for event in self.routine
            if event.start_s + turn * ROUND_S + _TIME_TO_BEGIN_S + event.duration_s <= duration_s
        ]
        settings = {name: value for name, value in vars(self).items() if name not in ("summary", "routine")}
        settings["events"] = [*routine, *self.events]
        return simulate(duration_s, fs=fs, seed=seed, **settings)


_BEDSIDE = Scenario(
    lung=Lung(relaxed_pes_cmh2o=6),
    tubing=Tubing(resistance_cmh2o_s_per_l=3, compliance_ml_per_cmh2o=2),
    sensors=Sensors(flow_noise_l_s=0.005, paw_noise_cmh2o=0.05, gastric=True, edi=True),
    f=0.12,
    noise_cmh2o=0.05,
)
_OBSTRUCTED = replace(
    _BEDSIDE,
    lung=Lung(resistance_cmh2o_s_per_l=15, lung_elastance_cmh2o_per_l=15, relaxed_pes_cmh2o=8),
)
_BOTH_HOLDS = (Event("hold", 25, 3), Event("occlusion", 45, 7))

SCENARIOS = {
    "holds": replace(
        _BEDSIDE,
        summary="Pressure support, with efforts in both holds, soft tubing and an offset in flow",
        mode=PressureSupport(support_cmh2o=10, peep_cmh2o=7),
        drive=Drive(7, duration_s=1.1, rests_in_holds=False),
        breaths_per_min=16,
        tubing=replace(_BEDSIDE.tubing, compliance_ml_per_cmh2o=6),
        sensors=replace(_BEDSIDE.sensors, flow_offset_l_s=-0.02),
        routine=(Event("hold", 25, 4), Event("occlusion", 45, 6)),
    ),
    "weak": replace(
        _BEDSIDE,
        summary="So much support that the efforts do little but trigger",
        mode=PressureSupport(support_cmh2o=13, peep_cmh2o=7),
        drive=Drive(3, duration_s=0.9, strength_variability=0.15),
        breaths_per_min=16,
        f=0.2,
    ),
    "pressure": replace(
        _BEDSIDE,
        summary="Pressure assist-control, in step",
        mode=PressureAssistControl(inspiratory_s=0.8),
        drive=Drive(8, duration_s=1.3),
    ),
    "volume": replace(
        _BEDSIDE,
        summary="Volume assist-control, with efforts that scoop out Paw",
        mode=VolumeAssistControl(),
        drive=Drive(8, duration_s=1.3),
    ),
    "ineffective": replace(
        _OBSTRUCTED,
        summary="Weak efforts that can't always undo the air trapped by high support",
        mode=PressureSupport(support_cmh2o=15),
        lung=replace(_OBSTRUCTED.lung, expiratory_resistance_cmh2o_s_per_l=35),
        drive=Drive(5, duration_s=1.0, strength_variability=0.25),
        breaths_per_min=24,
    ),
    "double": replace(
        _BEDSIDE,
        summary="Strong efforts that outlast a small breath, and often trigger a second",
        mode=VolumeAssistControl(0.38, pause_share=0, inspiratory_s=0.55),
        drive=Drive(10, duration_s=1.7, strength_variability=0.2),
        breaths_per_min=16,
    ),
    "reverse": replace(
        _BEDSIDE,
        summary="Every second inflation sets off an effort, too weak to stack a breath",
        mode=VolumeAssistControl(breaths_per_min=18, inspiratory_s=1.0),
        drive=Entrainment(6, delay_s=0.5, every=2),
    ),
    "stacking": replace(
        _BEDSIDE,
        summary="Every inflation sets off an effort, which triggers a second breath",
        mode=PressureAssistControl(breaths_per_min=15, inspiratory_s=0.9, peep_cmh2o=10),
        drive=Entrainment(20, duration_s=1.4, delay_s=0.6),
        f=0.06,
    ),
    "autotrigger": replace(
        _BEDSIDE,
        summary="A leak triggers breaths between slow efforts",
        mode=PressureSupport(support_cmh2o=10, trigger_l_min=2),
        drive=Drive(6, duration_s=1.1),
        breaths_per_min=11,
        tubing=replace(_BEDSIDE.tubing, leak_l_min=5),
    ),
    "early": replace(
        _BEDSIDE,
        summary="The ventilator cycles while the effort is still rising",
        mode=PressureAssistControl(14, inspiratory_s=0.5),
        drive=Drive(7, duration_s=2.0),
        breaths_per_min=15,
    ),
    "late": replace(
        _OBSTRUCTED,
        summary="A slow lung keeps the support on long after the effort",
        mode=PressureSupport(support_cmh2o=14, cycle_share=0.1),
        drive=Drive(6, duration_s=0.9),
        breaths_per_min=13,
    ),
    "trapping": replace(
        _OBSTRUCTED,
        summary="A passive patient with 5 cmH2O of intrinsic PEEP, and both holds",
        mode=VolumeAssistControl(0.5, breaths_per_min=20),
        drive=PASSIVE,
        intrinsic_peep_cmh2o=5,
        f=0.3,
        routine=(Event("hold", 25, 3), Event("occlusion", 45, 4)),
    ),
    "copd": replace(
        _OBSTRUCTED,
        summary="A patient who triggers against 5 cmH2O of intrinsic PEEP, and both holds",
        mode=PressureSupport(support_cmh2o=10, cycle_share=0.4),
        drive=Drive(12, duration_s=1.2),
        breaths_per_min=20,
        intrinsic_peep_cmh2o=5,
        routine=_BOTH_HOLDS,
    ),
    "leak": replace(
        _BEDSIDE,
        summary="More air goes in than comes out, and a plateau sags",
        mode=PressureSupport(support_cmh2o=10, trigger_l_min=5),
        drive=Drive(8, duration_s=1.2),
        tubing=replace(_BEDSIDE.tubing, leak_l_min=5),
        routine=_BOTH_HOLDS,
    ),
    "expiratory": replace(
        _BEDSIDE,
        summary="The abdomen pushes in expiration, and a plateau climbs",
        mode=PressureSupport(support_cmh2o=6, peep_cmh2o=10),
        lung=replace(_BEDSIDE.lung, relaxed_pes_cmh2o=9, expiratory_resistance_cmh2o_s_per_l=25),
        drive=Drive(9, duration_s=1.1, expiratory_cmh2o=6),
        breaths_per_min=24,
        f=0.06,
        routine=_BOTH_HOLDS,
    ),
    "pressed": replace(
        _BEDSIDE,
        summary="A passive patient, with a hold, and the chest pressed during an occlusion",
        mode=VolumeAssistControl(breaths_per_min=18),
        drive=PASSIVE,
        f=0.3,
        routine=(Event("hold", 25, 3), Event("press", 45, 7)),
    ),
    "infant": Scenario(
        summary="An infant of 4 kg on pressure support, with ineffective efforts and both holds",
        mode=PressureSupport(14, trigger_l_min=0.8, trigger_delay_s=0.04, rise_s=0.1, cycle_share=0.15),
        drive=Drive(5.5, duration_s=0.45, strength_variability=0.3, smoothing_s=0.1),
        breaths_per_min=50,
        lung=Lung(90, 330, 50, relaxed_pes_cmh2o=3, expiratory_resistance_cmh2o_s_per_l=180),
        tubing=Tubing(resistance_cmh2o_s_per_l=12, compliance_ml_per_cmh2o=0.1),
        sensors=Sensors(flow_noise_l_s=0.0005, paw_noise_cmh2o=0.05, gastric=True, edi=True),
        heart=Heart(140),
        f=0.15,
        noise_cmh2o=0.05,
        routine=(Event("hold", 25, 1.5), Event("occlusion", 45, 3.5)),
    ),
    "preterm": Scenario(
        summary="A preterm infant of 1 kg, who triggers breaths of 5 mL with efforts of 0.2 s",
        mode=PressureAssistControl(
            10, 0.06, breaths_per_min=40, inspiratory_s=0.25, trigger_l_min=0.2, trigger_delay_s=0.03
        ),
        drive=Drive(5, duration_s=0.22, strength_variability=0.15, smoothing_s=0.05),
        breaths_per_min=75,
        lung=Lung(150, 1700, 150, relaxed_pes_cmh2o=2),
        tubing=Tubing(resistance_cmh2o_s_per_l=20, compliance_ml_per_cmh2o=0.03),
        sensors=Sensors(flow_noise_l_s=0.0003, paw_noise_cmh2o=0.05, gastric=True, edi=True),
        heart=Heart(165),
        f=0.15,
        noise_cmh2o=0.05,
        routine=(Event("occlusion", 45, 2.5),),
    ),
}


def find_scenario(name: str) -> Scenario:
    if name not in SCENARIOS:
        raise InputError(f"there is no scenario {name!r}; choose from {', '.join(SCENARIOS)}")
    return SCENARIOS[name]
