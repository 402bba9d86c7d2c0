"""Writes cleaned signals as EDF+, through edfio. `formats/edf.py` says how a gap is written."""

import os
from collections.abc import Sequence
from datetime import datetime
from fractions import Fraction

import edfio
import numpy as np

from clearpes.counts import to_counts
from clearpes.output import atomic_write
from clearpes.recording import Mark
from clearpes.result import Cleaned, Signal
from clearpes.stretches import runs
from clearpes_firmware.dsp.signals import COUNTS_PER_BPM, COUNTS_PER_CMH2O, FULL_SCALE, MISSING
from clearpes_firmware.protocol.messages import COUNTS_PER_L_S

_LONGEST_RECORD_S = 60
_YEARS = range(1985, 2085)  # all that EDF's header can say; a Pi with no clock begins in 1970


def write_edf(
    path: str | os.PathLike[str],
    raw: Signal,
    cleaned: Cleaned,
    paw: Signal | None = None,
    flow: Signal | None = None,
    marks: Sequence[Mark] = (),
    started_at: datetime | None = None,
) -> None:
    """At the board's scales, so a capture loses nothing. A missing sample is the lowest value there is."""
    wanted: list[tuple[str, str, int, Signal | None]] = [
        ("Pes raw", "cmH2O", COUNTS_PER_CMH2O, raw),
        ("Pes clean", "cmH2O", COUNTS_PER_CMH2O, cleaned.pes),
        ("CGO", "cmH2O", COUNTS_PER_CMH2O, cleaned.cgo),
        ("Heart rate", "bpm", COUNTS_PER_BPM, cleaned.heart_rate),
        ("Flags", "", 1, cleaned.flags.astype(np.float64)),
        ("Pes live", "cmH2O", COUNTS_PER_CMH2O, cleaned.live),
        ("Paw", "cmH2O", COUNTS_PER_CMH2O, paw),
        ("Flow", "L/s", COUNTS_PER_L_S, flow),
    ]
    record_samples, record_s = _record(cleaned.fs)
    fs, padding = record_samples / record_s, -len(raw) % record_samples
    annotations = [edfio.EdfAnnotation(mark.time_s, mark.duration_s or None, mark.text) for mark in marks]

    def annotate(text: str, start: int, stop: int) -> None:
        annotations.append(edfio.EdfAnnotation(round(start / fs, 6), round((stop - start) / fs, 6), text))

    signals = []
    for label, unit, per_unit, values in wanted:
        if values is not None:
            for start, stop in runs(np.isnan(values)):
                annotate(f"gap: {label}", start, stop)
            signals.append(_signal(label, unit, per_unit, values, fs, padding))
    if padding:
        annotate("BAD_ACQ_SKIP", len(raw), len(raw) + padding)
    dated = started_at if started_at and started_at.year in _YEARS else None
    edf = edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=dated.date() if dated else None, equipment_code="clearpes"),
        starttime=dated.time().replace(microsecond=0) if dated else None,
        data_record_duration=record_s,
        annotations=annotations,
    )
    with atomic_write(path) as scratch:
        edf.write(scratch)


def _record(fs: float) -> tuple[int, int]:
    """A whole number of samples in a whole number of seconds."""
    rate = Fraction(fs).limit_denominator(_LONGEST_RECORD_S)
    if abs(rate - fs) > 1e-6 * fs:
        rate = Fraction(fs).limit_denominator(1000)
    return rate.numerator, rate.denominator


def _signal(
    label: str, unit: str, per_unit: float, values: Signal, fs: float, padding: int
) -> edfio.EdfSignal:
    largest = np.fmax.reduce(np.abs(values), initial=0)
    while largest * per_unit > FULL_SCALE + 0.5:
        per_unit /= 10
    counts = np.pad(to_counts(values, per_unit).astype(np.int16), (0, padding), constant_values=MISSING)
    return edfio.EdfSignal.from_digital(
        counts,
        fs,
        label=label,
        physical_dimension=unit,
        # A hair inside, since edfio rounds the ends outwards.
        physical_range=((MISSING + 1e-6) / per_unit, (FULL_SCALE - 1e-6) / per_unit),
        digital_range=(MISSING, FULL_SCALE),
    )
