"""The heart's ripple in Pes. It needs no simulated lung, so it can be added to any recording."""

import math
from dataclasses import dataclass

import numpy as np

from clearpes.errors import InputError
from clearpes.result import Signal
from clearpes_sim.patient.limits import check_range

_HARMONIC_DECAY = 0.55  # each harmonic's size against the one before, on average
_SHAPE_POINTS = 2048
_SYSTOLE_SHARE = 0.5  # of an average beat. It keeps its length, and diastole takes up the variation.
_WANDER_MEMORY_S = 15.0
_ECTOPIC_INTERVAL = 0.65  # an ectopic beat comes this early, and the next keeps the old time
_ECTOPIC_SIZE = 0.7
# Along an ectopic beat and its pause: it starts, has taken over, begins to die away, and is gone.
_FADE_SHARES = (0, 0.1, 0.4, 0.9)
_BLOCK_SAMPLES = 1 << 18
_WINDOW_S = 12.0  # holds a whole breath at the slowest rate


@dataclass(frozen=True)
class Heart:
    bpm: float = 75.0
    harmonics: int = 5
    variability: float = 0.03
    """The standard deviation of the slow wander in rate, as a share of it."""
    sinus_arrhythmia: float = 0.02
    """The share by which the rate is above its mean at a full breath, and below it at rest."""
    breath_modulation: float = 0.15
    """The share by which the ripple is below its mean size at a full breath, and above it at rest."""
    ectopic_share: float = 0.0
    """The chance that a normal beat is followed by an early one of another shape."""

    def __post_init__(self) -> None:
        check_range("the heart rate", self.bpm, 40, 250, "a minute")
        check_range("the number of harmonics", self.harmonics, 1, 20)
        check_range("the heart's variability", self.variability, 0, 0.2)
        check_range("the sinus arrhythmia", self.sinus_arrhythmia, 0, 0.2)
        check_range("the breath's modulation of the heart", self.breath_modulation, 0, 0.9)
        check_range("the share of ectopic beats", self.ectopic_share, 0, 1)


@dataclass(frozen=True, eq=False)
class Ripple:
    cgo: Signal
    """The pressure to add, in cmH2O."""
    beats_s: Signal
    ectopic_s: Signal
    """Those of `beats_s` that were ectopic."""


def add_heart(pes: Signal, fs: float, f: float = 0.3, heart: Heart | None = None, seed: int = 0) -> Signal:
    """`pes` with a heart whose peak is `f` times the swing of its breaths. Gaps stay gaps."""
    check_range("F, the heart's peak over the breath's,", f, 0, 10)
    rest, swing = _rest_and_swing(pes, fs)
    inflation = np.nan_to_num(np.abs(pes - rest) / swing).clip(0, 1)
    return pes + make_ripple(heart or Heart(), inflation, fs, f * swing, make_rng(seed)).cgo


def make_rng(seed: int) -> np.random.Generator:
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    return np.random.default_rng(seed)


def make_ripple(
    heart: Heart, inflation: Signal, fs: float, peak_cmh2o: float, rng: np.random.Generator
) -> Ripple:
    """`inflation` runs from 0 at rest to 1 at a full breath. `peak_cmh2o` is a normal beat's peak."""
    normal, ectopic = _shape(heart, fs, rng), _ECTOPIC_SIZE * _shape(heart, fs, rng)
    breath = 2 * (inflation - inflation.mean())
    sinus_s, beats_s = _beat_times(heart, breath, fs, rng)
    early = beats_s < sinus_s

    # The beat before an ectopic one can't know of it: it keeps the sinus clock until it is cut short.
    sinus_knots, beat_knots = _phase_knots(heart, sinus_s), _phase_knots(heart, beats_s)
    fades_s = (beats_s[:-1, None] + np.diff(beats_s)[:, None] * _FADE_SHARES).ravel()
    normal_weights = 1 - (early[:-1, None] * [0, 1, 1, 1]).ravel()
    ectopic_weights = (early[:-1, None] * [0, 1, 1, 0]).ravel()

    cgo = np.empty(len(inflation))
    for start in range(0, len(cgo), _BLOCK_SAMPLES):
        block = slice(start, min(start + _BLOCK_SAMPLES, len(cgo)))
        time_s = np.arange(block.start, block.stop) / fs
        size = peak_cmh2o * (1 - heart.breath_modulation * breath[block]).clip(0)
        cgo[block] = size * (
            np.interp(time_s, fades_s, normal_weights) * _play(normal, time_s, sinus_knots)
            + np.interp(time_s, fades_s, ectopic_weights) * _play(ectopic, time_s, beat_knots)
        )
    inside = (beats_s >= 0) & (beats_s < len(cgo) / fs)
    return Ripple(cgo, beats_s[inside], beats_s[inside & early])


