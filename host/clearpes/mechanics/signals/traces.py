"""The signals of one recording, ready for finding and measuring: at RATE_HZ, and at an adult's scale."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from clearpes.flags import Flag
from clearpes.mechanics.signals.conditioning import RATE_HZ
from clearpes.mechanics.signals.scale import Scale
from clearpes.mechanics.signals.shapes import smooth, usual_noise, usual_range, usual_size
from clearpes.result import Signal
from clearpes.signals.stretches import Mask, bridge

PES_SMOOTHING_S = 0.05
OUTLINE_SMOOTHING_S = 0.2
HEART_LEFT_IN = Flag.NO_HEART.value | Flag.WARMING_UP.value
NO_PES = Flag.GAP.value | Flag.FLAT.value

_LONGEST_BEAT_S = 1.0
_HEIGHT_PER_QUARTILE = 10  # 5.2 for a sine, and under this for most simulated hearts
_DOUBT_S = 2.0  # a beat is known to be early only after it
_HEART_S = 15.0


@dataclass
class Flow:
    """In L/s, with inspiration positive, no offset, and 0 in a gap."""

    values: Signal
    smoothed: Signal
    volume: Signal
    """The running integral, in L."""
    lost: Mask
    noise: Signal
    """The RMS of the noise left in `smoothed`, for each second."""
    inspirations: list[tuple[int, int]]
    offset: Signal
    """What was taken off."""
    tidal_volume_l: float

    def least(self, during: slice) -> float:
        """The size of the mean flow. What was taken off may be a leak, which a closed valve stops."""
        mean = float(self.values[during].mean())
        return min(abs(mean), abs(mean + float(self.offset[during].mean())))


class Traces:
    """`pes` and `outline` have their gaps bridged, and `flags` says where those were."""

    def __init__(
        self,
        pes: Signal,
        flags: NDArray[np.uint8],
        paw: Signal | None,
        scale: Scale,
        cgo: Signal | None = None,
    ) -> None:
        self.fs = fs = RATE_HZ
        self.flags = flags
        self.paw = paw
        self.scale = scale
        self.flow: Flow | None = None
        self.unfit = np.zeros(len(pes), bool)
        """Where Pes falls far, and Paw and flow show nothing of it."""
        whole = bridge(pes)
        self.pes = smooth(whole, fs, PES_SMOOTHING_S)
        self._whole: Signal | None = whole
        self._cgo = None if cgo is None else cgo.astype(np.float32)

    @cached_property
    def outline(self) -> Signal:
        """Smooth enough to count turns in, but too smooth to measure."""
        whole, self._whole = self._whole, None
        assert whole is not None
        return smooth(whole, self.fs, OUTLINE_SMOOTHING_S)

    @cached_property
    def ripple(self) -> Signal:
        """For each second, the RMS of what is too quick for a breath: noise, and any heart left in."""
        return usual_size(self.pes - self.outline, self.fs)

    @cached_property
    def usual_swing(self) -> Signal:
        return usual_range(self.outline, self.fs)

    @cached_property
    def airway(self) -> Signal | None:
        """Paw as `pes` is, bridged and smoothed. Ask only once `paw` is final."""
        return None if self.paw is None else smooth(bridge(self.paw), self.fs, PES_SMOOTHING_S)

    @cached_property
    def airway_noise(self) -> Signal:
        """For each second, the RMS of the noise left in `airway`."""
        return np.zeros(len(self.ripple)) if self.paw is None else usual_noise(bridge(self.paw), self.fs)

    def slack(self, ecw_cmh2o_l: float) -> Signal:
        """Pes less the chest wall's recoil. It is level while the muscles rest, and an effort is a trough."""
        if self.flow is None:
            return self.pes
        return self.less_recoil(self.pes, self.flow, ecw_cmh2o_l, PES_SMOOTHING_S)

    def less_recoil(self, pes: Signal, flow: Flow, ecw_cmh2o_l: float, smoothing_s: float) -> Signal:
        result = smooth(flow.volume, self.fs, smoothing_s)
        result *= -ecw_cmh2o_l
        result += pes
        return result

    def has_airway(self, begin: int, end: int) -> bool:
        """Whether both Paw and flow are known throughout."""
        during = slice(begin, end + 1)
        if self.paw is None or self.flow is None:
            return False
        return not (np.isnan(self.paw[during]).any() or self.flow.lost[during].any())

    def stray_beat(self, begin: int, end: int) -> float:
        """How deep a beat that the cleaner missed there could be. It is 0 where the cleaner was sure."""
        near, wide = (slice(max(0, begin - n), end + n) for n in map(self.samples, (_DOUBT_S, _HEART_S)))
        doubts = int(np.bitwise_or.reduce(self.flags[near]))
        if self._cgo is None or not doubts & (HEART_LEFT_IN | Flag.IRREGULAR.value):
            return 0.0
        heart = float(np.ptp(np.quantile(np.nan_to_num(self._cgo[wide]), [0.02, 0.98])))
        if doubts & HEART_LEFT_IN:  # the lower quartile is of the rests, where there is little else
            quick = self.pes[wide] - smooth(self.pes[wide], self.fs, _LONGEST_BEAT_S)
            heart = max(heart, _HEIGHT_PER_QUARTILE * float(np.quantile(np.abs(quick), 0.25)))
        return heart

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.fs))

    def second(self, sample: int) -> int:
        return int(sample / self.fs)
