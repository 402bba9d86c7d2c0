"""Plots of the breaths' numbers. Each gives a plot, or the reason why there is none."""

from typing import Any, NamedTuple

import numpy as np

from clearpes.mechanics import Breath, Results
from clearpes.mechanics.records.breath import QUANTITIES
from clearpes.report import style
from clearpes.report.wording import in_own_unit, known, measured, why_none

TRENDS = (
    "swing_cmh2o",
    "pee_cmh2o",
    "rate_per_min",
    "ptp_cmh2o_s_min",
    "wob_campbell_j_l",
    "pl_driving_cmh2o",
)
COMPARED = ("swing_cmh2o", "pee_cmh2o", "ptp_cmh2o_s", "wob_campbell_j_l")

_LIMITS_SD = 1.96
_LEAST_PAIRS = 3
_MOST_POINTS = 5000  # of each kind, evenly picked


class Agreement(NamedTuple):
    """Of raw less clean."""

    bias: float
    low: float
    high: float


def trend(analysis: Results, name: str, whole: Any) -> Any:
    if not len(known(analysis.breaths, name)):
        return _why_none(analysis, name)
    plot = style.new_plot("time (s)", QUANTITIES[name].unit, 220, x_range=whole)
    _scatter_kinds(plot, analysis, analysis.column("start_s"), analysis.column(name))
    return plot


def bland_altman(analysis: Results, name: str) -> tuple[Any, Agreement | None]:
    clean = analysis.column(name)
    raw = np.array([getattr(breath, name) for breath in analysis.raw_breaths], np.float64)
    differences = (raw - clean)[~np.isnan(raw - clean)]
    if len(differences) < _LEAST_PAIRS:
        return "Too few breaths." if len(differences) else _why_none(analysis, name), None
    bias, reach = float(differences.mean()), _LIMITS_SD * float(differences.std(ddof=1))
    agreement, unit = Agreement(bias, bias - reach, bias + reach), QUANTITIES[name].unit
    plot = style.new_plot(f"mean of raw and clean ({unit})", f"raw − clean ({unit})")
    _scatter_kinds(plot, analysis, (raw + clean) / 2, raw - clean)
    plot.hspan(y=list(agreement), color=style.QUIET, line_dash=["solid", "dashed", "dashed"])
    return plot, agreement


def typical_breath(analysis: Results) -> Breath | None:
    """The one of median work among those with a closed loop: an active one, if there is any."""
    for kind in "active", "passive":
        closed = [breath for breath in measured(analysis.breaths, kind) if not np.isnan(breath.wob_loop_j_l)]
        if closed:
            return sorted(closed, key=lambda breath: breath.wob_campbell_j)[len(closed) // 2]
    return None


def campbell(analysis: Results, breath: Breath | None) -> Any:
    if breath is None or analysis.flow is None:
        return _why_none(analysis, "wob_loop_j_l")
    fs = analysis.cleaned.fs
    during = slice(round(breath.start_s * fs), round((breath.start_s + 60 / breath.rate_per_min) * fs) + 1)
    volume, pes = np.nancumsum(analysis.flow[during]) / fs, analysis.cleaned.pes[during]
    relaxed = breath.pee_cmh2o + analysis.chest_wall.elastance_cmh2o_l * volume
    top = int(volume.argmax())
    unit, factor = in_own_unit("L", analysis.infant)
    volume *= factor
    plot = style.new_plot("Pes (cmH2O)", f"volume ({unit})", 400)
    plot.patch(
        np.append(pes[: top + 1], relaxed[top::-1]),
        np.append(volume[: top + 1], volume[top::-1]),
        color=style.CLEAN,
        alpha=0.12,
        line_color=None,
        legend_label="work",
    )
    plot.line(analysis.raw[during], volume, color=style.RAW, legend_label="raw")
    plot.line(pes, volume, color=style.CLEAN, width=2, legend_label="clean")
    plot.line(relaxed[[0, top]], volume[[0, top]], color=style.PAW, width=2, legend_label="chest wall")
    style.put_legend_above(plot)
    return plot


def _scatter_kinds(plot: Any, analysis: Results, x: Any, y: Any) -> None:
    kinds = np.array([breath.kind for breath in analysis.breaths])
    for kind, colour in style.KINDS.items():
        if len(own := np.flatnonzero((kinds == kind) & ~np.isnan(y))):
            own = own[:: 1 + len(own) // _MOST_POINTS]
            x32, y32 = x[own].astype(np.float32), y[own].astype(np.float32)
            plot.scatter(x32, y32, color=colour, size=5, alpha=0.6, legend_label=kind)
    style.put_legend_above(plot)


def _why_none(analysis: Results, name: str) -> str:
    why = why_none([breath for breath in analysis.breaths if not breath.left_out], name)
    return f"Not computed: {why}." if why else "No breath was measured."
