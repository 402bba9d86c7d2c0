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

from clearpes.mechanics import Results
from clearpes.report import style
from clearpes.report.events import Event
from clearpes.report.marking import Marking, add_breaths, add_flags, add_marks, shade_excluded
from clearpes.report.wording import in_own_unit
from clearpes.result import Signal

_MOST_SAMPLES = 3_000_000  # of all traces together: 8 MB in the page
_HIGHEST_FS = 200
_OPENING_S, _INFANT_OPENING_S = 60, 15
_OVERVIEW_POINTS = 1500
_LOST, _FULL_SCALE = -32768, 32767
_ZOOM_TOOLS = "xpan,xwheel_zoom,xbox_zoom,reset"
_LANES = {  # under that of Pes: a label, a height and a colour
    "pmus": ("Pmus (cmH2O)", 120, style.PMUS),
    "edi": ("Edi (µV)", 80, style.EDI),
    "paw": ("Paw (cmH2O)", 110, style.PAW),
    "flow": ("flow (L/s)", 100, style.FLOW),
    "pga": ("Pga (cmH2O)", 100, style.GASTRIC),
    "pdi": ("Pdi (cmH2O)", 100, style.PMUS),
    "cgo": ("removed", 70, style.HEART),
}


def signals_of(analysis: Results) -> dict[str, Signal]:
    every = {
        "raw": analysis.raw,
        "pes": analysis.cleaned.pes,
        "pmus": analysis.pmus,
        "edi": analysis.edi,
        "paw": analysis.paw,
        "flow": analysis.flow,
        "pga": analysis.pga,
    }
    return {name: values for name, values in every.items() if values is not None}


def step_of(analysis: Results) -> int:
    """How many samples of the recording make one of the page's."""
    total = len(analysis.raw) * len(signals_of(analysis))
    return max(1, int(analysis.cleaned.fs / _HIGHEST_FS), math.ceil(total / _MOST_SAMPLES))


def zoomable(analysis: Results, events: list[Event], opening: Any) -> Any:
    """Lanes under an overview, in which a box shows and sets the time in view."""
    signals, step = signals_of(analysis), step_of(analysis)
    fs, length_s = analysis.cleaned.fs, len(analysis.raw) / analysis.cleaned.fs
    opening_s = _INFANT_OPENING_S if analysis.infant else _OPENING_S
    flow_unit, flow_factor = in_own_unit("L/s", analysis.infant)
    start_s = analysis.extent[0]
    window = models.Range1d(
        start=start_s,
        end=min(start_s + opening_s, length_s),
        bounds=(0, length_s),
        min_interval=0.5,
        name="time",
    )
    drawn = [*signals, "cgo", *(["pdi"] if "pga" in signals else [])]
    view = models.ColumnDataSource({name: [] for name in ("t", *drawn)}, name="view")
    scales: list[list[Any]] = []

    def lane(label: str, height: int, *lines: tuple[str, str, str]) -> Any:
        plot = style.new_plot("", label, height, x_range=window, y_range=(0, 1), tools=_ZOOM_TOOLS)
        for name, colour, title in lines:
            plot.line("t", name, source=view, color=colour, **({"legend_label": title} if title else {}))
        scales.append([plot.y_range, [name for name, _, _ in lines]])
        plot.xaxis.visible = False
        plot.yaxis.ticker.desired_num_ticks = max(3, height // 40)
        plot.yaxis.minor_tick_line_color = None
        return plot

    pes = lane("Pes (cmH2O)", 210, ("raw", style.RAW, "raw"), ("pes", style.CLEAN, "clean"))
    pes.renderers[-1].glyph.line_width = 1.6
    lanes = {"pes": pes} | {
        name: lane(label.replace("L/s", flow_unit), height, (name, colour, ""))
        for name, (label, height, colour) in _LANES.items()
        if name in drawn
    }
    lanes["cgo"].xaxis.visible = True
    lanes["cgo"].height += 25

    marking, overview = Marking(), _overview(analysis, window)
    add_breaths(pes, analysis)
    marking.add_efforts(lanes["pmus"], analysis)
    if analysis.inflations:
        marking.add_inflations(lanes.get("paw") or lanes["flow"], analysis)
    add_flags(pes, analysis)
    add_marks(pes, analysis)
    style.put_legend_above(pes)
    plots = list(lanes.values())
    shade_excluded([overview, *plots], analysis)
    if events:
        ribbon = style.new_plot("", "", 50, x_range=window, y_range=(-0.2, 1.9), tools=_ZOOM_TOOLS)
        ribbon.axis.visible = ribbon.grid.visible = False
        ribbon.outline_line_color = None
        marking.add_events(ribbon, plots, overview, events)
        plots.insert(1, ribbon)

    counts, sizes = _packed(signals, step)
    if "flow" in sizes:
        sizes["flow"] *= flow_factor
    zoom = models.CustomJS(
        args={
            "range": window,
            "view": view,
            "scales": scales,
            "marks": marking.sets,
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
    rows = [[plot] for plot in (overview, *plots)]
    return gridplot(rows, sizing_mode="stretch_width", toolbar_options={"logo": None})


def _packed(
    signals: Mapping[str, Signal], step: int
) -> tuple[dict[str, NDArray[np.int16]], dict[str, float]]:
    """Means of `step` samples as 16-bit counts, and the size of each signal's count."""
    counts, sizes = {}, {}
    for name, values in signals.items():
        means = values[: len(values) // step * step].reshape(-1, step).mean(axis=1)
        sizes[name] = float(np.fmax.reduce(np.abs(means), initial=0)) / _FULL_SCALE or 1.0
        counts[name] = np.nan_to_num(np.rint(means / sizes[name]), nan=_LOST).astype(np.int16)
    return counts, sizes


def _overview(analysis: Results, window: Any) -> Any:
    pes, fs = analysis.cleaned.pes, analysis.cleaned.fs
    starts = np.arange(0, len(pes), math.ceil(len(pes) / _OVERVIEW_POINTS))
    extremes = np.column_stack([np.fmin.reduceat(pes, starts), np.fmax.reduceat(pes, starts)])
    plot = style.new_plot("", "all", 85, x_range=(0, len(pes) / fs), tools="")
    plot.line(np.repeat(starts / fs, 2), extremes.ravel().astype(np.float32), color=style.CLEAN)
    plot.yaxis.ticker.desired_num_ticks = 3
    plot.yaxis.minor_tick_line_color = None
    plot.y_range.range_padding = 0.5
    box = models.RangeTool(x_range=window, start_gesture="pan", visible=False)
    box.overlay.update(fill_color=style.PAW, fill_alpha=0.25)
    plot.add_tools(box)
    return plot
