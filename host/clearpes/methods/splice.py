"""Plausible signal for before the start of a record and after its end, copied from within it.

The copy joins on where the record best repeats itself, so that breath and beat both run on in step.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from clearpes.result import Signal
from clearpes.signals.counts import Counts, from_counts, to_counts
from clearpes_firmware.dsp.signals import RATE_HZ

_HEARD = 60 * RATE_HZ  # how much of the record is used, and how long the lead-in is
_COMPARED = 3 * RATE_HZ // 2
_STRIDE = 4
_SLOPE_WEIGHT = 30  # the beat shows in the slope; without this the breath alone would choose the join
_JOINS_AT_ONCE = 128  # so few that their temporaries stay in the processor's cache


def lead_in(counts: Counts, flow: Counts) -> tuple[Counts, Counts]:
    """The record's opening, repeated for a minute and ending where the record can take over, and its flow."""
    loop = _loop(from_counts(counts[:_HEARD]))
    turns = -(-_HEARD // len(loop))
    return to_counts(np.tile(loop, turns)), np.tile(flow[: len(loop)], turns)


def lead_out(counts: Counts, count: int) -> Counts:
    """`count` samples that carry on from the record's end."""
    loop = _loop(from_counts(counts[-_HEARD:])[::-1])[::-1]
    return to_counts(np.resize(loop, count))


def _loop(values: Signal) -> Signal:
    """At least the first half of `values`, cut and tilted so that its end runs into its start."""
    half = len(values) // 2
    if half < _COMPARED:
        return values[:1]
    joins = sliding_window_view(values[half:], _COMPARED)[:, ::_STRIDE]
    parts = np.array_split(joins, -(-len(joins) // _JOINS_AT_ONCE))
    cost = np.concatenate([_cost(part - values[:_COMPARED:_STRIDE]) for part in parts])
    if np.isnan(cost).all():
        return values
    end = half + int(np.nanargmin(cost))
    return values[:end] - np.linspace(0, values[end] - values[0], end, endpoint=False)


def _cost(misfits: np.ndarray) -> Signal:
    return np.asarray(misfits.var(axis=1) + _SLOPE_WEIGHT * np.diff(misfits, axis=1).var(axis=1))
