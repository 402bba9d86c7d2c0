"""One file of `clearpes clean`, from reading it to the line that sums it up. This is what a worker runs."""

import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import clearpes
from clearpes.errors import ClearpesError, InputError
from clearpes.output import write_cleaned
from clearpes.result import Cleaned, Signal
from clearpes_tools.cli import BAD_INPUT, FAILED

_USUAL_SWING_CMH2O = 10


@dataclass(frozen=True)
class Job:
    file: Path
    target: Path
    method: str
    reading: dict[str, Any]
    """Options of `clearpes.read`."""
    own_folder: bool = False
    """Whether the target's folder is made if it is missing."""


class Outcome(NamedTuple):
    status: int
    message: str
    """The summary, or the error if `status` isn't 0."""
    warnings: tuple[str, ...] = ()


def run_job(job: Job) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", clearpes.ClearpesWarning)
        try:
            status, message = 0, _clean(job)
        except ClearpesError as error:
            status, message = BAD_INPUT if isinstance(error, InputError) else FAILED, _about(job, error)
        except MemoryError:
            status, message = (
                FAILED,
                f"{job.file}: out of memory; split the recording, or close other programs",
            )
    return Outcome(status, message, tuple(dict.fromkeys(_about(job, each.message) for each in caught)))


def _about(job: Job, problem: object) -> str:
    """Among many files, each line must say which it is about."""
    text = str(problem)
    return text if text.startswith((str(job.file), "cannot write")) else f"{job.file}: {text}"


def _clean(job: Job) -> str:
    recording = clearpes.read(job.file, **job.reading)
    fs, paw, flow, chosen = recording.fs, recording.paw, recording.flow, recording.chosen
    unit = (chosen.unit or "units") if chosen and recording.pes is None else None
    raw = chosen.values if chosen and unit else recording.require_pes()
    if chosen and unit and not job.reading.get("unit"):
        warnings.warn(
            f"{chosen.name!r} is in {unit}, not a pressure, and was cleaned in that unit (if it is one, "
            "give --unit)",
            clearpes.ClearpesWarning,
            stacklevel=1,
        )
    del recording, chosen  # the other channels may be most of the memory
    cleaned = _clean_in_own_unit(raw, fs, job.method) if unit else clearpes.clean(raw, fs, job.method)
    if job.own_folder:
        make_folder(job.target.parent)
    suffix = unit and (re.sub(r"[^a-z0-9]+", "_", unit.lower()).strip("_") or "units")
    write_cleaned(job.target, raw, cleaned, paw, flow, suffix)

    rates = cleaned.heart_rate[~np.isnan(cleaned.heart_rate)]
    notes = [f"{len(raw) / fs:.1f} s at {fs:g} Hz"]
    if len(rates):
        notes.append(f"heart {np.median(rates, overwrite_input=True):.0f}/min")
    for flag in clearpes.Flag:
        if share := np.count_nonzero(cleaned.flags & flag.value) / len(raw):
            notes.append(f"{clearpes.describe_flags(flag)[0]} {share:.1%}")
    return f"{job.target}: {', '.join(notes)}"


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {folder}: {error.strerror}; choose another output"
        ) from error


def _clean_in_own_unit(raw: Signal, fs: float, method: str) -> Cleaned:
    """The core's steps and thresholds are in cmH2O, so another signal is scaled to a breath's size."""
    low, middle, high = np.nan_to_num(np.nanquantile(raw, [0.05, 0.5, 0.95]))
    size = (high - low) / _USUAL_SWING_CMH2O or 1.0
    out = clearpes.clean((raw - middle) / size, fs, method)
    return replace(out, pes=out.pes * size + middle, live=out.live * size + middle, cgo=out.cgo * size)
