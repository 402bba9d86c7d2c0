"""The breathing muscles: the ASL 5000's sinusoidal profile, as set in Zara's thesis (2019, chapter 4)."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from clearpes.errors import InputError
from clearpes.result import Signal
from clearpes_sim.patient.limits import check_range

# Shares of a breath's period. The rest of it is relaxed.
RISE, HOLD, RELEASE = 0.20, 0.03, 0.15
# The thesis rounds the profile's corners, which no patient has, with a mean of 70 samples at 256 Hz.
SMOOTHING_S = 70 / 256
FIRST_BREATH_S = 0.5

_MOST_DEVIATIONS = 2.0  # keeps one effort from running into the next
_LONGEST_EFFORT_SHARE = 0.7  # of the period, likewise
_SHORTEST_EFFORT_S = 0.15
# A shorter effort or breath than these is rounded for less time, in proportion.
_FULLY_ROUNDED_EFFORT_S, _FULLY_ROUNDED_PERIOD_S = 0.4, 1.0
_TENSING_S = 2.0  # the time constant of the expiratory muscles' rise
_LETTING_GO_S = 0.3


@dataclass(frozen=True)
class Drive:
    """A patient with a rhythm of their own, which takes no notice of the ventilator's."""

    pmus_cmh2o: float | None = None
    """An effort's peak. 0 is a passive patient, and None is whatever gives the swing that was asked for."""
    duration_s: float | None = None
    """From an effort's start to its end. None is the thesis's share of the period."""
    strength_variability: float | None = None
    """In place of the breaths' variability, for their strength alone."""
    expiratory_cmh2o: float = 0.0
    """What the expiratory muscles reach by the next effort. They push harder if it is late."""
    rests_in_holds: bool = True
    """If not, the efforts go on through an end-inspiratory hold."""
    smoothing_s: float = SMOOTHING_S
    """The time over which the profile's corners are rounded. An infant's muscles are quicker."""

    def __post_init__(self) -> None:
        check_range("the muscle pressure", self.pmus_cmh2o or 0, 0, 1200, "cmH2O")
        if self.duration_s is not None:
            check_range("an effort's length", self.duration_s, _SHORTEST_EFFORT_S, 4, "s")
        check_range("an effort's smoothing", self.smoothing_s, 0, SMOOTHING_S, "s")
        check_range("the variability of the efforts' strength", self.strength_variability or 0, 0, 0.45)
        check_range("the expiratory effort", self.expiratory_cmh2o, 0, 30, "cmH2O")
        if self.expiratory_cmh2o and self.pmus_cmh2o == 0:
            raise InputError("a passive patient makes no expiratory effort; give a muscle pressure above 0")


@dataclass(frozen=True)
class Entrainment:
    """A sedated patient with no rhythm of their own, whose efforts are set off by passive inflations."""

    pmus_cmh2o: float = 8.0
    duration_s: float = 1.2
    delay_s: float = 0.5
    """From the inflation's start to the effort's."""
    every: int = 1
    """2 is an effort for every second passive inflation."""

    def __post_init__(self) -> None:
        check_range("a reverse trigger's muscle pressure", self.pmus_cmh2o, 0.5, 60, "cmH2O")
        check_range("an effort's length", self.duration_s, 0.4, 4, "s")
        check_range("a reverse trigger's delay", self.delay_s, 0.1, 1.5, "s")
        check_range("the number of inflations to each reverse trigger", self.every, 1, 10)


PASSIVE = Drive(pmus_cmh2o=0)


def is_spontaneous(drive: Drive | Entrainment) -> bool:
    return isinstance(drive, Drive) and drive.pmus_cmh2o != 0


class Efforts:
    """The muscles' pressures at every sample. The ventilator can still change those that are to come."""

    rests_in_holds = True

    def __init__(self, samples: int, fs: float, smoothing_s: float = SMOOTHING_S) -> None:
        self.fs = fs
        self._smoothing_s = smoothing_s
        self.pressure_cmh2o = np.zeros(samples)
        """Of the inspiratory muscles."""
        self.expiratory_cmh2o = np.zeros(samples)
        self.spans: list[tuple[int, int]] = []
        """Each effort's first sample, and the one after its last."""

    @property
    def starts_s(self) -> Signal:
        return np.array([start / self.fs for start, _ in self.spans])

    def next_start(self, sample: int) -> int:
        """When the patient will next breathe unprompted, or the length of the signal."""
        return len(self.pressure_cmh2o)

    def feel_inflation(self, sample: int) -> None:
        """The ventilator begins a breath."""

    def skip(self, start: int, stop: int) -> None:
        """Cancel the efforts that would begin between these samples."""
        skipped = slice(self._index(start), self._index(stop))
        for first, end in self.spans[skipped]:
            self.pressure_cmh2o[first:end] = 0
        del self.spans[skipped]

    def _index(self, sample: int) -> int:
        return bisect_left(self.spans, (sample, 0))

    def _add(self, start: int, period: float, peak_cmh2o: float) -> None:
        """An effort with the profile that suits a breath of `period` samples."""
        sharp = profile(np.arange(int((RISE + HOLD + RELEASE) * period) + 1) / period)
        smooth = np.convolve(sharp, np.ones(max(1, round(self._smoothing_s * self.fs))))
        stretch = self.pressure_cmh2o[start : start + len(smooth)]
        stretch += (peak_cmh2o / smooth.max() * smooth)[: len(stretch)]
        self.spans.append((start, start + len(smooth)))


