"""Writes cleaned signals as EDF+, through edfio. `formats/edf.py` says how a gap is written."""

import math
import os
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

import edfio
import numpy as np
from numpy.typing import NDArray

from clearpes.errors import InputError
from clearpes.output.files import atomic_write
from clearpes.recording import Mark
from clearpes.result import Cleaned, Signal
from clearpes.signals.counts import to_counts
from clearpes.signals.stretches import runs
from clearpes_firmware.dsp.signals import COUNTS_PER_BPM, COUNTS_PER_CMH2O, FULL_SCALE, MISSING
from clearpes_firmware.protocol.messages import COUNTS_PER_L_S

_LONGEST_RECORD_S = 60
_MOST_RECORD_BYTES = 61_440  # the standard's limit, which some viewers enforce
_TIMES_BYTES = 48  # at most, for an annotation's onset, duration and separators
_NO_SEPARATORS = str.maketrans("\0\x14\x15", "   ")
_EXACT_ENOUGH = 1e-9  # a rate this far out is 0.1 ms in a day
_LARGEST_END = 9_999_999  # of a signal's range, in eight characters with a sign
_FEWEST_STEPS = 100
_COUNTS_PER_UV = 100
_RAW, _HEART_RATE = "Pes raw", "Heart rate"
_YEARS = range(1985, 2085)  # all that EDF's header can say; a Pi with no clock begins in 1970

_Gap = tuple[str, int, int]
"""Its annotation's text, its first sample, and the sample after it."""


class _UnfitError(Exception):
    """Something that EDF can't hold, and the cure."""


def write_edf(
    path: str | os.PathLike[str],
    raw: Signal,
    cleaned: Cleaned,
    paw: Signal | None = None,
    flow: Signal | None = None,
    marks: Sequence[Mark] = (),
    started_at: datetime | None = None,
    pga: Signal | None = None,
    edi: Signal | None = None,
) -> None:
    """At the board's scales, so a capture loses nothing. A missing sample is the lowest value there is."""
    wanted: list[tuple[str, str, int, Signal | None]] = [
        (_RAW, "cmH2O", COUNTS_PER_CMH2O, raw),
        ("Pes clean", "cmH2O", COUNTS_PER_CMH2O, cleaned.pes),
        ("CGO", "cmH2O", COUNTS_PER_CMH2O, cleaned.cgo),
        (_HEART_RATE, "bpm", COUNTS_PER_BPM, cleaned.heart_rate),
        ("Flags", "", 1, cleaned.flags.astype(np.float64)),
        ("Pes live", "cmH2O", COUNTS_PER_CMH2O, cleaned.live),
        ("Paw", "cmH2O", COUNTS_PER_CMH2O, paw),
        ("Flow", "L/s", COUNTS_PER_L_S, flow),
        ("Pga", "cmH2O", COUNTS_PER_CMH2O, pga),
        ("Edi", "uV", _COUNTS_PER_UV, edi),
    ]
    present = [(label, unit, scale, values) for label, unit, scale, values in wanted if values is not None]
    try:
        counted = [
            (label, unit, *_counts(label, unit, scale, values, cleaned.fs))
            for label, unit, scale, values in present
        ]
        gaps = [gap for label, _, _, values in present for gap in _gaps(label, values)]
        record_samples, record_s, annotations = _lay_out(cleaned.fs, len(raw), len(present), marks, gaps)
    except _UnfitError as problem:
        raise InputError(f"cannot write {path}: {problem}, or export as CSV") from None
    fs, padding = record_samples / record_s, -len(raw) % record_samples
    dated = started_at if started_at and started_at.year in _YEARS else None
    edf = edfio.Edf(
        [_signal(*each, fs, padding) for each in counted],
        recording=edfio.Recording(startdate=dated.date() if dated else None, equipment_code="clearpes"),
        starttime=dated.time().replace(microsecond=0) if dated else None,
        data_record_duration=record_s,
        annotations=annotations,
    )
    with atomic_write(path) as scratch:
        edf.write(scratch)


def _gaps(label: str, values: Signal) -> list[_Gap]:
    """MNE rejects every channel under `BAD`, too much for an unknown heart rate or an absent sensor."""
    missing = np.isnan(values)
    spoils = label == _RAW or (label != _HEART_RATE and not missing.all())
    return [(f"{'BAD_' * spoils}gap: {label}", start, stop) for start, stop in runs(missing)]


