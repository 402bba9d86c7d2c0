"""Stretches of a signal: where a mask holds, and a line across what is missing."""

import numpy as np
from numpy.typing import NDArray

from clearpes.result import Signal

Mask = NDArray[np.bool_]


def bridge(values: Signal) -> Signal:
    """With a straight line across each gap."""
    lost = ~np.isfinite(values)
    if not lost.any():
        return values
    if lost.all():
        return np.zeros(len(values))
    bridged = values.copy()
    bridged[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), values[~lost])
    return bridged


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The start and stop of each stretch that is True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
