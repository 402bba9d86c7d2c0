"""A picture of each stage of `adaptive` at work, read from the core's own state after every tick."""

from array import array
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from clearpes.output.pictures import save
from clearpes.result import Signal
from clearpes.signals.counts import from_counts, to_counts
from clearpes_firmware.core import Core
from clearpes_firmware.dsp.cancellation.comb import COMB_AGE
from clearpes_firmware.dsp.frontend.bands import BAND_LAGS, BANDS
from clearpes_firmware.dsp.frontend.decimator import CMH2O, NEWEST_LEVEL_AGE, TICK_HZ, TICK_SAMPLES
from clearpes_firmware.dsp.signals import COUNTS_PER_BPM, LIVE, PES, RATE_HZ, RESULT_FIELDS
from clearpes_firmware.dsp.support.arithmetic import ONE
from clearpes_firmware.dsp.tracking.fit import FIT_AGE
from clearpes_firmware.dsp.tracking.phase import STATES
from clearpes_firmware.dsp.tracking.template import PULSE
from clearpes_firmware.dsp.tracking.tracker import Tracker
from clearpes_sim.patient import Simulation, simulate
from clearpes_sim.patient.heart import Heart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Traces = dict[str, tuple[Signal, Signal]]
"""Times in seconds, with each stage's delay taken out, and values: in cmH2O where they are pressures."""

_DURATION_S = 60.0
_CLOSE_UP_S = 10.0
_BAND_NAMES = ("12 Hz", "5 Hz", "2.3 Hz")
_TRACKERS = ("first", "second", "third")
_TRUTH: dict[str, Any] = {"color": "0.75", "lw": 2.5, "zorder": 1}


def example_patient() -> Simulation:
    return simulate(_DURATION_S, fs=RATE_HZ, heart=Heart(84, ectopic_share=0.04), f=0.3, seed=1)


