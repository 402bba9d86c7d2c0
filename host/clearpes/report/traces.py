"""The signals against time. The page holds them compactly, and `page/zoom.js` draws only what is in view."""

import math
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import numpy as np
from bokeh import models
from bokeh.events import DocumentReady
from bokeh.layouts import gridplot
from numpy.typing import NDArray

from clearpes.flags import Flag, describe_flags
from clearpes.mechanics import Analysis
from clearpes.report import style
from clearpes.result import Signal
from clearpes.stretches import runs

_MOST_SAMPLES = 3_000_000  # of all traces together: 8 MB in the page
_HIGHEST_FS = 200
_OPENING_S = 60
_OVERVIEW_POINTS = 1500
_MOST_BANDS = 2000  # of each flag
_LOST, _FULL_SCALE = -32768, 32767
_HARMLESS = Flag.IRREGULAR | Flag.NO_HEART | Flag.WARMING_UP
_FLAG_COLOURS = ("#8d6fd1", "#8a949e", "#e0b400", "#e4572e", "#c2185b", "#6d4c41", "#111111")
_ZOOM_TOOLS = "xpan,xwheel_zoom,xbox_zoom,reset"


def signals_of(analysis: Analysis) -> dict[str, Signal]:
    cleaned = analysis.cleaned
    every = {"raw": analysis.raw, "pes": cleaned.pes, "paw": analysis.paw, "flow": analysis.flow}
    return {name: values for name, values in every.items() if values is not None}


def step_of(analysis: Analysis) -> int:
    """How many samples of the recording make one of the page's."""
    total = len(analysis.raw) * len(signals_of(analysis))
    return max(1, int(analysis.cleaned.fs / _HIGHEST_FS), math.ceil(total / _MOST_SAMPLES))


def zoomable(analysis: Analysis, opening: Any) -> Any:
    """Lanes over an overview, in which a box shows and sets the time in view."""
    signals, step = signals_of(analysis), step_of(analysis)
    fs, length_s = analysis.cleaned.fs, len(analysis.raw) / analysis.cleaned.fs
    window = models.Range1d(
        start=0, end=min(_OPENING_S, length_s), bounds=(0, length_s), min_interval=0.5, name="time"
    )
    view = models.ColumnDataSource({name: [] for name in ("t", *signals, "cgo")}, name="view")
    scales: list[list[Any]] = []

    def lane(label: str, height: int, *lines: tuple[str, str, str]) -> Any:
        plot = style.new_plot("", label, height, x_range=window, y_range=(0, 1), tools=_ZOOM_TOOLS)
        for name, colour, title in lines:
            plot.line("t", name, source=view, color=colour, **({"legend_label": title} if title else {}))
        scales.append([plot.y_range, [name for name, _, _ in lines]])
        plot.xaxis.visible = False
        return plot

    pes = lane("Pes (cmH2O)", 340, ("raw", style.RAW, "raw"), ("pes", style.CLEAN, "clean"))
    pes.renderers[-1].glyph.line_width = 1.6
    _add_breaths(pes, analysis)
    _add_flags(pes, analysis)
    _add_marks(pes, analysis)
    style.put_legend_above(pes)
    lanes = [pes, lane("removed", 100, ("cgo", style.HEART, ""))]
    for name, label, colour in ("paw", "Paw (cmH2O)", style.PAW), ("flow", "flow (L/s)", style.FLOW):
        if name in signals:
            lanes.append(lane(label, 120, (name, colour, "")))
    lanes[-1].xaxis.visible = True
    lanes[-1].height += 25

    counts, sizes = _packed(signals, step)
    zoom = models.CustomJS(
        args={
            "range": window,
            "view": view,
            "scales": scales,
            "whole": models.ColumnDataSource(dict(counts)),
            "sizes": sizes,
            "period": step / fs,
            "first": (step - 1) / fs / 2,
            "lost": _LOST,
        },
        code=files(__package__).joinpath("page/zoom.js").read_text(encoding="utf-8"),
    )
    for edge in "start", "end":
        window.js_on_change(edge, zoom)
    opening.js_on_event(DocumentReady, zoom)
    rows = [[plot] for plot in (*lanes, _overview(analysis, window))]
    return gridplot(rows, sizing_mode="stretch_width", toolbar_options={"logo": None})


