"""Which efforts and breaths are listed but not measured, and why."""

import numpy as np

from clearpes.flags import Flag, describe_flags
from clearpes.mechanics.signals.traces import Traces
from clearpes.signals.stretches import Mask

CUT_OFF = "cut off by the start or end"
EXCLUDED = "beside an excluded stretch"
UNSEEN = "a fall of Pes that Paw and flow don't show"
SPOILING = Flag.SPASM.value | Flag.SATURATED.value | Flag.FLAT.value | Flag.GAP.value
SPLICED = 0x80
"""The bit that `Flag` leaves free. It marks a gap that stands for an excluded stretch."""

_MARGIN_S = 0.1
_LEAST_LEAD_S, _LEAST_TAIL_S = 0.02, 0.2


def flags_in(traces: Traces, begin: int, end: int) -> int:
    return int(np.bitwise_or.reduce(traces.flags[max(0, begin) : end + 1]))


def is_spliced(traces: Traces, begin: int, end: int) -> bool:
    return bool(flags_in(traces, begin, end) & SPLICED)


def spoilt_by(traces: Traces, begin: int, end: int) -> str:
    margin = traces.samples(_MARGIN_S)
    bits = flags_in(traces, begin - margin, end + margin)
    flagged = EXCLUDED if bits & SPLICED else ", ".join(describe_flags(bits & SPOILING))
    return flagged or (UNSEEN if traces.unfit[max(0, begin) : end + 1].any() else "")


def sound(traces: Traces) -> Mask:
    return np.asarray((traces.flags & SPOILING == 0) & ~traces.unfit)


def why_left_out(traces: Traces, begin: int, end: int, needs_flow: bool) -> str:
    """Empty if there is no reason."""
    margin, flow = traces.samples(_MARGIN_S), traces.flow
    if spoilt := spoilt_by(traces, begin, end):
        return spoilt
    if begin < traces.samples(_LEAST_LEAD_S) or end >= len(traces.pes) - traces.samples(_LEAST_TAIL_S):
        return CUT_OFF
    if needs_flow and flow and flow.lost[max(0, begin - margin) : end + margin].any():
        return "gap in flow"
    return ""