def follow(pes: Signal) -> Traces:
    """Run a core from cold over samples at its own rate."""
    core, counts = Core(), to_counts(pes)
    results = array("i", [0] * TICK_SAMPLES * RESULT_FIELDS)
    ticks, rows = [], []
    for samples in counts[: len(counts) // TICK_SAMPLES * TICK_SAMPLES].reshape(-1, TICK_SAMPLES):
        core.process(array("i", samples.tolist()), TICK_SAMPLES, results)
        ticks.append(_state(core))
        rows += results.tolist()
    newest_s = (np.arange(1, len(ticks) + 1) * TICK_SAMPLES - NEWEST_LEVEL_AGE) / RATE_HZ
    traces = {
        name: (newest_s - age / TICK_HZ, np.array([tick[name][1] for tick in ticks]))
        for name, (age, _) in ticks[0].items()
    }
    for name, field, delay in (("pes", PES, core.pes_delay), ("live", LIVE, core.live_delay)):
        values = from_counts(np.array(rows[field::RESULT_FIELDS], np.int32))[delay:]
        traces[name] = np.arange(len(values)) / RATE_HZ, values
    tables = np.array(_leader(core).template.tables).reshape(-1, STATES) / CMH2O
    for name, table in (*zip(_BAND_NAMES, tables, strict=False), ("pulse", tables[PULSE])):
        traces[f"template {name}"] = np.arange(STATES) / STATES, table
    return traces


def _leader(core: Core) -> Tracker:
    hypotheses = (getattr(core.adaptive.hypotheses, name) for name in _TRACKERS)
    leader: Tracker = next(hypothesis.tracker for hypothesis in hypotheses if hypothesis.leads)
    return leader


def _state(core: Core) -> dict[str, tuple[int, float]]:
    """Each quantity's age in ticks, and its value."""
    adaptive, leader = core.adaptive, _leader(core)
    state = {
        "level": (0, core.decimator.levels[0] / CMH2O),
        "stillness": (FIT_AGE, adaptive.breath.stillness / ONE),
        "phase": (FIT_AGE + 1, leader.search.phases[FIT_AGE] / STATES),
        "rate": (0, leader.rhythm.rate() / COUNTS_PER_BPM if leader.running else np.nan),
        "score": (0, leader.confidence.mean_score / ONE**2),
        "share": (0, adaptive.shares[0] / ONE),
        "comb": (COMB_AGE, adaptive.residual.pulses[0] / CMH2O),
    }
    for band in range(BANDS):
        state[_BAND_NAMES[band]] = BAND_LAGS[band], adaptive.bands.values[band] / CMH2O
    for name in _TRACKERS:
        tracker = getattr(adaptive.hypotheses, name).tracker
        state[name] = 0, tracker.rhythm.rate() / COUNTS_PER_BPM if tracker.running else np.nan
    return state


def draw(path: Path, patient: Simulation) -> None:
    from matplotlib.figure import Figure

    traces = follow(patient.pes)
    figure = Figure(figsize=(11, 12.5), dpi=90, layout="constrained")
    rows: list[Any] = [
        [name] * 3 for name in ("input", "bands", "stillness", "phase", "comb", "output", "error")
    ]
    panels = figure.subplot_mosaic(
        [*rows, ["rates", "confidence", "template"]], height_ratios=[1] * 7 + [1.5]
    )
    _draw_close_up(panels, traces, patient)
    _draw_learning(panels, traces, patient)
    for axes in panels.values():
        axes.spines[["top", "right"]].set_visible(False)
    save(figure, path)


def _draw_close_up(panels: dict[str, "Axes"], traces: Traces, patient: Simulation) -> None:
    """Around an ectopic beat, if there is one in the second half."""
    time_s = np.arange(len(patient.pes)) / patient.fs
    middle_s = min(patient.ectopic_s, key=lambda at_s: abs(at_s - 0.75 * time_s[-1]), default=0)
    start_s = round(np.clip(middle_s - _CLOSE_UP_S / 2, time_s[-1] / 2, time_s[-1] - _CLOSE_UP_S - 2))

    def line(panel: str, label: str, at_s: Signal, values: Signal, truth: bool = False) -> None:
        shown = (at_s >= start_s) & (at_s <= start_s + _CLOSE_UP_S)
        panels[panel].plot(at_s[shown], values[shown], label=label, **(_TRUTH if truth else {"lw": 1}))

    line("input", "200 Hz", time_s, patient.pes, truth=True)
    line("input", "25 Hz", *traces["level"])
    for name in _BAND_NAMES:
        line("bands", name, *traces[name])
    line("stillness", "stillness", *traces["stillness"])
    line("phase", "leader", *traces["phase"])
    ectopic = np.isin(patient.beats_s, patient.ectopic_s)
    for label, beats, colour in (("true beat", ~ectopic, "0.5"), ("ectopic", ectopic, "tab:red")):
        panels["phase"].plot(patient.beats_s[beats], [1.1] * beats.sum(), "v", color=colour, label=label)
    line("comb", "true heart", time_s, patient.cgo, truth=True)
    line("comb", "comb", *traces["comb"])
    line("output", "true breath", time_s, patient.true_pes, truth=True)
    line("output", "pes", *traces["pes"])
    for name in ("pes", "live"):
        at_s, values = traces[name]
        line("error", name, at_s, values - patient.true_pes[: len(values)])
    at_s, comb = traces["comb"]
    line("error", "comb alone", at_s, np.interp(at_s, time_s, patient.cgo) - comb, truth=True)
    for panel, title, unit in (
        ("input", "frontend/decimator: the input", "cmH$_2$O"),
        ("bands", "frontend/bands", "cmH$_2$O"),
        ("stillness", "tracking/breath: how still the breath is", "weight"),
        ("phase", "tracking/phase: the Viterbi path", "beats"),
        ("comb", "cancellation/comb: the template along that path", "cmH$_2$O"),
        ("output", "output/delay_line: the input less the cut", "cmH$_2$O"),
        ("error", "cancellation/residual and live: the error that is left", "cmH$_2$O"),
    ):
        _label(panels[panel], title, "time (s)" if panel == "error" else "", unit)
        panels[panel].set_xlim(start_s, start_s + _CLOSE_UP_S)
        panels[panel].legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0
        )


def _draw_learning(panels: dict[str, "Axes"], traces: Traces, patient: Simulation) -> None:
    rates, confidence, template = panels["rates"], panels["confidence"], panels["template"]
    for name in _TRACKERS:
        rates.plot(
            *traces[name], color="tab:orange", lw=0.8, label="challengers" if name == "first" else None
        )
    rates.plot(*traces["rate"], color="tab:blue", lw=1.5, label="leader")
    rates.axhline(60 / np.diff(patient.beats_s).mean(), label="true mean", **_TRUTH)
    _label(rates, "tracking/rates and hypotheses", "time from a cold start (s)", "beats a minute")
    confidence.plot(*traces["score"], lw=1, label="score (bits)")
    confidence.plot(*traces["share"], lw=1, label="share cut")
    _label(confidence, "tracking/confidence", "time from a cold start (s)", "")
    for name in _BAND_NAMES:
        template.plot(*traces[f"template {name}"], lw=1)
    template.plot(*traces["template pulse"], color="black", lw=1.5, label="pulse")
    _label(template, "tracking/template, and its bands", "phase (beats)", "cmH$_2$O")
    for axes in (rates, confidence, template):
        axes.legend(fontsize="small")


def _label(axes: "Axes", title: str, x: str, y: str) -> None:
    axes.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    axes.set(xlabel=x, ylabel=y)
