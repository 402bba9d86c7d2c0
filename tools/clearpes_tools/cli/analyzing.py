"""One file of `clearpes analyze`, from reading it to its report. This is what a worker runs."""

from dataclasses import replace
from pathlib import Path

import clearpes
from clearpes.output import check_folder
from clearpes.report import FILES, write_all
from clearpes.report.study import BETWEEN_WARNINGS
from clearpes.report.study_row import Row, study_row
from clearpes.report.summary import count_breaths, summarise
from clearpes_tools.cli.workers import Job, Outcome


def analyze_file(job: Job) -> clearpes.Analysis:
    check_folder(job.target.parent, FILES, [job.file])
    recording = _without_unused(clearpes.read(job.file, **job.reading))
    analysis = clearpes.analyze(recording, method=job.method, progress=job.progress, **job.options)
    write_all(analysis, job.target.parent)
    return analysis


def _without_unused(recording: clearpes.Recording) -> clearpes.Recording:
    """The other channels may be most of the memory."""
    recording.require_pes()  # whose error lists them all
    used = tuple(each for each in recording.channels if each.role not in (None, "true_pes"))
    return replace(recording, channels=used, true_pes=None)


def analyze_for_study(job: Job) -> Outcome:
    """Its result is the row's numbers, and the report's doubts that were no warnings."""
    analysis = analyze_file(job)
    summary = summarise(analysis)
    doubts = [*summary.doubts[len(analysis.cautions) :], *summary.answers["work"].caveats]
    return Outcome(0, f"{job.target}: {count_breaths(analysis)}", result=(study_row(analysis), doubts))


def row_of(job: Job, outcome: Outcome, out: Path) -> Row:
    numbers, doubts = outcome.result or ({}, [])
    error, *warned = (text.removeprefix(f"{job.file}: ") for text in (outcome.message, *outcome.warnings))
    about = {"error": error} if outcome.status else {"report": job.target.relative_to(out).as_posix()}
    return {
        "file": job.file.as_posix(),
        "warnings": BETWEEN_WARNINGS.join(warned + doubts),
        **about,
        **numbers,
    }
