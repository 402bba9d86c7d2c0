"""What an analysis found, in a clinician's words. The report and the command both open with it."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearpes.flags import Flag, describe_flags
from clearpes.mechanics import Breath, Results
from clearpes.mechanics.records.breath import QUANTITIES, Quantity
from clearpes.mechanics.signals.exclusions import SPOILING
from clearpes.report.questions import Answer, answers
from clearpes.report.questions.work import chest_wall
from clearpes.report.wording import (
    USUAL,
    in_own_unit,
    known,
    lasting,
    measured,
    number,
    several,
    stretches,
    why_atypical,
    why_none,
)
from clearpes.signals.stretches import runs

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


class Row(NamedTuple):
    quantity: Quantity
    cells: list[str]
    """For each kind of breath: its median and quartiles, or why there are none."""
    usual: str


@dataclass(frozen=True)
class Summary:
    answers: dict[str, Answer]
    findings: list[str]
    """What else the recording holds."""
    doubts: list[str]
    """What to know before trusting the findings."""
    kinds: dict[str, int]
    """How many active and passive breaths were measured, where any were."""
    rows: list[Row]


def summarise(analysis: Results) -> Summary:
    groups = {kind: own for kind in ("active", "passive") if (own := measured(analysis.breaths, kind))}
    findings = [
        count_breaths(analysis),
        *_excluded(analysis),
        *["The breaths are like an infant's, so no adult's usual value is given."] * analysis.infant,
        *_passive(groups.get("passive", [])),
        *_pause(analysis),
        _cleaning(analysis),
    ]
    if analysis.flow is not None and analysis.chest_wall.source != "assumed":
        findings.append(f"The chest wall's elastance is {chest_wall(analysis)}.")
    shown = [name for name in _SHOWN if any(_applies(kind, name) for kind in groups)]
    rows = [_row(name, groups, analysis.infant) for name in shown]
    kinds = {kind: len(own) for kind, own in groups.items()}
    return Summary(answers(analysis), findings, _doubts(analysis), kinds, rows)


def _row(name: str, groups: dict[str, list[Breath]], infant: bool) -> Row:
    quantity = QUANTITIES[name]._replace(unit=in_own_unit(QUANTITIES[name].unit, infant)[0])
    cells = [_spread(own, name, infant) for own in groups.values()]
    return Row(quantity, cells, "" if infant else USUAL.get(name, ""))


def _applies(kind: str, name: str) -> bool:
    return name not in (_EFFORT if kind == "passive" else _RELAXED)


def count_breaths(analysis: Results) -> str:
    length = lasting(analysis.measured_s)
    kinds = Counter("left out" if b.left_out else b.kind for b in analysis.breaths if b.delivered)
    if not kinds:
        return f"No breath was found in {length}."
    parts = ", ".join(f"{kinds[kind]} {kind}" for kind in ("active", "passive", "left out") if kinds[kind])
    return f"{several(kinds.total(), 'breath')} in {length}: {parts}."


def _excluded(analysis: Results) -> list[str]:
    if not analysis.excluded:
        return []
    whole = lasting(len(analysis.raw) / analysis.cleaned.fs)
    return [f"Excluded from every number, of the recording's {whole}: {stretches(analysis.excluded)} s."]


def _passive(breaths: list[Breath]) -> list[str]:
    if not breaths:
        return []
    swing, level = (np.median(known(breaths, name)) for name in ("swing_cmh2o", "pee_cmh2o"))
    return [f"A typical passive breath raises Pes by {swing:.1f} cmH2O from {level:z.1f}."]


def _pause(analysis: Results) -> list[str]:
    """The longest time with a sound signal and no breath, if it is unusual."""
    cleaned, breaths = analysis.cleaned, [breath for breath in analysis.breaths if breath.delivered]
    if not breaths:
        return []
    onsets = np.rint([breath.start_s * cleaned.fs for breath in breaths]).astype(int)
    quiet = ((cleaned.flags & SPOILING) == 0) & analysis.included
    quiet[onsets] = False
    start, stop = max(runs(quiet), key=lambda run: run[1] - run[0], default=(0, 0))
    usual = np.median(np.diff(onsets)) if len(onsets) > 1 else 0
    if stop - start < max(_LEAST_PAUSE_S * cleaned.fs, 2 * usual):
        return []
    start_s, length_s = start / cleaned.fs, (stop - start) / cleaned.fs
    return [f"The longest time with no new breath is {lasting(length_s)}, from {start_s:.0f} s."]


def heartbeat_removed(analysis: Results) -> tuple[float, float] | None:
    """Its height in cmH2O, and its rate a minute."""
    cleaned = analysis.cleaned
    found = ~np.isnan(cleaned.heart_rate + cleaned.cgo) & analysis.included
    if not found.any():
        return None
    low, high = np.quantile(cleaned.cgo[found], [0.025, 0.975], overwrite_input=True)
    return float(high - low), float(np.median(cleaned.heart_rate[found], overwrite_input=True))


def _cleaning(analysis: Results) -> str:
    if not (heart := heartbeat_removed(analysis)):
        return "No heartbeat was found in Pes."
    text = "A heartbeat of {:.1f} cmH2O at {:.0f}/min was removed.".format(*heart)
    changes = known(analysis.raw_breaths, "swing_cmh2o") - known(analysis.breaths, "swing_cmh2o")
    if len(changes):
        text += f" Left in, it changes the typical swing by {np.median(changes):+z.1f} cmH2O."
    return text


def _doubts(analysis: Results) -> list[str]:
    doubts = [caution[0].upper() + caution[1:] + "." for caution in analysis.cautions]
    if reasons := Counter(breath.left_out for breath in analysis.breaths if breath.left_out):
        doubts.append(
            f"Breaths and efforts left out: {'; '.join(f'{n} {why}' for why, n in reasons.most_common())}."
        )
    flags = analysis.cleaned.flags[analysis.included]
    whole = "what was measured" if analysis.excluded else "the recording"
    for flag, words in zip(Flag, describe_flags(~Flag(0)), strict=True):
        share = np.count_nonzero(flags & flag.value) / len(flags)
        if share >= _DOUBTFUL_SHARE:
            risk = (
                "any ripple is still in"
                if analysis.method == "adaptive"
                else "the method may have cut the breath"
            )
            more = f": there, {risk}" * (flag == Flag.NO_HEART)
            doubts.append(f"{share:.0%} of {whole} is flagged '{words}'{more}.")
    if analysis.flow is None:
        doubts.append("With no flow, breaths were found from Pes alone, and a missed effort counts as one.")
    return doubts


def _spread(breaths: list[Breath], name: str, infant: bool) -> str:
    if not _applies(breaths[0].kind, name):
        return ""
    values = known(breaths, name)
    if atypical := why_atypical(breaths, name):
        return atypical
    if not len(values):
        return why_none(breaths, name)
    unit, factor = in_own_unit(QUANTITIES[name].unit, infant)
    low, middle, high = (
        number(factor * value, unit, infant) for value in np.quantile(values, [0.25, 0.5, 0.75])
    )
    return f"{middle} ({low} to {high})" + f", in {len(values)}" * (2 * len(values) < len(breaths))
