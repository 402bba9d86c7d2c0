"""A picture of the accuracy figures: each error against F, with the published PRD beside ours."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from clearpes.output.pictures import save
from clearpes_tools.bench import published

_PANELS = {
    "prd_percent": "PRD (%)",
    "swing_percent": "swing error (%)",
    "end_expiratory_cmh2o": "end-expiratory error (cmH$_2$O)",
    "onset_ms": "onset error (ms)",
}
# `ssa`, `ssa-offline` and `filter` all but coincide, so neighbours differ in marker too.
_MARKERS = "os^vDx+*<>P"  # one more than there are colours


def write_plot(path: Path, summary: dict[str, Any]) -> None:
    figure = Figure(figsize=(11, 4.4), dpi=90, layout="constrained")
    panels = figure.subplots(1, len(_PANELS))
    for axes, (key, title) in zip(panels, _PANELS.items(), strict=True):
        for i, (name, own) in enumerate(summary["methods"].items()):
            errors = [group[key] for group in own["by_f"].values()]
            marker, width = _MARKERS[i % len(_MARKERS)], 2.5 if name == "adaptive" else 1
            axes.plot(
                list(map(float, own["by_f"])), errors, marker=marker, ms=4, mfc="none", lw=width, label=name
            )
        axes.set(xlabel="F: heart over breath", yscale="log")
        axes.set_title(title, fontsize="medium")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.spines[["top", "right"]].set_visible(False)
    for (name, prd), dashes in zip(published.PRD_BY_F.items(), ("--", ":"), strict=True):
        label = f"published {name} (other data)"
        panels[0].plot(list(map(float, prd)), list(prd.values()), dashes, color="black", label=label)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    save(figure, path)
