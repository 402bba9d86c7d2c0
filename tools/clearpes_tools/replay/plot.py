"""A picture of a replay: the whole of it, then a few breaths close up."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clearpes.flags import Flag, describe_flags
from clearpes.output.pictures import save
from clearpes.signals.stretches import runs
from clearpes_sim.replay import Replay
from clearpes_sim.replay.score import score

_CLOSE_UP_S = 15.0
_MOST_POINTS = 100_000
_RAW, _CLEAN, _TRUE, _HEART = "#9aa0a6", "#0b57d0", "#111111", "#c5221f"
_SHADES = {
    Flag.WARMING_UP: "#fbbc04",
    Flag.NO_HEART: "#e8710a",
    Flag.IRREGULAR: "#a142f4",
    Flag.SPASM: "#1e8e3e",
    Flag.SATURATED: "#d01884",
    Flag.FLAT: "#007b83",
    Flag.GAP: "#202124",
}


def write_plot(path: Path, replay: Replay) -> None:
    cleaned = replay.cleaned
    count = len(replay.raw)
    close_up = slice(max(0, count - round(_CLOSE_UP_S * cleaned.fs)), count)
    time_s = np.arange(count) / cleaned.fs

    figure = Figure(figsize=(12, 8), dpi=110, layout="constrained")
    whole, near, removed = figure.subplots(3, height_ratios=(3, 4, 2))
    figure.suptitle(_title(replay), parse_math=False)

    _draw_traces(whole, replay, slice(0, count, 1 + count // _MOST_POINTS), width=0.7)
    _shade_flags(whole, replay)
    whole.axvspan(time_s[close_up][0], time_s[-1], color=_CLEAN, alpha=0.07, linewidth=0, label="shown below")

    _draw_traces(near, replay, close_up, width=1.5)
    if (truth := replay.stimulus.true_pes) is not None:
        near.plot(time_s[close_up], truth[close_up], "--", color=_TRUE, linewidth=0.9, label="true Pes")

    removed.sharex(near)
    removed.plot(time_s[close_up], cleaned.cgo[close_up], color=_HEART, linewidth=1, label="removed")
    removed.set(xlabel="time (s)", ylabel="cmH$_2$O")
    for axes in (whole, near, removed):
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, borderaxespad=0)
    save(figure, path)


def _draw_traces(axes: Axes, replay: Replay, span: slice, width: float) -> None:
    time_s = np.arange(*span.indices(len(replay.raw))) / replay.cleaned.fs
    axes.plot(time_s, replay.raw[span], color=_RAW, linewidth=width, label="sent to the board")
    axes.plot(time_s, replay.cleaned.pes[span], color=_CLEAN, linewidth=width, label="cleaned by the board")
    axes.set_ylabel("Pes (cmH$_2$O)")


def _shade_flags(axes: Axes, replay: Replay) -> None:
    for flag, colour in _SHADES.items():
        edges_s = np.array(runs((replay.cleaned.flags & flag.value) != 0)) / replay.cleaned.fs
        if len(edges_s):
            axes.broken_barh(
                [(start, end - start) for start, end in edges_s],
                (0, 1),
                transform=axes.get_xaxis_transform(),
                facecolor=colour,
                alpha=0.17,
                label=describe_flags(flag)[0],
            )


def _title(replay: Replay) -> str:
    figures = f"{replay.lost} lost, {replay.mismatches} mismatches"
    if prd := score(replay):
        figures += f"; PRD {prd.raw:.1f}% before, {prd.pes:.1f}% after"
    return f"Replay of {replay.stimulus.name}\n{figures}"