def _packed(
    signals: Mapping[str, Signal], step: int
) -> tuple[dict[str, NDArray[np.int16]], dict[str, float]]:
    """Means of `step` samples as 16-bit counts, and the size of each signal's count."""
    counts, sizes = {}, {}
    for name, values in signals.items():
        means = values[: len(values) // step * step].reshape(-1, step).mean(axis=1)
        sizes[name] = float(np.nanmax(np.abs(means), initial=0)) / _FULL_SCALE or 1.0
        counts[name] = np.nan_to_num(np.rint(means / sizes[name]), nan=_LOST).astype(np.int16)
    return counts, sizes


def _add_breaths(plot: Any, analysis: Analysis) -> None:
    dots = []
    for kind, colour in {**style.KINDS, "left out": style.QUIET}.items():
        own = [each for each in analysis.breaths if kind == ("left out" if each.left_out else each.kind)]
        if not own:
            continue
        start_s = np.array([breath.start_s for breath in own])
        at = np.rint(start_s * analysis.cleaned.fs).astype(int)
        data = {
            "t": start_s,
            "pes": np.nan_to_num(analysis.cleaned.pes[at]).astype(np.float32),
            "about": [
                ", ".join([breath.left_out or f"swing {breath.swing_cmh2o:.1f}", *breath.notes])
                for breath in own
            ],
        }
        marker = {"left out": "x", "passive": "triangle"}.get(kind, "inverted_triangle")
        dots.append(
            plot.scatter("t", "pes", source=data, marker=marker, size=9, color=colour, legend_label=kind)
        )
    if dots:
        plot.add_tools(models.HoverTool(renderers=dots, tooltips="@t{0.00} s: @about", visible=False))


def _add_flags(plot: Any, analysis: Analysis) -> None:
    flags, fs = analysis.cleaned.flags, analysis.cleaned.fs
    for flag, colour in zip(Flag, _FLAG_COLOURS, strict=True):
        edges = np.array(runs((flags & flag.value) != 0)).reshape(-1, 2)
        if not len(edges):
            continue
        # Of too many bands, the nearest are joined: a flag may be shown too widely, but is never dropped.
        breaks = np.sort(np.argsort(edges[:-1, 1] - edges[1:, 0], kind="stable")[: _MOST_BANDS - 1])
        starts, stops = edges[np.append(0, breaks + 1), 0], edges[np.append(breaks, -1), 1]
        plot.vstrip(
            x0=starts / fs,
            x1=stops / fs,
            fill_color=colour,
            fill_alpha=0.1 if flag & _HARMLESS else 0.25,
            line_color=None,
            level="underlay",
            legend_label=describe_flags(flag)[0],
        )


def _add_marks(plot: Any, analysis: Analysis) -> None:
    if marks := analysis.recording.marks if analysis.recording else ():
        data = {"t": [mark.time_s for mark in marks], "text": [mark.text for mark in marks]}
        lines = plot.vspan("t", source=data, color=style.QUIET, line_dash="dashed", legend_label="mark")
        plot.add_tools(models.HoverTool(renderers=[lines], tooltips="@text", visible=False))


def _overview(analysis: Analysis, window: Any) -> Any:
    pes, fs = analysis.cleaned.pes, analysis.cleaned.fs
    starts = np.arange(0, len(pes), math.ceil(len(pes) / _OVERVIEW_POINTS))
    extremes = np.column_stack([np.fmin.reduceat(pes, starts), np.fmax.reduceat(pes, starts)])
    plot = style.new_plot("time (s)", "all", 120, x_range=(0, len(pes) / fs), tools="")
    plot.line(np.repeat(starts / fs, 2), extremes.ravel().astype(np.float32), color=style.CLEAN)
    box = models.RangeTool(x_range=window, start_gesture="pan", visible=False)
    box.overlay.update(fill_color=style.PAW, fill_alpha=0.25)
    plot.add_tools(box)
    return plot
