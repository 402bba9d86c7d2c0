"""A whole recording, a section at a time, at its own rate."""

import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from clearpes.errors import ClearpesWarning, InputError
from clearpes.methods.segments import Progress, unwatched
from clearpes.result import Signal
from clearpes.sounds import baselines, cancel, jtdse, references
from clearpes.sounds.matches import Estimator, Match
from clearpes.sounds.subbands import FS, HIGHEST_ORDER, ORDER

METHODS = ("jtdse", "paper", "xcorr")
Span = tuple[float, float]

_RATES_HZ = (1000, 384_000)
_SPAN_S = (0.02, 0.3)
_SHORTEST_S = 0.5
_SHORTEST_TO_SEARCH_S = 3.0  # three beats
_SECTION_S = 20  # enough beats to average, and few enough that they are alike
_OVERLAP_S = 0.5
_RUMBLE = signal.butter(2, 15, "highpass", fs=FS, output="sos")
_CLIPPED_SHARE = 0.0005


@dataclass(frozen=True)
class HeartSound:
    kind: str
    """S1 or S2; or S, where there was one reference, which can't tell them apart."""
    start_s: float
    """The delay: where the reference begins."""
    duration_s: float
    gain: float
    score: float


@dataclass(frozen=True, eq=False)
class Separated:
    """`lung + heart` is the input."""

    fs: float
    sound: Signal
    heart: NDArray[np.float32]
    delays: tuple[HeartSound, ...]

    @property
    def lung(self) -> Signal:
        return self.sound - self.heart


def estimator(method: str, order: int = ORDER) -> Estimator:
    """What finds references in a sound, both at 4 kHz."""
    if method not in METHODS:
        raise InputError(f"{method!r} is not a method for sounds; use one of {', '.join(METHODS)}")
    if not (isinstance(order, int) and 1 <= order <= HIGHEST_ORDER):
        raise InputError(f"the order must be a whole number from 1 to {HIGHEST_ORDER}, not {order!r}")
    if method == "xcorr":
        return baselines.cross_correlation
    return partial(jtdse.estimate if method == "jtdse" else baselines.as_printed, order=order)


def separate(
    sound: ArrayLike,
    fs: float,
    first: Span | None = None,
    second: Span | None = None,
    method: str = "jtdse",
    order: int = ORDER,
    progress: Progress | None = None,
) -> Separated:
    """Part one channel into lung sound and heart sound.

    `first` and `second` are the start and end, in seconds, of one heart sound of that kind. With neither,
    both are looked for. `progress` is called with the share of the work that is done.
    """
    sound = np.asarray(sound, np.float64)
    spans = {kind: span for kind, span in (("S1", first), ("S2", second)) if span is not None}
    estimate = estimator(method, order)
    _check(sound, fs, spans)
    rate = _Rate(fs)
    given = {kind: _reference(sound, rate, kind, span) for kind, span in spans.items()}

    heart = np.zeros(len(sound), np.float32)
    delays: list[HeartSound] = []
    unheard = 0
    for start, stop in _sections(len(sound), fs, progress or unwatched):
        low, high = max(start - round(_OVERLAP_S * fs), 0), stop + round(_OVERLAP_S * fs)
        section = rate.down(sound[low:high])
        kinds, templates, matches = _locate(section, given, estimate)
        own: list[Match] = []
        for match in matches:
            start_s, duration_s = low / fs + match.delay / rate.fs, len(templates[match.reference]) / rate.fs
            # A sound on the border is the earlier section's if that found it, and otherwise this one's.
            free_s = delays[-1].start_s + delays[-1].duration_s / 2 if delays and not own else -math.inf
            if max(free_s, start / fs - _OVERLAP_S / 2) <= start_s < stop / fs:
                own.append(match)
                kind = kinds[match.reference]
                delays.append(HeartSound(kind, start_s, duration_s, float(match.gain), float(match.score)))
        if own:
            part = heart[low:high]
            part += _on_grid(
                rate.up(cancel.heart_sound(section, templates, own))[: len(part)], sound[low:high]
            )
        else:
            unheard += stop - start
    _warn(sound, fs, unheard, bool(given))
    return Separated(fs, sound, heart, tuple(delays))


def _locate(
    section: Signal, given: dict[str, Signal], estimate: Estimator
) -> tuple[list[str], list[Signal], list[Match]]:
    """The names of a section's references, the references, and where they are heard."""
    if given:
        templates = list(given.values())
        templates = references.improved(section, templates, estimate(section, templates))
    else:
        templates = references.find(section)
    kinds = ["S1", "S2"] if len(templates) == 2 else ["S"]  # one reference alone may match both kinds
    matches = estimate(section, templates) if templates else []
    return kinds, references.improved(section, templates, matches), matches


