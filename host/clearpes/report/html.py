"""Puts the summary and the plots into `page/report.html`, with Bokeh's script inside it."""

from collections import Counter
from typing import Any, NamedTuple

from bokeh.document import Document
from bokeh.embed import components
from bokeh.models import Range1d
from bokeh.resources import Resources

from clearpes.mechanics import Results
from clearpes.mechanics.records.breath import DEFINITIONS, QUANTITIES
from clearpes.mechanics.records.events import EFFORT_QUANTITIES, HOLD_QUANTITIES
from clearpes.report import breaths, heart, style, traces
from clearpes.report.events import Event, list_events, span_of, verdict
from clearpes.report.holds import hold_tables
from clearpes.report.questions.work import chest_wall
from clearpes.report.summary import summarise
from clearpes.report.templates import template
from clearpes.report.wording import in_own_unit, lasting, stretches
from clearpes_firmware import __version__


class _Panel(NamedTuple):
    title: str
    plot: Any
    """Or the reason why there is none."""
    caption: str = ""


def render(analysis: Results) -> str:
    document, fs = Document(), analysis.cleaned.fs
    events = list_events(analysis)
    sections = _sections(analysis, events, document)
    plots = [
        panel.plot for panels in sections.values() for panel in panels if not isinstance(panel.plot, str)
    ]
    for plot in plots:
        document.add_root(plot)
    script, places = components(plots)
    return template("report.html").render(
        analysis=analysis,
        name=analysis.recording.path.name if analysis.recording else "Esophageal pressure",
        length=lasting(len(analysis.raw) / fs),
        drawn_fs=fs / traces.step_of(analysis),
        summary=summarise(analysis),
        verdict=verdict,
        span_of=span_of,
        stretches=stretches,
        events=events,
        event_counts=Counter(event.kind for event in events),
        event_colours=style.EVENTS,
        holds=hold_tables(analysis),
        chest_wall=chest_wall(analysis),
        sections=sections,
        places={plot.id: place for plot, place in zip(plots, places, strict=True)},
        quantities={"breath": QUANTITIES, "effort": EFFORT_QUANTITIES, "hold": HOLD_QUANTITIES},
        definitions=DEFINITIONS,
        version=__version__,
        bokeh=Resources("inline", components=["bokeh"], log_level="warn").render_js(),
        script=script,
    )


def _sections(analysis: Results, events: list[Event], document: Document) -> dict[str, list[_Panel]]:
    whole = Range1d(start=0, end=len(analysis.raw) / analysis.cleaned.fs)
    typical = breaths.typical_breath(analysis)
    unit, factor = in_own_unit("J", analysis.infant)
    about_loop = typical and (
        f"The {typical.kind} breath of median work, at {typical.start_s:.1f} s. The shaded area, between "
        f"inspiration and the relaxed chest wall, is {factor * typical.wob_campbell_j:z.2f} {unit}."
    )
    return {
        "traces": [_Panel("", traces.zoomable(analysis, events, document))],
        "trends": [
            _Panel(QUANTITIES[name].title, breaths.trend(analysis, name, whole)) for name in breaths.TRENDS
        ],
        "loop": [_Panel("", breaths.campbell(analysis, typical), about_loop or "")],
        "heart": [
            _Panel(
                "Spectra, before and after",
                heart.spectra(analysis),
                "The heart's peaks should go, and the breath's, on the left, should stay.",
            ),
            _Panel(
                "Mean heartbeat",
                heart.heartbeat(analysis),
                "What was removed, averaged over beats, with one standard deviation.",
            ),
            _Panel("Heart rate, from Pes", heart.heart_rate(analysis, whole), "Blank where it isn't known."),
        ],
        "agreement": [_agreement(analysis, name) for name in breaths.COMPARED],
    }


def _agreement(analysis: Results, name: str) -> _Panel:
    plot, found = breaths.bland_altman(analysis, name)
    title, unit, _ = QUANTITIES[name]
    if found is None:
        return _Panel(title, plot)
    return _Panel(
        title, plot, f"Bias {found.bias:+z.2f} {unit}, limits {found.low:z.2f} to {found.high:z.2f}."
    )
