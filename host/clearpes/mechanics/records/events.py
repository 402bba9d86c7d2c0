"""What the patient did, what the ventilator did, and the holds. Each number carries its definition."""

from dataclasses import dataclass, field
from math import nan
from typing import Literal, get_args

from clearpes.mechanics.records.breath import quantities, quantity

Outcome = Literal[
    "triggered", "double trigger", "reverse trigger", "ineffective", "occluded", "unassisted", "unknown"
]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
ASYNCHRONIES: tuple[Outcome, ...] = ("ineffective", "double trigger", "reverse trigger")
HoldKind = Literal["end-inspiratory", "end-expiratory"]


@dataclass(frozen=True, kw_only=True)
class Effort:
    """One hump of muscle pressure. A number that can't be computed is NaN: see `why_empty`."""

    start_s: float = quantity("Onset", "s", "When muscle pressure begins to rise.")
    peak_s: float = quantity("Peak", "s", "When muscle pressure is highest.")
    end_s: float = quantity("End", "s", "When the fall of muscle pressure levels out.")
    outcome: Outcome
    left_out: str = ""
    """Why it wasn't measured, and doesn't count in the asynchrony index. Empty if it was."""
    stacked: bool = False
    """Whether it drew a second inflation on top of one that hadn't been breathed out."""
    pmus_cmh2o: float = quantity(
        "Muscle pressure",
        "cmH2O",
        "The peak of Pmus = Ecw × volume − Pes, over its level at rest. With no flow, the fall of Pes.",
    )
    ptp_cmh2o_s: float = quantity(
        "Pressure-time product", "cmH2O·s", "The integral of Pmus over the whole effort."
    )
    trigger_delay_s: float = quantity("Trigger delay", "s", "From onset to the start of the inflation.")
    cycling_delay_s: float = quantity(
        "Cycling delay",
        "s",
        "From when Pmus has fallen to 70% of its peak to the end of the inflation. Negative if early.",
    )
    peepi_cmh2o: float = quantity(
        "Intrinsic PEEP", "cmH2O", "Dynamic: the fall of Pes from rest to the start of inspiratory flow."
    )
    pdi_cmh2o: float = quantity(
        "Transdiaphragmatic swing", "cmH2O", "The peak of Pdi = Pga − Pes, over its level before onset."
    )
    pdi_ptp_cmh2o_s: float = quantity(
        "Diaphragm's pressure-time product", "cmH2O·s", "The integral of that rise over the whole effort."
    )
    expiratory_pga_cmh2o: float = quantity(
        "Expiratory effort", "cmH2O", "The rise of Pga from its lowest in the expiration before, to onset."
    )
    peepi_corrected_cmh2o: float = quantity(
        "Intrinsic PEEP, corrected",
        "cmH2O",
        "Intrinsic PEEP less the fall of Pga in the same time, which is expiratory muscles letting go.",
    )
    notes: tuple[str, ...] = ()
    """Where the evidence for its outcome is weak, they say so."""
    why_empty: dict[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, kw_only=True)
class Inflation:
    """One breath that the ventilator pushed."""

    start_s: float
    end_s: float
    """Any pause is included."""
    passive: bool
    """No effort began it. It may be mandatory or auto-triggered: the waveforms don't say which."""
    volume_l: float = nan
    left_out: str = ""
    """Why Pes can't show whether there was an effort. It then doesn't count in the asynchrony index."""


@dataclass(frozen=True, kw_only=True)
class Hold:
    """A closed airway. A number that this kind gives and this hold doesn't has a reason in `why_empty`."""

    kind: HoldKind
    start_s: float = quantity("Start", "s", "When air stopped moving.")
    end_s: float = quantity("End", "s", "When air moved again.")
    plateau_cmh2o: float = quantity(
        "Plateau pressure", "cmH2O", "Paw on the flat part of an end-inspiratory hold."
    )
    total_peep_cmh2o: float = quantity(
        "Total PEEP",
        "cmH2O",
        "Paw on the flat part of an end-expiratory hold. An end-inspiratory hold has that of the nearest one "
        "within 5 minutes at the same PEEP, or else Paw before its breath if air had stopped leaving.",
    )
    peepi_cmh2o: float = quantity("Intrinsic PEEP, static", "cmH2O", "Total PEEP less the ventilator's.")
    pl_end_expiration_cmh2o: float = quantity(
        "Transpulmonary, end-expiration", "cmH2O", "Static: Paw − Pes where total PEEP was read."
    )
    pl_end_inspiration_cmh2o: float = quantity(
        "Transpulmonary, end-inspiration", "cmH2O", "Static: Paw − Pes on the plateau."
    )
    driving_cmh2o: float = quantity("Driving pressure", "cmH2O", "Plateau pressure less total PEEP.")
    pl_driving_cmh2o: float = quantity(
        "Transpulmonary driving pressure", "cmH2O", "End-inspiratory less end-expiratory, both static."
    )
    volume_l: float = quantity("Volume held", "L", "What the breath before the hold took in.")
    lung_elastance_cmh2o_l: float = quantity(
        "Lung elastance", "cmH2O/L", "Transpulmonary driving pressure over the volume held."
    )
    chest_wall_elastance_cmh2o_l: float = quantity(
        "Chest-wall elastance", "cmH2O/L", "The rise in Pes from rest to the plateau, over the volume held."
    )
    pl_by_elastance_cmh2o: float = quantity(
        "Transpulmonary, by the elastance ratio",
        "cmH2O",
        "Plateau pressure times lung elastance over the sum of the two elastances.",
    )
    plateau_less_peak_cmh2o: float = quantity(
        "Plateau less peak",
        "cmH2O",
        "Plateau pressure less the highest Paw while air entered. Over 0, the patient was pulling.",
    )
    ratio: float = quantity(
        "Occlusion ratio",
        "",
        "The median change in Pes over change in Paw, in efforts or presses on the chest.",
    )
    occlusion_pressure_cmh2o: float = quantity(
        "Occlusion pressure", "cmH2O", "The fall of Paw in the first effort of an end-expiratory hold."
    )
    p01_cmh2o: float = quantity("P0.1", "cmH2O", "The fall of Paw in the first 0.1 s of that effort.")
    total_peep_hold_s: float = quantity(
        "Source of total PEEP",
        "s",
        "The start of the end-expiratory hold that gave it. Empty if it is Paw before the breath.",
    )
    why_empty: dict[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Synchrony:
    """Counts of what wasn't left out."""

    inflations: int
    passive_inflations: int
    outcomes: dict[Outcome, int] = field(hash=False)
    """How many efforts had each."""
    asynchrony_index_percent: float
    """Ineffective, double and reverse-triggered efforts, over inflations plus ineffective efforts.

    NaN where no ventilator was seen.
    """


EFFORT_QUANTITIES, HOLD_QUANTITIES = quantities(Effort), quantities(Hold)
