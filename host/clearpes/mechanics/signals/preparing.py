"""From the signals as given to sound traces: mended, at one rate, alive and the right way up."""

import numpy as np
from numpy.typing import ArrayLike

from clearpes.errors import InputError
from clearpes.flags import Flag
from clearpes.mechanics.signals import sensors
from clearpes.mechanics.signals.airflow import prepare_flow
from clearpes.mechanics.signals.conditioning import beside_pes, mend, nearest, to_rate
from clearpes.mechanics.signals.exclusions import SPLICED
from clearpes.mechanics.signals.from_pes import spans_from_pes
from clearpes.mechanics.signals.lung import Lung
from clearpes.mechanics.signals.scale import find_scale
from clearpes.mechanics.signals.shapes import Span
from clearpes.mechanics.signals.signs import upside_down
from clearpes.mechanics.signals.traces import Flow, Traces
from clearpes.result import Signal
from clearpes.signals.stretches import Mask, runs

_NOTABLE_OFFSET_L_S = 1 / 60
_LEAST_BREATHS_TO_DOUBT_FLOW = 3
_LEAST_LEAK_PRESSURE_CMH2O = 0.25
_BETTER_FIT = 0.9


def mended(
    name: str, values: ArrayLike | None, fs: float, samples: int, cautions: list[str]
) -> Signal | None:
    signal = beside_pes(name, values, samples)
    return None if signal is None else mend(name, signal, fs, cautions)


def prepare(
    pes: Signal,
    fs: float,
    flags: ArrayLike | None,
    flow: ArrayLike | None,
    paw: ArrayLike | None,
    cgo: ArrayLike | None,
    cautions: list[str],
) -> tuple[Traces, list[Span], int]:
    """Also returns the breaths that Pes shows by itself, and the sign that flow was given."""
    if flags is not None and np.shape(flags) != pes.shape:
        raise InputError(f"the flags have shape {np.shape(flags)}: give one for each of Pes's {len(pes)}")
    bits = np.zeros(len(pes), np.uint8) if flags is None else np.array(flags, np.uint8)
    mendings = [] if (bits & SPLICED).any() else cautions  # a splice was mended whole, and that has been said
    whole = mend("Pes", pes, fs, mendings)
    if whole is not pes:
        bits[(whole != pes) & np.isfinite(whole)] &= ~np.uint8(Flag.GAP | Flag.SATURATED)
    bits[~np.isfinite(whole)] |= Flag.GAP.value
    airway, measured = (mended(*each, fs, len(pes), mendings) for each in (("Paw", paw), ("flow", flow)))
    scale = find_scale(whole, measured, airway, fs)
    fs /= scale.slowing
    airway, measured, removed = (
        None if signal is None else to_rate(signal, fs)
        for signal in (airway, measured, beside_pes("the removed heart", cgo, len(pes)))
    )
    traces = Traces(to_rate(whole, fs), nearest(bits, fs), airway, scale, removed)
    if measured is not None:
        measured *= scale.flow
    if len(traces.pes) < traces.fs:
        traces.paw = None
        return traces, [], 1
    from_pes = spans_from_pes(traces)
    if traces.paw is not None and (zeroed := sensors.zeroing(traces.paw, traces.fs)).any():
        cautions.append(
            f"Paw drops to zero {len(runs(zeroed))} time(s), as when a ventilator zeroes its sensors, "
            "so Paw and flow were not used there"
        )
        for signal in traces.paw, measured:
            if signal is not None:
                signal[zeroed] = np.nan
    if traces.paw is not None:
        dead = sensors.dead_paw(traces, traces.paw, from_pes)
        traces.paw = _where_alive("Paw", traces.paw, dead, traces.fs * scale.slowing, cautions)
    if measured is not None:
        measured = _where_alive(
            "flow",
            measured,
            sensors.dead_flow(traces, measured, from_pes),
            traces.fs * scale.slowing,
            cautions,
        )
    return traces, from_pes, 1 if measured is None else _add_flow(traces, measured, from_pes, cautions)


def _add_flow(traces: Traces, measured: Signal, from_pes: list[Span], cautions: list[str]) -> int:
    flow_inverted, pes_inverted = upside_down(traces, measured, from_pes)
    if pes_inverted:
        cautions.append(
            "Pes seems upside down beside Paw and flow, so no number from it is sound; check its sensor"
        )
    if flow_inverted:
        cautions.append("flow is negative in inspiration, so its sign was changed")
        measured = -measured
    flow = prepare_flow(measured, traces.fs)
    if not flow.inspirations and sum(not span.left_out for span in from_pes) >= _LEAST_BREATHS_TO_DOUBT_FLOW:
        cautions.append(
            "Pes shows breaths and flow shows none, so flow was not used; check its sensor and unit"
        )
        return 1
    offset_l_s = float(np.median(flow.offset[::8]))
    own_l_min = 60 * offset_l_s / traces.scale.flow
    if abs(offset_l_s) >= _NOTABLE_OFFSET_L_S:
        cautions.append(f"flow has an offset or leak of {own_l_min:+.1f} L/min, which was taken off")
    if offset_l_s >= _NOTABLE_OFFSET_L_S and traces.airway is not None:
        flow = _offset_or_leak(traces, traces.airway, measured, flow)
    traces.flow = flow
    return -1 if flow_inverted else 1


def _offset_or_leak(traces: Traces, paw: Signal, measured: Signal, steady: Flow) -> Flow:
    """A leak grows with Paw, as its root or faster. The kind that fits the lung's equation best is taken."""
    best, misfit = steady, _BETTER_FIT * Lung(traces, paw, steady).misfit_cmh2o
    for power in 0.5, 1:
        flow = prepare_flow(measured, traces.fs, paw.clip(_LEAST_LEAK_PRESSURE_CMH2O) ** power)
        if (own := Lung(traces, paw, flow).misfit_cmh2o) < misfit:
            best, misfit = flow, own
    return best


def _where_alive(name: str, values: Signal, dead: Mask, fs: float, cautions: list[str]) -> Signal | None:
    if not dead.any():
        return values
    if (dead | np.isnan(values)).all():
        cautions.append(f"{name} never changes, so it was not used; check its sensor and unit")
        return None
    cautions.append(
        f"{name} is still for {dead.sum() / fs:.0f} s while breathing goes on, so it was not used there; "
        "check its sensor"
    )
    return np.where(dead, np.nan, values)
