"""One file of `clearpes clean`, from reading it to the line that sums it up. This is what a worker runs."""

import re
import warnings

import numpy as np

import clearpes
from clearpes.methods import FLOW_METHODS
from clearpes.methods.dssst import Separated
from clearpes.methods.eemd import Decomposed
from clearpes.methods.scaling import is_pressure_sized
from clearpes.output import make_folder, write_cleaned
from clearpes.reading.choices import choose
from clearpes_tools.cli.workers import Job, Outcome


def clean_file(job: Job) -> Outcome:
    recording = clearpes.read(job.file, **job.reading)
    asked = choose(**job.reading).of("pes")
    fs, paw, flow, chosen = recording.fs, recording.paw, recording.flow, recording.chosen
    unit = (chosen.unit or "units") if chosen and recording.pes is None else None
    raw = chosen.values if chosen and unit else recording.require_pes()
    if chosen and unit and not asked.unit:
        warnings.warn(
            f"{chosen.name!r} is in {unit}, not a pressure, and was cleaned in that unit (if it is one, "
            "give --unit)",
            clearpes.ClearpesWarning,
            stacklevel=1,
        )
    # A file that names no unit is read as cmH2O, which the size of its signal can belie.
    assumed = chosen is not None and not (unit or chosen.unit or asked.unit)
    belied = assumed and asked.channel is not None and not is_pressure_sized(raw)
    if chosen and belied:
        warnings.warn(
            f"{chosen.name!r} is not the size of Pes in cmH2O, so was cleaned in its own unit, whatever the "
            "columns' names say (--unit own renames them)",
            clearpes.ClearpesWarning,
            stacklevel=1,
        )
    marks, pga, edi = recording.marks or None, recording.pga, recording.edi
    del recording, chosen  # the other channels may be most of the memory
    own_unit, usable_flow = bool(unit) or belied, flow if job.method in FLOW_METHODS else None
    cleaned = clearpes.clean(
        raw, fs, job.method, flow=usable_flow, own_unit=own_unit, progress=job.progress, **job.options
    )
    if job.own_folder:
        make_folder(job.target.parent)
    suffix = unit and (re.sub(r"[^a-z0-9]+", "_", unit.lower()).strip("_") or "units")
    write_cleaned(job.target, raw, cleaned, paw, flow, suffix, marks, pga, edi)
    if job.plot and isinstance(cleaned, Decomposed | Separated):
        cleaned.plot(job.plot)

    rates = cleaned.heart_rate[~np.isnan(cleaned.heart_rate)]
    notes = [f"{len(raw) / fs:.1f} s at {fs:g} Hz"]
    if len(rates):
        notes.append(f"heart {np.median(rates, overwrite_input=True):.0f}/min")
    for flag in clearpes.Flag:
        if share := np.count_nonzero(cleaned.flags & flag.value) / len(raw):
            notes.append(f"{clearpes.describe_flags(flag)[0]} {share:.1%}")
    return Outcome(0, f"{job.target}: {', '.join(notes)}")