def _phase_knots(heart: Heart, beats_s: Signal) -> tuple[Signal, Signal]:
    """Times and phases, which count beats. Two knots a beat keep systole's length in any interval."""
    systoles_s = np.minimum(_SYSTOLE_SHARE * 60 / heart.bpm, 0.8 * np.diff(beats_s))
    knots_s = np.column_stack([beats_s[:-1], beats_s[:-1] + systoles_s]).ravel()
    return knots_s, (np.arange(len(systoles_s))[:, None] + [0, _SYSTOLE_SHARE]).ravel()


def _play(shape: Signal, time_s: Signal, knots: tuple[Signal, Signal]) -> Signal:
    points = np.rint(np.interp(time_s, *knots) * _SHAPE_POINTS).astype(np.int64)
    return np.asarray(shape[points % _SHAPE_POINTS])


def _shape(heart: Heart, fs: float, rng: np.random.Generator) -> Signal:
    """One beat, with a mean of 0 and a peak of 1. Harmonics that `fs` can't hold are left out."""
    orders = np.arange(1, heart.harmonics + 1)
    sizes = _HARMONIC_DECAY**orders * rng.uniform(0.6, 1.4, heart.harmonics)
    sizes[1:][orders[1:] * heart.bpm / 60 > 0.4 * fs] = 0
    turns = np.outer(np.arange(_SHAPE_POINTS) / _SHAPE_POINTS, orders) + rng.random(heart.harmonics)
    shape = np.cos(2 * np.pi * turns) @ sizes
    return np.asarray(shape / np.abs(shape).max())


def _beat_times(heart: Heart, breath: Signal, fs: float, rng: np.random.Generator) -> tuple[Signal, Signal]:
    """When each beat is due, and when it comes, from before the first sample to well after the last."""
    mean_s = 60 / heart.bpm
    memory = math.exp(-mean_s / _WANDER_MEMORY_S)
    sinus_s = -mean_s * rng.random()
    wander = rng.standard_normal()
    due_s, beats_s, early = [sinus_s], [sinus_s], False
    while len(beats_s) < 2 or beats_s[-2] < len(breath) / fs:
        wander = memory * wander + math.sqrt(1 - memory**2) * rng.standard_normal()
        breath_now = float(breath[min(max(int(sinus_s * fs), 0), len(breath) - 1)])
        interval_s = mean_s * math.exp(-heart.variability * wander - heart.sinus_arrhythmia * breath_now)
        early = rng.random() < heart.ectopic_share and not early
        beats_s.append(sinus_s + interval_s * (_ECTOPIC_INTERVAL if early else 1))
        sinus_s += interval_s
        due_s.append(sinus_s)
    return np.array(due_s), np.array(beats_s)


def _rest_and_swing(pes: Signal, fs: float) -> tuple[float, float]:
    """Medians, so that neither drift nor an artefact counts as a breath."""
    known = pes[np.isfinite(pes)]
    windows = np.array_split(known, max(1, int(len(known) / (_WINDOW_S * fs))))
    swing = float(np.median([np.ptp(window) for window in windows])) if len(known) else 0.0
    if swing == 0:
        raise InputError("the signal has no breaths to size a heart against; choose another channel")
    return float(np.median(known)), swing
