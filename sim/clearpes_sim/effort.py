"""The breathing muscles: the ASL 5000's sinusoidal profile, as set in Zara's thesis (2019, chapter 4)."""

from dataclasses import dataclass

import numpy as np

from clearpes.result import Signal

# Shares of a breath's period. The rest of it is relaxed.
RISE, HOLD, RELEASE = 0.20, 0.03, 0.15
# The thesis rounds the profile's corners, which no patient has, with a mean of 70 samples at 256 Hz.
SMOOTHING_S = 70 / 256
FIRST_BREATH_S = 0.5

_MOST_DEVIATIONS = 2.0  # keeps one effort from running into the next


@dataclass
class Efforts:
    fs: float
    pressure_cmh2o: Signal
    """Positive when the muscles breathe in."""
    starts_s: Signal

    def next_start(self, sample: int) -> int:
        """The first effort's sample at or after this one, or the length of the signal."""
        index = np.searchsorted(self.starts_s, (sample - 0.5) / self.fs)
        return (
            round(self.starts_s[index] * self.fs) if index < len(self.starts_s) else len(self.pressure_cmh2o)
        )

    def skip(self, start: int, stop: int) -> None:
        """Cancel the efforts that would begin between these samples."""
        first, kept = self.next_start(start), self.next_start(stop)
        self.pressure_cmh2o[first:kept] = 0
        samples = np.rint(self.starts_s * self.fs)
        self.starts_s = self.starts_s[(samples < first) | (samples >= kept)]


def profile(share: Signal) -> Signal:
    """One effort, from 0 to 1 and back, against the share of its breath's period that has passed."""
    quarter_turns = np.interp(share, [0, RISE, RISE + HOLD, RISE + HOLD + RELEASE], [0, 1, 1, 2])
    return np.asarray(np.sin(quarter_turns * np.pi / 2))


def make_efforts(
    samples: int,
    fs: float,
    breaths_per_min: float,
    peak_cmh2o: float,
    variability: float,
    rng: np.random.Generator,
) -> Efforts:
    """`variability` is the standard deviation of each breath's period and strength, over the mean."""
    pressure = np.zeros(samples)
    window = max(1, round(SMOOTHING_S * fs))
    starts_s = []
    start_s = FIRST_BREATH_S
    while peak_cmh2o > 0 and (start := round(start_s * fs)) < samples:
        slower, stronger = 1 + variability * rng.standard_normal(2).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        period = slower * 60 / breaths_per_min * fs
        sharp = profile(np.arange(int((RISE + HOLD + RELEASE) * period) + 1) / period)
        smooth = np.convolve(sharp, np.ones(window))
        stretch = pressure[start : start + len(smooth)]
        stretch += (stronger * peak_cmh2o / smooth.max() * smooth)[: len(stretch)]
        starts_s.append(start / fs)
        start_s += period / fs
    return Efforts(fs, pressure, np.array(starts_s))