def _lay_out(
    fs: float, samples: int, signals: int, marks: Sequence[Mark], gaps: list[_Gap]
) -> tuple[int, float, list[edfio.EdfAnnotation]]:
    """The samples and the seconds of the best record that has room for its annotations, and those."""
    if not samples:
        raise _UnfitError("EDF can't hold a recording with no samples; choose a longer part")
    for mark in marks:
        if not (math.isfinite(mark.time_s) and 0 <= mark.duration_s < math.inf):
            raise _UnfitError(f"the mark {mark.text[:40]!r} has no time that EDF can hold; leave it out")
    noted = [
        edfio.EdfAnnotation(each.time_s, each.duration_s or None, each.text.translate(_NO_SEPARATORS))
        for each in marks
    ]
    most_samples = (_MOST_RECORD_BYTES - 2 * _TIMES_BYTES) // (2 * signals)
    for record_samples, record_s in _records(fs, most_samples):
        records = -(-samples // record_samples)
        if record_samples > most_samples or not _divides(records * record_samples, record_samples, record_s):
            continue
        step_s, end = record_s / record_samples, records * record_samples
        annotations = noted + [
            edfio.EdfAnnotation(round(start * step_s, 6), round((stop - start) * step_s, 6), text)
            for text, start, stop in gaps + [("BAD_ACQ_SKIP", samples, end)] * (end > samples)
        ]
        # edfio puts an annotation in the record where it begins, and makes all as large as the fullest.
        ends_s = np.arange(records - 1) * record_s + record_s
        places = np.searchsorted(ends_s, [each.onset for each in annotations], "right")
        sizes = [len(each.text.encode()) + _TIMES_BYTES for each in annotations]
        fullest = np.bincount(places, sizes, 1).max() + _TIMES_BYTES
        if 2 * signals * record_samples + fullest < _MOST_RECORD_BYTES:
            return record_samples, record_s, annotations
        most_samples = record_samples * 3 // 4
    raise _UnfitError(f"its marks don't fit in an EDF record of {_MOST_RECORD_BYTES} bytes; shorten them")


def _records(fs: float, most_samples: int) -> list[tuple[int, float]]:
    """Each count of samples, with its seconds in the header's eight characters. The best comes first."""

    def demerit(record: tuple[int, float]) -> tuple[float, bool, float]:
        samples, seconds = record
        error = abs(samples / seconds / fs - 1)
        return max(error, _EXACT_ENOUGH), seconds % 1 > 0, abs(math.log(seconds))

    counts = range(1, max(1, min(most_samples, math.floor(_LONGEST_RECORD_S * fs))) + 1)
    records = [(count, round(count / fs, 7 - len(str(int(count / fs))))) for count in counts]
    return sorted((record for record in records if record[1] >= 1e-4), key=demerit)


def _divides(samples: int, record_samples: int, record_s: float) -> bool:
    """Whether edfio finds a whole number of records, which it asks of floats exactly."""
    total_s = round(samples / (record_samples / record_s), 12)
    return total_s / record_s == samples // record_samples or not Decimal(str(total_s)) % Decimal(
        str(record_s)
    )


def _counts(
    label: str, unit: str, per_unit: float, values: Signal, fs: float
) -> tuple[float, NDArray[np.int16]]:
    """The counts in a unit, coarser by tens if a value needs it, and the signal in them."""
    sizes = np.abs(values)
    largest, finest = np.fmax.reduce(sizes, initial=0), per_unit
    while largest * per_unit > FULL_SCALE + 0.5 and FULL_SCALE / per_unit <= _LARGEST_END:
        per_unit /= 10
    # One wild sample must not flatten all the others.
    flattens = (
        per_unit < finest / 50
        and np.nanquantile(sizes.clip(max=_LARGEST_END), 0.9) * per_unit < _FEWEST_STEPS
    )
    if flattens or FULL_SCALE / per_unit > _LARGEST_END:
        at = int(np.nanargmax(sizes))
        raise _UnfitError(
            f"{label} is {values[at]:g} {unit} at {at / fs:.2f} s, which EDF's 16 bits can't hold beside its "
            "other values; check the unit, mend that sample, choose a part without it"
        )
    return per_unit, to_counts(values, per_unit).astype(np.int16)


def _signal(
    label: str, unit: str, per_unit: float, counts: NDArray[np.int16], fs: float, padding: int
) -> edfio.EdfSignal:
    return edfio.EdfSignal.from_digital(
        np.pad(counts, (0, padding), constant_values=MISSING),
        fs,
        label=label,
        physical_dimension=unit,
        # A hair inside, since edfio rounds the ends outwards.
        physical_range=((MISSING + 1e-6) / per_unit, (FULL_SCALE - 1e-6) / per_unit),
        digital_range=(MISSING, FULL_SCALE),
    )
