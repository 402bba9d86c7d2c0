"""Things that interrupt steady breathing."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from clearpes.errors import InputError
from clearpes.result import Signal
from clearpes_sim.patient.limits import check_range

Kind = Literal["hold", "occlusion", "spasm", "press"]

SPASM_CMH2O = 25.0
_SPASM_PEAK_SHARE = 0.35  # the muscle tightens faster than it lets go
PRESS_CMH2O = 6.0
_PRESS_S = 1.2
_BETWEEN_PRESSES_S = 0.8


@dataclass(frozen=True)
class Event:
    """One of:

    - a `hold`: the airway closes when the next inspiration ends, and the patient rests;
    - an `occlusion`: it closes just before the next breath, and the efforts go on;
    - a `spasm`: the esophagus squeezes the balloon, which nothing but Pes shows;
    - a `press`: an occlusion in which a hand presses on the chest, which tests a passive patient's balloon.
    """

    kind: Kind
    start_s: float
    duration_s: float

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise InputError(f"there is no event {self.kind!r}; choose from {', '.join(get_args(Kind))}")
        check_range(f"the length of the {self.kind}", self.duration_s, 0.1, 120, "s")


def presses(samples: int, fs: float) -> Signal:
    """What the hand adds to pleural pressure in an occlusion: as many whole presses as fit between rests."""
    length_s, period_s = samples / fs, _BETWEEN_PRESSES_S + _PRESS_S
    count = max(1, int((length_s - _BETWEEN_PRESSES_S) / period_s))
    rest = _BETWEEN_PRESSES_S / period_s
    turns = np.linspace(0, count + rest, samples, endpoint=False)
    return np.asarray(PRESS_CMH2O * np.sin(np.pi * np.interp(turns % 1, [rest, 1], [0, 1])) ** 2)


def add_spasm(pes_cmh2o: Signal, fs: float, spasm: Event) -> None:
    stretch = pes_cmh2o[round(spasm.start_s * fs) : round((spasm.start_s + spasm.duration_s) * fs)]
    share = np.arange(len(stretch)) / (spasm.duration_s * fs)
    stretch += SPASM_CMH2O * np.sin(np.interp(share, [0, _SPASM_PEAK_SHARE, 1], [0, np.pi / 2, np.pi])) ** 2
