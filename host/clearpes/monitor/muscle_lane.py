"""The last minute of muscle pressure, and of the flags that the analysis gives in place of the board's."""

import math
from typing import Any

import numpy as np

from clearpes.flags import Flag
from clearpes.mechanics.finding import Findings
from clearpes.mechanics.signals.conditioning import RATE_HZ
from clearpes.mechanics.signals.exclusions import SPOILING
from clearpes.signals.stretches import runs

_KEPT = 62 * RATE_HZ
_REDRAWN_S = 5  # the baseline under an effort is known only from the rest that follows it
_UNSURE_S = 1  # until they have lasted this long, an effort may pass for the baseline and a hold for a spasm
_SPASM_WORD_S = 2
_SENT_EVERY = 2


class MuscleLane:
    """Its last few seconds are rewritten by each analysis, and the rest stays as it was drawn."""

    def __init__(self) -> None:
        self._end = 0
        self._pmus = np.full(_KEPT, np.nan)
        self._flags = np.zeros(_KEPT, np.uint8)

    def update(self, found: Findings, start_s: float) -> None:
        start = round(start_s * RATE_HZ)
        end = start + len(found.pmus)
        new = min(max(end - self._end, 0), _KEPT)
        self._pmus = np.append(self._pmus[new:], np.full(new, np.nan))
        self._flags = np.append(self._flags[new:], np.zeros(new, np.uint8))
        self._end = end
        count = min(new + _REDRAWN_S * RATE_HZ, len(found.pmus), _KEPT)
        flags = found.flags[-count:]
        self._pmus[-count:] = np.where(flags & SPOILING, np.nan, found.pmus[-count:])
        self._flags[-count:] = flags
        self._pmus[-_UNSURE_S * RATE_HZ :] = np.nan
        self._flags[-_UNSURE_S * RATE_HZ :] &= ~np.uint8(Flag.SPASM)

    @property
    def in_spasm(self) -> bool:
        return bool((self._flags[-(_UNSURE_S + _SPASM_WORD_S) * RATE_HZ :] & Flag.SPASM.value).any())

    def message(self) -> dict[str, Any]:
        first = self._end - _KEPT
        skipped = -first % _SENT_EVERY  # so that the same samples are sent each time
        values = self._pmus[skipped::_SENT_EVERY].round(2).tolist()
        return {
            "pmus": {
                "start_s": (first + skipped) / RATE_HZ,
                "rate_hz": RATE_HZ / _SENT_EVERY,
                "cmh2o": [None if math.isnan(value) else value for value in values],
            },
            "flags": [
                [(first + int(start)) / RATE_HZ, (first + int(stop)) / RATE_HZ, flag.value]
                for flag in (Flag.SPASM, Flag.SATURATED)
                for start, stop in runs(self._flags & flag.value != 0)
            ],
            "flagged_s": self._end / RATE_HZ - _UNSURE_S,
        }
