"""All that an analysis found."""

from dataclasses import dataclass, field

import numpy as np

from clearpes.mechanics.patient.pairing import synchrony
from clearpes.mechanics.records.breath import Breath, ChestWall, Occlusion
from clearpes.mechanics.records.events import Effort, Hold, Inflation, Synchrony
from clearpes.mechanics.records.splice import Splice
from clearpes.mechanics.records.times import Stretch
from clearpes.recording import Recording
from clearpes.result import Cleaned, Signal
from clearpes.signals.stretches import Mask


@dataclass(frozen=True, eq=False)
class Results:
    """`clearpes.Analysis` is these, with a way to write them."""

    breaths: tuple[Breath, ...] = field(repr=False)
    """In order of time, with those that were left out and efforts that moved no air."""
    raw_breaths: tuple[Breath, ...] = field(repr=False)
    """The same breaths at the same times, measured on Pes before cleaning."""
    occlusions: tuple[Occlusion, ...]
    chest_wall: ChestWall
    cautions: tuple[str, ...]
    """What was assumed or corrected, in reading the file and since."""
    method: str
    raw: Signal = field(repr=False)
    cleaned: Cleaned = field(repr=False)
    paw: Signal | None = field(repr=False)
    flow: Signal | None = field(repr=False)
    """As it was used: inspiration positive, and with no offset. None if it wasn't."""
    recording: Recording | None = field(repr=False)
    pmus: Signal = field(repr=False)
    """Muscle pressure, positive in an effort. NaN where Pes is spoilt, as in a spasm or a gap."""
    efforts: tuple[Effort, ...] = field(repr=False)
    inflations: tuple[Inflation, ...] = field(repr=False)
    holds: tuple[Hold, ...] = field(repr=False)
    pga: Signal | None = field(repr=False)
    """Gastric pressure, with the heart taken out."""
    edi: Signal | None = field(repr=False)
    """In µV. It is only drawn: no number comes from it."""
    infant: bool = False
    """Whether no adult's usual value applies: breaths are under 100 mL or, with no flow, over 50 a minute."""
    excluded: tuple[Stretch, ...] = ()
    """The start and end of each stretch that wasn't measured, with any before `from_s` and after `to_s`."""

    @property
    def included(self) -> Mask:
        """For each sample, whether it is outside `excluded`."""
        splice = Splice(self.excluded, len(self.raw), self.cleaned.fs)
        return splice.spread(np.ones(splice.samples, bool), False)

    @property
    def extent(self) -> Stretch:
        """From the start of the first stretch that was measured to the end of the last."""
        start_s, end_s = 0.0, len(self.raw) / self.cleaned.fs
        if self.excluded and self.excluded[0][0] == start_s:
            start_s = self.excluded[0][1]
        if self.excluded and self.excluded[-1][1] == end_s:
            end_s = self.excluded[-1][0]
        return start_s, end_s

    @property
    def measured_s(self) -> float:
        """The recording's length, less what was excluded."""
        return len(self.raw) / self.cleaned.fs - sum(end - start for start, end in self.excluded)

    @property
    def synchrony(self) -> Synchrony:
        return synchrony(self.efforts, self.inflations)

    def column(self, name: str) -> Signal:
        """One of a breath's numbers, such as `swing_cmh2o`, for each of `breaths`."""
        return np.array([getattr(breath, name) for breath in self.breaths], np.float64)
