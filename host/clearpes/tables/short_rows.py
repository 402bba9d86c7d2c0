"""Rows with fewer cells than the table has columns. Either the last cells are empty, or all have shifted."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from clearpes.reading.source import Source
from clearpes.result import Signal

_PATTERN_RUNS = 20  # this many, nearly all in place, are how the file leaves out a slower channel
_PATTERN_SHARE = 0.9
_MOST_RUNS_JUDGED = 2000


def blank_shifted(
    source: Source, columns: Mapping[int, Signal], cells: NDArray[np.integer], first_line: int
) -> None:
    """`columns` are those with numbers, by their place in a row, and `cells` counts each row's.

    A run of short rows is kept only if, at both of its ends, its numbers go on from the whole rows beside it
    better than they would with any cell missing before the last. Else it becomes a gap.
    """
    width = max(columns, default=0) + 1
    short = (cells > 1) & (cells < width)
    whole = np.flatnonzero(cells >= width)
    if not (short.any() and len(whole)):
        return
    edges = np.flatnonzero(np.diff(np.where(short, cells, 0), prepend=0, append=0))
    runs = [(first, stop) for first, stop in zip(edges[:-1], edges[1:], strict=True) if short[first]]
    spreads = {
        place: _spread(values[whole[:: 1 + len(whole) // 10_000]]) for place, values in columns.items()
    }

    def first_lost(first: int, stop: int) -> int | None:
        """Where a missing cell best explains the run. None if empty last cells do as well."""
        at = int(np.searchsorted(whole, first))
        pairs = [(first, whole[at - 1])] * (at > 0) + [(stop - 1, row) for row in whole[at : at + 1]]
        missing = width - int(cells[first])
        misfits = [
            sum(_misfit(columns, spreads, row, beside, place, missing) for row, beside in pairs)
            for place in range(cells[first] + 1)
        ]
        return int(np.argmin(misfits)) if min(misfits) < misfits[-1] else None

    judged = [first_lost(*run) for run in runs[:: 1 + len(runs) // _MOST_RUNS_JUDGED]]
    if len(runs) >= _PATTERN_RUNS and judged.count(None) >= _PATTERN_SHARE * len(judged):
        return
    shifted = [(first, stop, lost) for first, stop in runs if (lost := first_lost(first, stop)) is not None]
    for first, stop, lost in shifted:
        for place, values in columns.items():
            if place or not lost:  # the first is the time, as a rule, and the gap needs it
                values[first:stop] = np.nan
    if shifted:
        source.announce(
            f"{sum(stop - first for first, stop, _ in shifted)} row(s), from line "
            f"{first_line + shifted[0][0]}, lack a cell, which shifts the rest into the wrong columns; "
            "they were left as a gap"
        )


def _spread(values: Signal) -> float:
    known = values[~np.isnan(values)]
    return max(float(known.std()) if len(known) else 0.0, 1e-6)


def _misfit(
    columns: Mapping[int, Signal],
    spreads: Mapping[int, float],
    row: int,
    beside: int,
    lost: int,
    missing: int,
) -> float:
    """How far a short row is from the whole row `beside`, if `missing` cells were lost from place `lost`."""
    total = 0.0
    for place, values in columns.items():
        true_place = place + missing * (place >= lost)
        if true_place in columns:
            distance = abs(values[row] - columns[true_place][beside]) / spreads[true_place]
            total += 0 if np.isnan(distance) else distance
    return total
