"""One breath's numbers, each with its definition, and the other results of an analysis."""

from dataclasses import dataclass, field, fields
from math import nan
from typing import Any, Literal, NamedTuple

DEFINITIONS = "clearpes-2"
"""Names this set of definitions in every output. It changes whenever one of them does."""

JOULES_PER_CMH2O_L = 0.0980665
ASSUMED_ECW_CMH2O_L = 5.0  # a compliance of 4% of a vital capacity of 5 L for each cmH2O
PASSING_RATIOS = (0.8, 1.2)

Kind = Literal["active", "passive", "missed", "occluded"]


class Quantity(NamedTuple):
    title: str
    unit: str
    definition: str


def quantity(title: str, unit: str, definition: str) -> Any:
    return field(default=nan, metadata={"quantity": Quantity(title, unit, definition)})


def quantities(result: Any) -> dict[str, Quantity]:
    """Those of a class of results, by their names."""
    return {each.name: each.metadata["quantity"] for each in fields(result) if each.metadata}


@dataclass(frozen=True, kw_only=True)
class Breath:
    """A breath, or an effort that moved no air. A number that can't be computed is NaN: see `why_empty`."""

    start_s: float = quantity("Onset", "s", "When the effort or inspiratory flow begins, whichever is first.")
    swing_cmh2o: float = quantity(
        "Swing",
        "cmH2O",
        "End-expiratory Pes less the inspiratory nadir. In a passive breath, the peak less end-expiratory "
        "Pes.",
    )
    kind: Kind
    """`missed` is an effort that got no breath, and `occluded` one against a closed airway."""
    left_out: str = ""
    """Why the breath wasn't measured. Empty if it was."""
    found_from: Literal["flow", "pes"] = "flow"
    inspiratory_time_s: float = quantity(
        "Inspiratory time",
        "s",
        "The length of inspiratory flow. For a breath found from Pes, onset to the nadir or passive peak.",
    )
    rate_per_min: float = quantity(
        "Rate", "/min", "60 over the time to the next breath's onset. Efforts that moved no air don't count."
    )
    pee_cmh2o: float = quantity(
        "End-expiratory Pes",
        "cmH2O",
        "Pee: mean Pes over the last 0.1 s of rest, which ends 0.05 s before an effort shows.",
    )
    slope_cmh2o_s: float = quantity(
        "Slope", "cmH2O/s", "Swing over the time from onset to the nadir or passive peak."
    )
    volume_l: float = quantity("Tidal volume", "L", "The integral of inspiratory flow.")
    pmus_cmh2o: float = quantity(
        "Muscle pressure",
        "cmH2O",
        "The peak of Pmus = Ecw × volume − Pes, from onset to the end of inspiratory flow (or of an "
        "effort that moved no air). It counts from its mean over up to 0.5 s of rest.",
    )
    ptp_cmh2o_s: float = quantity(
        "Pressure-time product", "cmH2O·s", "The integral of Pmus over that same time."
    )
    ptp_cmh2o_s_min: float = quantity(
        "Pressure-time product a minute", "cmH2O·s/min", "The breath's pressure-time product times its rate."
    )
    wob_loop_j_l: float = quantity(
        "Work, loop area",
        "J/L",
        "The area of the whole breath's Pes-volume loop over tidal volume (Mukhopadhyay et al. 2020).",
    )
    wob_campbell_j_l: float = quantity(
        "Work, Campbell", "J/L", "The integral of Pmus over inspired volume, over tidal volume."
    )
    wob_campbell_j: float = quantity(
        "Work a breath, Campbell", "J", "The integral of Pmus over inspired volume."
    )
    peepi_cmh2o: float = quantity(
        "Intrinsic PEEP",
        "cmH2O",
        "Dynamic: the fall from Pee to the start of inspiratory flow. Not corrected for expiratory muscles.",
    )
    pl_end_inspiration_cmh2o: float = quantity(
        "Transpulmonary, end-inspiration",
        "cmH2O",
        "Paw − Pes over the last 0.05 s before expiration. With no pause it includes resistive pressure.",
    )
    pl_end_expiration_cmh2o: float = quantity(
        "Transpulmonary, end-expiration",
        "cmH2O",
        "Paw − Pes where Pee is read. Empty while air is still leaving.",
    )
    pl_driving_cmh2o: float = quantity(
        "Transpulmonary driving pressure", "cmH2O", "The first of those two less the second."
    )
    lung_elastance_cmh2o_l: float = quantity(
        "Lung elastance",
        "cmH2O/L",
        "EL in a least-squares fit of Paw − Pes = EL × volume + R × flow + a constant, over a passive "
        "inspiration.",
    )
    chest_wall_elastance_cmh2o_l: float = quantity(
        "Chest-wall elastance",
        "cmH2O/L",
        "The rise in Pes over the rise in volume, from end-expiration to the end of a passive inspiration.",
    )
    notes: tuple[str, ...] = ()
    """Such as `double trigger`, and the cleaner's doubts."""
    why_empty: dict[str, str] = field(default_factory=dict, hash=False)
    """The reason for each number that is NaN, by its name."""

    @property
    def delivered(self) -> bool:
        """Whether it moved air."""
        return self.kind in ("active", "passive")


QUANTITIES = quantities(Breath)


@dataclass(frozen=True)
class ChestWall:
    """The elastance, Ecw, behind muscle pressure, pressure-time product and Campbell's work."""

    elastance_cmh2o_l: float
    source: Literal["given", "measured", "assumed"]
    evidence: str = ""
    """What it was measured on, or why it couldn't be."""


@dataclass(frozen=True)
class OccludedEffort:
    """An effort against a closed airway. A press on the chest is one whose falls are negative."""

    start_s: float
    nadir_s: float
    pes_fall_cmh2o: float
    paw_fall_cmh2o: float
    left_out: str = ""

    @property
    def ratio(self) -> float:
        return self.pes_fall_cmh2o / self.paw_fall_cmh2o


@dataclass(frozen=True)
class Occlusion:
    """One occlusion (Baydur) test: the efforts, or presses on the chest, in one end-expiratory hold."""

    efforts: tuple[OccludedEffort, ...]
    ratio: float
    """The median fall in Pes over fall in Paw. NaN if every effort was left out."""

    @property
    def start_s(self) -> float:
        return self.efforts[0].start_s

    @property
    def passed(self) -> bool | None:
        """None if there is no ratio."""
        low, high = PASSING_RATIOS
        return None if self.ratio != self.ratio else low <= round(self.ratio, 2) <= high
