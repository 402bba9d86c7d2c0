"""What an analysis found, in a clinician's words. The report and the command both open with it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearpes.flags import Flag, describe_flags
from clearpes.mechanics import Analysis, Breath, Occlusion
from clearpes.mechanics.breath import PASSING_RATIOS, QUANTITIES, Quantity
from clearpes.mechanics.exclusions import SPOILING
from clearpes.mechanics.spans import DOUBLE_TRIGGER, LATE_EFFORT
from clearpes.result import Signal
from clearpes.stretches import runs

# Ranges that reviews give for ventilated adults.
_USUAL = {
    "swing_cmh2o": "3 to 8",
    "pmus_cmh2o": "5 to 10",
    "ptp_cmh2o_s_min": "50 to 200",
    "wob_campbell_j_l": "0.35 to 0.7",
    "pl_end_inspiration_cmh2o": "under 20 to 25",
    "pl_end_expiration_cmh2o": "−2 to 2",
}
_EFFORT = ("pmus_cmh2o", "ptp_cmh2o_s", "ptp_cmh2o_s_min", "wob_campbell_j_l", "wob_loop_j_l", "peepi_cmh2o")
_RELAXED = ("lung_elastance_cmh2o_l", "chest_wall_elastance_cmh2o_l")
_SHOWN = (
    "rate_per_min",
    "swing_cmh2o",
    "pee_cmh2o",
    "inspiratory_time_s",
    "volume_l",
    *_EFFORT,
    "pl_end_inspiration_cmh2o",
    "pl_end_expiration_cmh2o",
    "pl_driving_cmh2o",
    *_RELAXED,
)
_DOUBTFUL_SHARE = 0.2
_LEAST_PAUSE_S = 15
_WALL = {
    "given": "as given",
    "measured": "measured from this recording's passive breaths",
    "assumed": "assumed, since none was given and too few breaths were passive",
}


class Row(NamedTuple):
    quantity: Quantity
    cells: list[str]
    """For each kind of breath: its median and quartiles, or why there are none."""
    usual: str


@dataclass(frozen=True)
class Summary:
    findings: list[str]
    doubts: list[str]
    """What to know before trusting the findings."""
    kinds: dict[str, int]
    """How many active and passive breaths were measured, where any were."""
    rows: list[Row]


def summarise(analysis: Analysis) -> Summary:
    groups = {kind: own for kind in ("active", "passive") if (own := measured(analysis.breaths, kind))}
    findings = [_count(analysis), *(_typical(kind, own) for kind, own in groups.items())]
    findings += [*_pause(analysis), *_asynchrony(analysis.breaths), _balloon(analysis), _cleaning(analysis)]
    rows = [
        Row(QUANTITIES[name], [_spread(own, name) for own in groups.values()], _USUAL.get(name, ""))
        for name in _SHOWN
        if any(_applies(kind, name) for kind in groups)
    ]
    return Summary(findings, _doubts(analysis), {kind: len(own) for kind, own in groups.items()}, rows)


def measured(breaths: Sequence[Breath], kind: str) -> list[Breath]:
    return [breath for breath in breaths if breath.kind == kind and not breath.left_out]


def known(breaths: Sequence[Breath], name: str) -> Signal:
    values = np.array([getattr(breath, name) for breath in breaths], np.float64)
    return np.asarray(values[~np.isnan(values)])


def lasting(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def verdict(test: Occlusion) -> str:
    if test.passed is None:
        return f"no ratio: {test.efforts[0].left_out}"
    return "passes" if test.passed else "fails"


def _applies(kind: str, name: str) -> bool:
    return name not in (_EFFORT if kind == "passive" else _RELAXED)


def _several(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def _count(analysis: Analysis) -> str:
    length = lasting(len(analysis.raw) / analysis.cleaned.fs)
    kinds = Counter("left out" if b.left_out else b.kind for b in analysis.breaths if b.delivered)
    if not kinds:
        return f"No breath was found in {length}."
    parts = ", ".join(f"{kinds[kind]} {kind}" for kind in ("active", "passive", "left out") if kinds[kind])
    return f"{_several(kinds.total(), 'breath')} in {length}: {parts}."


def _typical(kind: str, breaths: list[Breath]) -> str:
    def median(name: str, wording: str) -> str:
        values = known(breaths, name)
        return wording.format(np.median(values)) if len(values) else ""

    level = median("pee_cmh2o", "{:z.1f}")
    if kind == "passive":
        return (
            median("swing_cmh2o", f"A typical passive breath raises Pes by {{:.1f}} cmH2O from {level}")
            + median("pl_driving_cmh2o", ", with a transpulmonary driving pressure of {:.1f} cmH2O")
            + "."
        )
    return (
        median("swing_cmh2o", f"A typical effort lowers Pes by {{:.1f}} cmH2O from {level}")
        + median("pmus_cmh2o", ", with a muscle pressure of {:.1f} cmH2O")
        + median("ptp_cmh2o_s_min", " and a pressure-time product of {:.0f} cmH2O·s/min")
        + "."
    )


def _pause(analysis: Analysis) -> list[str]:
    """The longest time with a sound signal and no breath, if it is unusual."""
    cleaned, breaths = analysis.cleaned, [breath for breath in analysis.breaths if breath.delivered]
    if not breaths:
        return []
    onsets = np.rint([breath.start_s * cleaned.fs for breath in breaths]).astype(int)
    quiet = (cleaned.flags & SPOILING) == 0
    quiet[onsets] = False
    start, stop = max(runs(quiet), key=lambda run: run[1] - run[0], default=(0, 0))
    usual = np.median(np.diff(onsets)) if len(onsets) > 1 else 0
    if stop - start < max(_LEAST_PAUSE_S * cleaned.fs, 2 * usual):
        return []
    start_s, length_s = start / cleaned.fs, (stop - start) / cleaned.fs
    return [f"The longest time with no new breath is {lasting(length_s)}, from {start_s:.0f} s."]


def _asynchrony(breaths: Sequence[Breath]) -> list[str]:
    missed = len(measured(breaths, "missed"))
    doubled, late = (
        sum(note in breath.notes for breath in breaths) for note in (DOUBLE_TRIGGER, LATE_EFFORT)
    )
    return [
        *([f"{_several(missed, 'effort')} got no breath."] if missed else []),
        *([f"{_several(doubled, 'breath')} came on top of the last (double trigger)."] if doubled else []),
        *([f"{_several(late, 'passive breath')} had an effort after the inflation began."] if late else []),
    ]


def _balloon(analysis: Analysis) -> str:
    tests = [test for test in analysis.occlusions if test.passed is not None]
    if not tests:
        why = "no occlusion test was found"
        if analysis.occlusions:
            why = f"the occlusion test gave {verdict(analysis.occlusions[-1])}"
        elif analysis.paw is None:
            why = "the occlusion test needs Paw"
        return f"The balloon's position is unconfirmed: {why}."
    low, high = PASSING_RATIOS
    passed, ratios = sum(bool(test.passed) for test in tests), [test.ratio for test in tests]
    if len(tests) == 1:
        found = f"{verdict(tests[0])} the occlusion test, with a Pes/Paw ratio of {ratios[0]:.2f}"
    else:
        found = (
            f"passes {passed} of {len(tests)} occlusion tests, with Pes/Paw ratios of {min(ratios):.2f} to "
            f"{max(ratios):.2f}"
        )
    cure = "" if passed == len(tests) else " Check its position and filling before using these numbers."
    unscored = len(analysis.occlusions) - len(tests)
    others = f" {_several(unscored, 'other test')} gave no ratio." if unscored else ""
    return f"The balloon {found} ({low} to {high} passes).{others}{cure}"


def _cleaning(analysis: Analysis) -> str:
    cleaned = analysis.cleaned
    found = ~np.isnan(cleaned.heart_rate + cleaned.cgo)
    if not found.any():
        return "No heartbeat was found in Pes."
    low, high = np.quantile(cleaned.cgo[found], [0.025, 0.975], overwrite_input=True)
    rate = np.median(cleaned.heart_rate[found], overwrite_input=True)
    text = f"A heartbeat of {high - low:.1f} cmH2O at {rate:.0f}/min was removed."
    changes = known(analysis.raw_breaths, "swing_cmh2o") - known(analysis.breaths, "swing_cmh2o")
    if len(changes):
        text += f" Left in, it changes the typical swing by {np.median(changes):+z.1f} cmH2O."
    return text


def _doubts(analysis: Analysis) -> list[str]:
    doubts = [caution[0].upper() + caution[1:] + "." for caution in analysis.cautions]
    if reasons := Counter(breath.left_out for breath in analysis.breaths if breath.left_out):
        doubts.append(
            f"Breaths and efforts left out: {'; '.join(f'{n} {why}' for why, n in reasons.most_common())}."
        )
    for flag, words in zip(Flag, describe_flags(~Flag(0)), strict=True):
        share = np.count_nonzero(analysis.cleaned.flags & flag.value) / len(analysis.raw)
        if share >= _DOUBTFUL_SHARE:
            risk = (
                "any ripple is still in"
                if analysis.method == "adaptive"
                else "the method may have cut the breath"
            )
            more = f": there, {risk}" * (flag == Flag.NO_HEART)
            doubts.append(f"{share:.0%} of the recording is flagged '{words}'{more}.")
    if analysis.flow is None:
        doubts.append("With no flow, breaths were found from Pes alone, and a missed effort counts as one.")
    elif measured(analysis.breaths, "active"):
        wall = analysis.chest_wall
        doubts.append(
            f"Muscle pressure, pressure-time product and Campbell's work use a chest-wall elastance of "
            f"{wall.elastance_cmh2o_l:.1f} cmH2O/L, {_WALL[wall.source]}."
        )
    return doubts


def _spread(breaths: list[Breath], name: str) -> str:
    if not _applies(breaths[0].kind, name):
        return ""
    values = known(breaths, name)
    if not len(values):
        return Counter(breath.why_empty[name] for breath in breaths).most_common(1)[0][0]
    digits = {"/min": 0, "cmH2O·s/min": 0, "s": 2, "L": 2, "J/L": 2}.get(QUANTITIES[name].unit, 1)
    low, middle, high = (f"{value:z.{digits}f}" for value in np.quantile(values, [0.25, 0.5, 0.75]))
    return f"{middle} ({low} to {high})"
