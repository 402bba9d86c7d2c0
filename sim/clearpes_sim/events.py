"""Things that interrupt steady breathing."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from clearpes.errors import InputError
from clearpes.result import Signal
from clearpes_sim.limits import check_range

Kind = Literal["hold", "occlusion", "spasm"]

SPASM_CMH2O = 25.0
_SPASM_PEAK_SHARE = 0.35  # the muscle tightens faster than it lets go


@dataclass(frozen=True)
class Event:
    """One of:

    - a `hold`: the airway closes when the next inspiration ends, and the patient rests;
    - an `occlusion`: it closes just before the next breath, and the efforts go on;
    - a `spasm`: the esophagus squeezes the balloon, which nothing but Pes shows.
    """

    kind: Kind
    start_s: float
    duration_s: float

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise InputError(f"there is no event {self.kind!r}; choose from {', '.join(get_args(Kind))}")
        check_range(f"the length of the {self.kind}", self.duration_s, 0.1, 120, "s")


def add_spasm(pes_cmh2o: Signal, fs: float, spasm: Event) -> None:
    stretch = pes_cmh2o[round(spasm.start_s * fs) : round((spasm.start_s + spasm.duration_s) * fs)]
    share = np.arange(len(stretch)) / (spasm.duration_s * fs)
    stretch += SPASM_CMH2O * np.sin(np.interp(share, [0, _SPASM_PEAK_SHARE, 1], [0, np.pi / 2, np.pi])) ** 2