class _Rate:
    """To about 4 kHz and back. `signals.resample` would let a wheeze's overtones fold onto the heart."""

    def __init__(self, fs: float) -> None:
        self._ratio = (Fraction(FS) / Fraction(fs)).limit_denominator(500)
        self.outer_fs, self.fs = fs, float(fs * self._ratio)

    def down(self, sound: Signal) -> Signal:
        """Without the offset and the rumble, which stay with the lung."""
        slow = signal.resample_poly(sound - np.median(sound), *self._ratio.as_integer_ratio(), padtype="edge")
        return np.asarray(signal.sosfiltfilt(_RUMBLE, slow))

    def up(self, sound: Signal) -> Signal:
        return np.asarray(signal.resample_poly(sound, self._ratio.denominator, self._ratio.numerator))


def _on_grid(heart: Signal, sound: Signal) -> Signal:
    """Rounded so that its difference from PCM of up to 16 bits is exact in a 32-bit float."""
    step = 2.0 ** (math.frexp(np.abs(sound).max())[1] - 22)
    return np.asarray(np.rint(heart / step) * step)


def _sections(samples: int, fs: float, progress: Progress) -> Iterator[tuple[int, int]]:
    count = max(round(samples / fs / _SECTION_S), 1)
    for done, bounds in enumerate(itertools.pairwise(samples * i // count for i in range(count + 1))):
        progress(done / count)
        yield bounds
    progress(1)


def _reference(sound: Signal, rate: _Rate, kind: str, span: Span) -> Signal:
    start, stop = (round(time_s * rate.outer_fs) for time_s in span)
    if np.ptp(sound[start:stop]) == 0:
        raise InputError(
            f"the {kind} span, {span[0]:g} to {span[1]:g} s, is silent; give one with a heart sound"
        )
    context = round(_OVERLAP_S * rate.outer_fs)
    low = max(start - context, 0)
    around = rate.down(sound[low : stop + context])
    first, last = (int((at - low) * rate.fs / rate.outer_fs) for at in (start, stop))
    return references.cut(around, first, last)


def _check(sound: Signal, fs: float, spans: dict[str, Span]) -> None:
    if sound.ndim != 1:
        raise InputError(f"the sound has the shape {sound.shape}; give one channel at a time")
    if not _RATES_HZ[0] <= fs <= _RATES_HZ[1]:
        raise InputError(f"a rate of {fs:g} Hz can't be used; record at {_RATES_HZ[0]} to {_RATES_HZ[1]} Hz")
    length_s = len(sound) / fs
    if length_s < (_SHORTEST_S if spans else _SHORTEST_TO_SEARCH_S):
        raise InputError(
            f"the sound lasts {length_s:.4g} s, which is too short; it needs {_SHORTEST_TO_SEARCH_S:g} s, "
            f"or {_SHORTEST_S:g} s if a heart sound's span is given"
        )
    if not np.isfinite([sound.min(), sound.max()]).all():
        raise InputError("the sound has samples that are not numbers; cut them out, or export it again")
    for kind, (start_s, stop_s) in spans.items():
        named = f"the {kind} span, {start_s:g} to {stop_s:g} s,"
        if not 0 <= start_s < stop_s <= length_s:
            raise InputError(f"{named} must run forwards and lie within 0 to {length_s:g} s")
        if not _SPAN_S[0] <= round(stop_s - start_s, 6) <= _SPAN_S[1]:
            raise InputError(f"{named} must hold one heart sound, and last {_SPAN_S[0]} to {_SPAN_S[1]} s")


def _warn(sound: Signal, fs: float, unheard: int, spans_given: bool) -> None:
    lowest, highest = sound.min(), sound.max()
    clipped = max(np.count_nonzero(sound == lowest), np.count_nonzero(sound == highest))
    notes = []
    if lowest == highest:
        notes.append("the sound is silent, and is left as it was")
    elif unheard:
        where = "" if unheard == len(sound) else f" in {unheard / fs:.0f} of {len(sound) / fs:.0f} s"
        cure = "check the spans" if spans_given else "if you can hear one, give its span"
        notes.append(f"found no heart sound{where}, so nothing was taken out there; {cure}")
    if lowest < 0 < highest and clipped > max(_CLIPPED_SHARE * len(sound), 10):
        notes.append("the sound is clipped, so loud heart sounds are only partly cancelled; record it softer")
    for note in notes:
        warnings.warn(note, ClearpesWarning, stacklevel=3)
