"""One file of `clearpes clean`, from reading it to the line that sums it up. This is what a worker runs."""

import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import clearpes
from clearpes.errors import ClearpesError, InputError
from clearpes.methods import FLOW_METHODS
from clearpes.methods.dssst import Separated
from clearpes.methods.eemd import Decomposed
from clearpes.methods.scaling import is_pressure_sized
from clearpes.methods.segments import Progress
from clearpes.output import make_folder, write_cleaned
from clearpes_tools.cli import BAD_INPUT, FAILED


@dataclass(frozen=True)
class Job:
    file: Path
    target: Path
    method: str
    reading: dict[str, Any]
    """Options of `clearpes.read`."""
    own_folder: bool = False
    """Whether the target's folder is made if it is missing."""
    options: dict[str, Any] = field(default_factory=dict)
    """The method's."""
    plot: Path | None = None
    progress: Progress | None = None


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
    # A file that names no unit is read as cmH2O, which the size of its signal can belie.
    assumed = chosen is not None and not (unit or chosen.unit or job.reading.get("unit"))
    belied = assumed and bool(job.reading.get("channel")) and not is_pressure_sized(raw)
    if chosen and belied:
        warnings.warn(
            f"{chosen.name!r} is not the size of Pes in cmH2O, so was cleaned in its own unit, whatever the "
            "columns' names say (--unit own renames them)",
            clearpes.ClearpesWarning,
            stacklevel=1,
        )
    marks = recording.marks or None
    del recording, chosen  # the other channels may be most of the memory
    own_unit, usable_flow = bool(unit) or belied, flow if job.method in FLOW_METHODS else None
    cleaned = clearpes.clean(
        raw, fs, job.method, flow=usable_flow, own_unit=own_unit, progress=job.progress, **job.options
    )
    if job.own_folder:
        make_folder(job.target.parent)
    suffix = unit and (re.sub(r"[^a-z0-9]+", "_", unit.lower()).strip("_") or "units")
    write_cleaned(job.target, raw, cleaned, paw, flow, suffix, marks)
    if job.plot and isinstance(cleaned, Decomposed | Separated):
        cleaned.plot(job.plot)

    rates = cleaned.heart_rate[~np.isnan(cleaned.heart_rate)]
    notes = [f"{len(raw) / fs:.1f} s at {fs:g} Hz"]
    if len(rates):
        notes.append(f"heart {np.median(rates, overwrite_input=True):.0f}/min")
    for flag in clearpes.Flag:
        if share := np.count_nonzero(cleaned.flags & flag.value) / len(raw):
            notes.append(f"{clearpes.describe_flags(flag)[0]} {share:.1%}")
    return f"{job.target}: {', '.join(notes)}"
