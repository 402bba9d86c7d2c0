"""What is drawn over the traces: events, efforts, inflations, breaths and flags."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import models

from clearpes.flags import Flag, describe_flags
from clearpes.mechanics import Results
from clearpes.report import style
from clearpes.report.events import NAMES, Event, about_effort
from clearpes.signals.stretches import runs

_MOST_BANDS = 2000  # of each flag
_MOST_DRAWN, _MOST_NAMED = 300, 30
_HARMLESS = Flag.IRREGULAR | Flag.NO_HEART | Flag.WARMING_UP
_FLAG_COLOURS = ("#8d6fd1", "#8a949e", "#e0b400", "#e4572e", "#c2185b", "#6d4c41", "#111111")
_ROWS = {"occlusion test": 1, "spasm": 1, "excluded": 1, "mark": 1}  # these come on top of others
_LABELS = {
    "ineffective effort": "ineffective",
    "double trigger": "double",
    "reverse trigger": "reverse",
    "end-inspiratory hold": "insp. hold",
    "end-expiratory hold": "exp. hold",
    "occlusion test": "test",
}


class Marking:
    """Marks that are many. `page/zoom.js` draws each set only where few enough are in view to be read."""

    def __init__(self) -> None:
        self.sets: list[list[Any]] = []

    def in_view(self, most: int, name: str | None = None, **columns: Sequence[Any]) -> Any:
        """An empty source, to be filled with the rows whose `start` to `end` is in view."""
        shown = models.ColumnDataSource({column: [] for column in columns}, name=name)
        self.sets.append([models.ColumnDataSource(dict(columns)), shown, most])
        return shown

    def add_events(self, ribbon: Any, lanes: list[Any], overview: Any, events: list[Event]) -> None:
        """Each is named in the ribbon and shaded through the lanes. The overview has a tick for every one."""
        columns: dict[str, Sequence[Any]] = {
            "start": [event.start_s for event in events],
            "end": [event.end_s for event in events],
            "colour": [style.EVENTS[event.kind] for event in events],
            "row": [_ROWS.get(event.kind, 0) for event in events],
            "label": [_LABELS.get(event.kind, event.kind) for event in events],
        }
        bands = self.in_view(_MOST_DRAWN, "events", **columns)
        ribbon.hbar("row", 0.2, "start", "end", source=bands, color="colour")
        named = self.in_view(_MOST_NAMED, None, **columns)
        ribbon.text(
            "start", "row", "label", source=named, text_color="colour", text_font_size="11px", y_offset=-2
        )
        chosen = models.ColumnDataSource({"start": [], "end": []}, name="chosen")
        for lane in lanes:
            lane.vstrip("start", "end", source=bands, color="colour", alpha=0.12, level="underlay")
            lane.vstrip(
                "start", "end", source=chosen, fill_color=None, line_color=style.QUIET, line_dash="dotted"
            )
        overview.extra_y_ranges["events"] = models.Range1d(start=0, end=1)
        ticks = {"source": self.sets[-1][0], "y_range_name": "events", "color": "colour"}
        overview.scatter("start", 0.92, marker="dash", angle=np.pi / 2, size=10, line_width=2, **ticks)

    def add_efforts(self, plot: Any, analysis: Results) -> None:
        efforts = analysis.efforts
        peaks = [effort.peak_s for effort in efforts]
        source = self.in_view(
            _MOST_DRAWN,
            "efforts",
            start=peaks,
            end=peaks,
            pmus=[round(float(np.nan_to_num(effort.pmus_cmh2o)), 2) for effort in efforts],
            colour=[
                style.EVENTS[NAMES[each.outcome]]
                if each.outcome in NAMES and not each.left_out
                else style.QUIET
                for each in efforts
            ],
            marker=["x" if effort.left_out else "circle" for effort in efforts],
            about=[f"{effort.outcome}, {about_effort(effort)}" for effort in efforts],
        )
        dots = plot.scatter("start", "pmus", source=source, marker="marker", size=7, color="colour")
        _explain(plot, [dots], "@start{0.00} s: @about")

    def add_inflations(self, plot: Any, analysis: Results) -> None:
        """As bars along the foot of a lane."""
        inflations = analysis.inflations
        kinds = [
            "left out" if each.left_out else "passive" if each.passive else "active" for each in inflations
        ]
        source = self.in_view(
            _MOST_DRAWN,
            start=[each.start_s for each in inflations],
            end=[each.end_s for each in inflations],
            colour=[style.KINDS.get(kind, style.RAW) for kind in kinds],
        )
        plot.extra_y_ranges["foot"] = models.Range1d(start=0, end=1)
        plot.hbar(0.02, 0.04, "start", "end", source=source, color="colour", y_range_name="foot")


def add_breaths(plot: Any, analysis: Results) -> None:
    cleaned, dots = analysis.cleaned, []
    for kind, colour in {**style.KINDS, "left out": style.QUIET}.items():
        own = [each for each in analysis.breaths if kind == ("left out" if each.left_out else each.kind)]
        if not own:
            continue
        start_s = np.array([breath.start_s for breath in own])
        at = np.rint(start_s * cleaned.fs).astype(int).clip(max=len(cleaned.pes) - 1)
        data = {
            "t": start_s,
            "pes": np.nan_to_num(cleaned.pes[at]).astype(np.float32),
            "about": [
                ", ".join([each.left_out or f"swing {each.swing_cmh2o:.1f}", *each.notes]) for each in own
            ],
        }
        marker = {"left out": "x", "passive": "triangle"}.get(kind, "inverted_triangle")
        dots.append(
            plot.scatter("t", "pes", source=data, marker=marker, size=9, color=colour, legend_label=kind)
        )
    _explain(plot, dots, "@t{0.00} s: @about")


def _explain(plot: Any, renderers: list[Any], tooltips: str) -> None:
    if renderers:
        plot.add_tools(models.HoverTool(renderers=renderers, tooltips=tooltips, visible=False))


def add_flags(plot: Any, analysis: Results) -> None:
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


def shade_excluded(plots: list[Any], analysis: Results) -> None:
    """At any zoom, unlike an event."""
    if analysis.excluded:
        starts, ends = map(list, zip(*analysis.excluded, strict=True))
        for plot in plots:
            plot.vstrip(x0=starts, x1=ends, name="excluded", **style.EXCLUDED)


def add_marks(plot: Any, analysis: Results) -> None:
    if marks := analysis.recording.marks if analysis.recording else ():
        data = {"t": [mark.time_s for mark in marks], "text": [mark.text for mark in marks]}
        lines = plot.vspan("t", source=data, color=style.QUIET, line_dash="dashed", legend_label="mark")
        _explain(plot, [lines], "@text")
