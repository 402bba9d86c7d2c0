"""The `eemd` method: Zara (2019). See docs/methods.md."""

import os
from dataclasses import dataclass

import numpy as np

from clearpes.errors import InputError
from clearpes.flags import Flag
from clearpes.methods import ensemble
from clearpes.methods.modes import Modes
from clearpes.methods.pictures import draw_modes
from clearpes.methods.segments import Progress, part_of, split, unwatched
from clearpes.methods.whole import HIGHEST_WORKING_FS, bridged, doubt_if_breath_is_gone, track
from clearpes.result import Cleaned, Signal
from clearpes.signals.resample import resample
from clearpes.support.pool import Pool

__all__ = ["Decomposed", "Modes"]

_SHORTEST_S = 10.0  # envelopes need a few breaths to pass through
_SEGMENT_S, _MARGIN_S = 120.0, 8.0
_LEAST_REMOVED = 0.5  # of the heart that the tracker sees


@dataclass(frozen=True)
class Decomposed(Cleaned):
    heart: Signal
    """The heart's modes alone. `cgo` holds the noise too."""
    modes: Modes
    """Of the first segment that has signal."""

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw `modes`, as .png, .svg or .pdf."""
        draw_modes(path, self, self.modes, self.heart)


def clean_eemd(
    pes: Signal,
    fs: float,
    trials: int = 100,
    noise: float = 0.2,
    threshold_hz: float = 0.75,
    first_mode: int | None = None,
    clip_spasms: bool = True,
    seed: int = 0,
    jobs: int = 1,
    own_unit: bool = False,
    progress: Progress = unwatched,
) -> Decomposed:
    working_fs = min(fs, HIGHEST_WORKING_FS)
    if first_mode and first_mode > (count := ensemble.count_modes(working_fs)):
        raise InputError(f"first_mode is {first_mode}, but at {fs:g} Hz there are {count}: give 1 to {count}")
    filled, gap = bridged(pes, fs, _SHORTEST_S), np.isnan(pes)
    tracked = track(pes, fs, own_unit)
    cleaned, heart = np.zeros(len(pes)), np.zeros(len(pes))
    segments = [each for each in split(len(pes), fs, _SEGMENT_S, _MARGIN_S) if not gap[each.seen].all()]
    shown = None
    with Pool(jobs) as pool:
        for index, segment in enumerate(segments):
            values = filled[segment.seen]
            calm = _clipped(values, tracked.flags[segment.seen]) if clip_spasms else values
            told = part_of(progress, index, len(segments))
            rows = ensemble.decompose(
                resample(calm, fs, working_fs), working_fs, trials, noise, (seed, index), pool, told
            )
            peaks_hz = np.abs(np.fft.rfft(rows)).argmax(axis=1) * working_fs / rows.shape[1]
            first = first_mode or int(np.append(peaks_hz[:-1] < threshold_hz, True).argmax()) + 1
            modes = Modes(working_fs, segment.seen.start / fs, rows, peaks_hz, first)
            shown = shown or modes
            breath = resample(modes.sum_of("breath"), working_fs, fs, len(values))
            segment.blend(cleaned, breath + values - calm, fs)  # what was clipped off is no heart
            segment.blend(heart, resample(modes.sum_of("heart"), working_fs, fs, len(values)), fs)

            seen = np.nan_to_num(tracked.cgo[segment.seen])
            if (calm - breath) @ seen < _LEAST_REMOVED * (seen @ seen):
                tracked.flags[segment.own] |= Flag.NO_HEART.value
                tracked.heart_rate[segment.own] = np.nan
    assert shown
    cleaned[gap] = heart[gap] = np.nan
    doubt_if_breath_is_gone(tracked, cleaned)
    return Decomposed(
        fs, cleaned, cleaned.copy(), pes - cleaned, tracked.heart_rate, tracked.flags, heart, shown
    )


def _clipped(values: Signal, flags: np.ndarray) -> Signal:
    """With each spasm cut off at the highest pressure outside spasms."""
    usual = values[(flags & (Flag.SPASM | Flag.GAP | Flag.SATURATED).value) == 0]
    return np.minimum(values, usual.max()) if len(usual) else values
