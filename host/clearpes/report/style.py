"""What the report's plots have in common."""

from typing import Any

from bokeh.plotting import figure

RAW, CLEAN, HEART, PAW, FLOW, QUIET = "#9aa3ab", "#0b5cad", "#c8352b", "#a86500", "#23794a", "#444b52"
KINDS = {"active": CLEAN, "passive": "#1a9e9e", "missed": "#b5299b", "occluded": "#d18f00"}
PMUS, EDI, GASTRIC = "#5b3a9e", "#007c89", "#7a5c3e"
EVENTS = {
    "ineffective effort": KINDS["missed"],
    "double trigger": "#c25e00",
    "reverse trigger": "#6a3fd0",
    "end-inspiratory hold": FLOW,
    "end-expiratory hold": "#00789e",
    "occlusion test": "#8a6d00",
    "spasm": "#d0431b",
    "excluded": "#59636c",
    "mark": QUIET,
}
EXCLUDED = {
    "fill_color": RAW,
    "fill_alpha": 0.2,
    "line_color": None,
    "hatch_pattern": "/",
    "hatch_alpha": 0.15,
}


def new_plot(x_label: str, y_label: str, height: int = 280, **settings: Any) -> Any:
    """Bokeh's annotations leave out most of a figure's arguments, hence `Any`."""
    settings.setdefault("tools", "pan,box_zoom,reset,save")
    plot: Any = figure
    plot = plot(
        x_axis_label=x_label, y_axis_label=y_label, height=height, sizing_mode="stretch_width", **settings
    )
    plot.toolbar.logo = None
    plot.axis.axis_label_text_font_style = "normal"
    plot.grid.grid_line_alpha = 0.5
    return plot


def put_legend_above(plot: Any) -> None:
    """Where it hides no data. A click on an entry hides that."""
    for legend in list(plot.legend):
        legend.update(orientation="horizontal", location="left", click_policy="hide", border_line_color=None)
        legend.update(padding=0, margin=2, spacing=10, label_text_font_size="12px")
        plot.center.remove(legend)
        plot.add_layout(legend, "above")
