"""One recording as one row of `summary.csv`. Each number is chosen as the report's answers choose theirs."""

from collections.abc import Iterator, Sequence
from math import nan

import numpy as np

from clearpes.mechanics import Results
from clearpes.mechanics.records.breath import DEFINITIONS
from clearpes.mechanics.records.events import Outcome
from clearpes.report.questions.lung import static_holds
from clearpes.report.questions.work import open_efforts
from clearpes.report.summary import heartbeat_removed
from clearpes.report.tables import cell
from clearpes.report.wording import Measured, known, measured, stretches, why_atypical

Row = dict[str, str]

_OF_BREATHS = (
    "rate_per_min",
    "volume_l",
    "inspiratory_time_s",
    "pee_cmh2o",
    "pl_end_inspiration_cmh2o",
    "pl_end_expiration_cmh2o",
    "pl_driving_cmh2o",
)
_OF_ACTIVE = "swing_cmh2o", "ptp_cmh2o_s", "ptp_cmh2o_s_min", "wob_campbell_j_l", "wob_loop_j_l"
_OF_EFFORTS = "pmus_cmh2o", "peepi_cmh2o", "peepi_corrected_cmh2o", "pdi_cmh2o", "pdi_ptp_cmh2o_s"
_OF_TRIGGERED = "trigger_delay_s", "cycling_delay_s"
_OF_PLATEAU = (
    "plateau_cmh2o",
    "driving_cmh2o",
    "pl_end_inspiration_cmh2o",
    "pl_driving_cmh2o",
    "lung_elastance_cmh2o_l",
)
_OF_REST = "total_peep_cmh2o", "peepi_cmh2o", "pl_end_expiration_cmh2o"
_OUTCOMES: dict[str, Outcome] = {
    "ineffective_efforts": "ineffective",
    "double_triggers": "double trigger",
    "reverse_triggers": "reverse trigger",
}

GROUPS: dict[str, tuple[str, ...]] = {
    "The recording, as it was named, and its report, from this folder.": ("file", "report"),
    "The recording's length and rate, and how much of it was measured.": (
        "duration_s",
        "fs_hz",
        "measured_s",
    ),
    "Where measuring began and ended, and the stretches excluded in between.": (
        "from_s",
        "to_s",
        "excluded_s",
    ),
    "Breaths that moved air: those measured, of each kind, and those left out.": (
        "breaths",
        "active_breaths",
        "passive_breaths",
        "left_out_breaths",
    ),
    "Medians of the active breaths.": _OF_ACTIVE,
    "Medians of all measured breaths. Transpulmonary pressures are dynamic, and those that need "
    "end-expiration are empty if half of the breaths were still emptying.": _OF_BREATHS,
    "The median rise of Pes in passive breaths.": ("passive_swing_cmh2o",),
    "How many efforts were measured outside holds, and their medians. Muscle pressure needs flow.": (
        "efforts",
        *_OF_EFFORTS,
    ),
    "Counts of what was measured, and the asynchrony index. Empty where no ventilator was seen.": (
        "inflations",
        *_OUTCOMES,
        "asynchrony_index_percent",
    ),
    "Medians of the triggered efforts.": _OF_TRIGGERED,
    "From the last hold of each kind that gave static pressures.": tuple(
        f"static_{name}" for name in (*_OF_PLATEAU, *_OF_REST)
    ),
    "The last occlusion test that gave a ratio, and 1 if it passed.": ("occlusion_ratio", "occlusion_passed"),
    "The chest wall's elastance, and whether it was given, measured or assumed.": (
        "ecw_cmh2o_l",
        "ecw_source",
    ),
    "The height and the median rate of the heartbeat that was removed.": ("cgo_cmh2o", "heart_rate_bpm"),
    "How Pes was cleaned, and the set of definitions in each report.": ("method", "definitions"),
    "What was assumed or is in doubt, and why a file gave no results.": ("warnings", "error"),
}
"""The columns, in order, under what they mean."""
COLUMNS = tuple(name for names in GROUPS.values() for name in names)


def study_row(analysis: Results) -> Row:
    """Without the columns that are about the file: `file`, `report`, `warnings` and `error`."""
    from_s, to_s = analysis.extent
    row = {
        "excluded_s": stretches(each for each in analysis.excluded if from_s < each[0] < to_s),
        "ecw_source": "" if analysis.flow is None else analysis.chest_wall.source,
        "method": analysis.method,
        "definitions": DEFINITIONS,
    }
    for name, value in (*_about_recording(analysis), *_of_breathing(analysis), *_of_ventilator(analysis)):
        places = 6 if analysis.infant and name == "volume_l" else 3
        row[name] = str(value) if isinstance(value, int) else cell(value, places)
    return row


def _about_recording(analysis: Results) -> Iterator[tuple[str, float]]:
    fs = float(analysis.cleaned.fs)
    yield from {"duration_s": len(analysis.raw) / fs, "fs_hz": fs, "measured_s": analysis.measured_s}.items()
    yield from zip(("from_s", "to_s"), analysis.extent, strict=True)
    yield from zip(("cgo_cmh2o", "heart_rate_bpm"), heartbeat_removed(analysis) or (), strict=False)


def _of_breathing(analysis: Results) -> Iterator[tuple[str, float]]:
    active, passive = (measured(analysis.breaths, kind) for kind in ("active", "passive"))
    breaths, efforts = active + passive, open_efforts(analysis)
    yield from {
        "breaths": len(breaths),
        "active_breaths": len(active),
        "passive_breaths": len(passive),
        "left_out_breaths": sum(breath.delivered for breath in analysis.breaths) - len(breaths),
        "passive_swing_cmh2o": _median(passive, "swing_cmh2o"),
        "efforts": len(efforts),
    }.items()
    yield from ((name, _median(active, name)) for name in _OF_ACTIVE)
    yield from ((name, _median(breaths, name)) for name in _OF_BREATHS if not why_atypical(breaths, name))
    has_flow = analysis.flow is not None
    yield from ((name, _median(efforts, name)) for name in _OF_EFFORTS if has_flow or name != "pmus_cmh2o")
    if has_flow:
        yield "ecw_cmh2o_l", analysis.chest_wall.elastance_cmh2o_l


def _of_ventilator(analysis: Results) -> Iterator[tuple[str, float]]:
    if (counts := analysis.synchrony).inflations:
        yield "inflations", counts.inflations
        yield from ((name, counts.outcomes[outcome]) for name, outcome in _OUTCOMES.items())
        yield "asynchrony_index_percent", counts.asynchrony_index_percent
    triggered = [effort for effort in open_efforts(analysis) if effort.outcome == "triggered"]
    yield from ((name, _median(triggered, name)) for name in _OF_TRIGGERED)
    for hold, names in zip(static_holds(analysis.holds), (_OF_PLATEAU, _OF_REST), strict=True):
        yield from ((f"static_{name}", getattr(hold, name, nan)) for name in names)
    if tests := [test for test in analysis.occlusions if test.passed is not None]:
        yield from {
            "occlusion_ratio": tests[-1].ratio,
            "occlusion_passed": int(bool(tests[-1].passed)),
        }.items()


def _median(results: Sequence[Measured], name: str) -> float:
    return float(np.median(values)) if len(values := known(results, name)) else nan