class Spontaneous(Efforts):
    def __init__(
        self,
        samples: int,
        fs: float,
        drive: Drive,
        breaths_per_min: float,
        variability: float,
        rng: np.random.Generator,
    ) -> None:
        period_s = shape_s = 60 / breaths_per_min
        super().__init__(samples, fs, _smoothing_s(drive, period_s))
        self.rests_in_holds = drive.rests_in_holds
        if drive.duration_s is not None:
            what = f"at {breaths_per_min:g} breaths a minute, an effort's length"
            check_range(what, drive.duration_s, _SHORTEST_EFFORT_S, _LONGEST_EFFORT_SHARE * period_s, "s")
            shape_s = _period_for(drive.duration_s, self._smoothing_s)
        strength = variability if drive.strength_variability is None else drive.strength_variability
        start_s = FIRST_BREATH_S
        while drive.pmus_cmh2o and (start := round(start_s * fs)) < samples:
            slower, stronger = _vary(rng, variability, strength)
            period = slower * 60 / breaths_per_min * fs
            self._add(start, period * (shape_s / period_s), stronger * drive.pmus_cmh2o)
            start_s += period / fs
        relaxed_s = period_s - (RISE + HOLD + RELEASE) * shape_s - self._smoothing_s
        self._strongest_cmh2o = drive.expiratory_cmh2o / -math.expm1(-relaxed_s / _TENSING_S)
        for index in range(len(self.spans)):
            self._breathe_out(index)

    def next_start(self, sample: int) -> int:
        index = self._index(sample)
        return self.spans[index][0] if index < len(self.spans) else len(self.pressure_cmh2o)

    def skip(self, start: int, stop: int) -> None:
        super().skip(start, stop)
        if before := self._index(start):
            self._breathe_out(before - 1)

    def _breathe_out(self, index: int) -> None:
        """The expiratory muscles tense from this effort's end, and let go as the next begins."""
        if not self._strongest_cmh2o:
            return
        start, end = self.spans[index]
        following = self.next_start(start + 1)
        stretch = self.expiratory_cmh2o[end : following + round(_LETTING_GO_S * self.fs)]
        time_s = np.arange(len(stretch)) / self.fs
        let_go = ((time_s - (following - end) / self.fs) / _LETTING_GO_S).clip(0)
        stretch[:] = self._strongest_cmh2o * -np.expm1(-time_s / _TENSING_S) * np.cos(let_go * np.pi / 2) ** 2


class Entrained(Efforts):
    def __init__(
        self, samples: int, fs: float, drive: Entrainment, variability: float, rng: np.random.Generator
    ) -> None:
        super().__init__(samples, fs)
        self._drive, self._variability, self._rng = drive, variability, rng
        self._inflations = 0

    def feel_inflation(self, sample: int) -> None:
        if self.spans and sample < self.spans[-1][1]:  # a stacked breath sets off nothing more
            return
        self._inflations += 1
        later, stronger = _vary(self._rng, self._variability, self._variability)
        start = sample + round(later * self._drive.delay_s * self.fs)
        if self._inflations % self._drive.every == 0 and start < len(self.pressure_cmh2o):
            self._add(start, _period_for(self._drive.duration_s) * self.fs, stronger * self._drive.pmus_cmh2o)


def profile(share: Signal) -> Signal:
    """One effort, from 0 to 1 and back, against the share of its breath's period that has passed."""
    quarter_turns = np.interp(share, [0, RISE, RISE + HOLD, RISE + HOLD + RELEASE], [0, 1, 1, 2])
    return np.asarray(np.sin(quarter_turns * np.pi / 2))


def make_efforts(
    samples: int,
    fs: float,
    breaths_per_min: float,
    drive: Drive | Entrainment | float,
    variability: float,
    rng: np.random.Generator,
) -> Efforts:
    """A number as `drive` is the peak in cmH2O. `variability` is the standard deviation of each effort's
    timing and strength, over the mean."""
    if isinstance(drive, Entrainment):
        return Entrained(samples, fs, drive, variability, rng)
    drive = drive if isinstance(drive, Drive) else Drive(drive)
    return Spontaneous(samples, fs, drive, breaths_per_min, variability, rng)


def _smoothing_s(drive: Drive, period_s: float) -> float:
    if drive.duration_s is None:
        return min(drive.smoothing_s, SMOOTHING_S * period_s / _FULLY_ROUNDED_PERIOD_S)
    return min(drive.smoothing_s, SMOOTHING_S * (drive.duration_s / _FULLY_ROUNDED_EFFORT_S))


def _period_for(duration_s: float, smoothing_s: float = SMOOTHING_S) -> float:
    """The breath's period at which the profile lasts this long."""
    return (duration_s - smoothing_s) / (RISE + HOLD + RELEASE)


def _vary(rng: np.random.Generator, timing: float, strength: float) -> tuple[float, float]:
    first, second = rng.standard_normal(2).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS).tolist()
    return 1 + timing * first, 1 + strength * second
