"""Which breaths are listed but not measured, and why."""

import numpy as np

from clearpes.flags import Flag, describe_flags
from clearpes.mechanics.shapes import Span
from clearpes.mechanics.traces import Traces

CUT_OFF = "cut off by the start or end"
SPOILING = Flag.SPASM.value | Flag.SATURATED.value | Flag.FLAT.value | Flag.GAP.value

_MARGIN_S = 0.2
_LEAST_LEAD_S = 0.02
_SPASM_FOOT_S = 1.0  # a spasm is flagged only once it is high
_SETTLED_CMH2O = 2.0
_LONGEST_SETTLING_S = 15.0


def flags_in(traces: Traces, begin: int, end: int) -> int:
    return int(np.bitwise_or.reduce(traces.flags[max(0, begin) : end + 1]))


def spoilt_by(traces: Traces, begin: int, end: int) -> str:
    margin, foot = traces.samples(_MARGIN_S), traces.samples(_SPASM_FOOT_S)
    flags = flags_in(traces, begin - margin, end + margin) & SPOILING
    return ", ".join(describe_flags(flags | flags_in(traces, begin - foot, end + foot) & Flag.SPASM.value))


def leave_out(traces: Traces, spans: list[Span]) -> None:
    """Fill in `left_out`."""
    level, settling_until = np.nan, -1
    margin = traces.samples(_MARGIN_S)
    for span in spans:
        end, pee = max(span.end, span.peak), traces.outline[span.onset]
        if span.rest is not None and spoilt_by(traces, span.rest, span.onset):
            span.left_out = spoilt_by(traces, span.rest, end)
        span.left_out = spoilt_by(traces, span.onset, end) or span.left_out
        if "spasm" in span.left_out:
            settling_until = end + traces.samples(_LONGEST_SETTLING_S)
        elif span.left_out:
            continue
        elif span.onset < traces.samples(_LEAST_LEAD_S) or end >= len(traces.pes) - margin:
            span.left_out = CUT_OFF
        elif (
            span.inflow is not None
            and traces.flow
            and traces.flow.lost[max(0, span.onset - margin) : end + margin].any()
        ):
            span.left_out = "gap in flow"
        elif span.onset < settling_until and pee - level > _SETTLED_CMH2O:
            span.left_out = "settling after a spasm"
        else:
            level, settling_until = pee, -1
