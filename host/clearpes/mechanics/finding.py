"""From cleaned signals to measured breaths: the one path that files and the monitor share."""

import math
import numbers
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from clearpes.errors import InputError
from clearpes.flags import Flag
from clearpes.mechanics import sensors
from clearpes.mechanics.airflow import prepare_flow
from clearpes.mechanics.breath import Breath, ChestWall, Occlusion
from clearpes.mechanics.exclusions import CUT_OFF, leave_out
from clearpes.mechanics.from_flow import spans_from_flow
from clearpes.mechanics.from_pes import spans_from_pes
from clearpes.mechanics.measure import chest_wall, measure_all
from clearpes.mechanics.occlusion import find_occlusions
from clearpes.mechanics.shapes import Span
from clearpes.mechanics.signs import upside_down
from clearpes.mechanics.traces import Traces
from clearpes.result import Signal
from clearpes.stretches import Mask

_LARGEST_ECW_CMH2O_L = 1000
_NOTABLE_OFFSET_L_S = 1 / 60
_LEAST_BREATHS_TO_DOUBT_FLOW = 3
_LONGEST_EXPIRATION_S = 6.0


@dataclass(frozen=True, eq=False)
class Findings:
    traces: Traces
    spans: list[Span]
    breaths: list[Breath]
    """One for each of `spans`."""
    occlusions: list[Occlusion]
    chest_wall: ChestWall
    cautions: list[str]


def check_ecw(ecw_cmh2o_l: float | None) -> None:
    if ecw_cmh2o_l is not None and not (
        isinstance(ecw_cmh2o_l, numbers.Real) and 0 < ecw_cmh2o_l <= _LARGEST_ECW_CMH2O_L
    ):
        raise InputError(
            f"the chest-wall elastance is {ecw_cmh2o_l!r}, and must be over 0 and at most "
            f"{_LARGEST_ECW_CMH2O_L} cmH2O/L: for a compliance in mL/cmH2O, give 1000 over it"
        )


def beside_pes(name: str, values: ArrayLike | None, samples: int) -> Signal | None:
    """Another signal as floats. One that is all NaN, as from a sensor that isn't wired, is None."""
    if values is None:
        return None
    try:
        signal = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if signal.shape != (samples,):
        raise InputError(f"{name} has shape {signal.shape}: give one value for each of Pes's {samples}")
    known = np.isfinite(signal)
    return signal if known.all() else np.where(known, signal, np.nan) if known.any() else None


def find_breaths(
    pes: Signal,
    fs: float,
    flags: ArrayLike | None = None,
    flow: ArrayLike | None = None,
    paw: ArrayLike | None = None,
    ecw_cmh2o_l: float | None = None,
    cgo: ArrayLike | None = None,
) -> Findings:
    """Find and measure the breaths of a Pes as it stands. `cgo` is what any cleaning took from it."""
    check_ecw(ecw_cmh2o_l)
    if flags is not None and np.shape(flags) != pes.shape:
        raise InputError(f"the flags have shape {np.shape(flags)}: give one for each of Pes's {len(pes)}")
    gaps = np.where(np.isfinite(pes), np.uint8(0), np.uint8(Flag.GAP))
    bits = np.asarray(gaps if flags is None else gaps | np.asarray(flags, np.uint8), np.uint8)
    cautions: list[str] = []
    airway = beside_pes("Paw", paw, len(pes))
    traces = Traces(pes, fs, bits, airway, beside_pes("the removed heart", cgo, len(pes)))
    spans = _spans(traces, beside_pes("flow", flow, len(pes)), cautions) if len(pes) >= fs else []
    occlusions, spans = find_occlusions(traces, spans)
    leave_out(traces, spans)
    wall = chest_wall(traces, spans, ecw_cmh2o_l)
    breaths = measure_all(traces, spans, wall.elastance_cmh2o_l)
    return Findings(traces, spans, breaths, occlusions, wall, cautions + sensors.implausible(breaths, wall))


def _spans(traces: Traces, measured: Signal | None, cautions: list[str]) -> list[Span]:
    from_pes = spans_from_pes(traces)
    if traces.paw is not None:
        dead = sensors.dead_paw(traces, traces.paw, from_pes)
        traces.paw = _where_alive("Paw", traces.paw, dead, traces.fs, cautions)
    if measured is not None:
        dead = sensors.dead_flow(traces, measured, from_pes)
        measured = _where_alive("flow", measured, dead, traces.fs, cautions)
    if measured is None:
        return from_pes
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
        return from_pes
    if abs(flow.offset_l_s) >= _NOTABLE_OFFSET_L_S:
        cautions.append(
            f"flow has an offset or leak of {60 * flow.offset_l_s:+.1f} L/min, which was taken off"
        )
    traces.flow = flow
    spans = spans_from_flow(traces, flow)
    if flow.lost.any():
        taken = np.zeros(len(measured), bool)
        for span in spans:
            taken[span.onset : span.end + 1] = True
        spans += [
            span
            for span in from_pes
            if flow.lost[span.onset : span.end + 1].any() and not taken[span.onset : span.peak + 1].any()
        ]
    return sorted(spans, key=lambda span: span.onset)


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


def latest_breaths(
    pes: ArrayLike,
    fs: float,
    flags: ArrayLike | None = None,
    flow: ArrayLike | None = None,
    *,
    paw: ArrayLike | None = None,
    ecw_cmh2o_l: float | None = None,
    cgo: ArrayLike | None = None,
) -> list[Breath]:
    """The complete breaths in the last minute or so of cleaned Pes, oldest first, for a live display.

    Times count from the first sample given. A breath is complete once the next has begun, or 6 s after its
    inspiration. Those that were left out, missed or occluded are among them, and say so.
    """
    values = np.asarray(pes, np.float64)
    if values.ndim != 1 or not (math.isfinite(fs) and fs >= 1):
        raise InputError("give Pes as a one-dimensional array, and its rate in samples a second")
    if len(values) < fs:
        return []
    found = find_breaths(values, fs, flags, flow, paw, ecw_cmh2o_l, cgo)
    if found.spans and len(values) - found.spans[-1].end < _LONGEST_EXPIRATION_S * fs:
        found.breaths.pop()
    return [breath for breath in found.breaths if breath.left_out != CUT_OFF]
