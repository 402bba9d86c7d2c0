"""LabChart's MATLAB export: one long `data`, cut up by tables with a row a channel and a column a block."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearpes.arrays.variables import Variables, Workspace, listing, texts
from clearpes.naming.units import tidy_unit
from clearpes.reading.blocks import choose_or_join
from clearpes.reading.limits import check_channels, check_samples
from clearpes.reading.source import Contents, Source, as_signal
from clearpes.recording import Channel, Mark

_NEEDED = ("data", "datastart", "dataend", "titles", "samplerate", "unittext", "unittextmap")
_OPTIONAL = (
    "scaleunits scaleoffset com comtext tickrate rangemin rangemax blocktimes firstsampleoffset".split()
)


def holds_labchart(variables: Variables) -> bool:
    return "datastart" in variables


def from_labchart(source: Source, workspace: Workspace) -> Contents:
    variables = workspace.variables
    data = variables.get("data", np.empty(0)).ravel()
    scales = ("scaleunits", "scaleoffset") if data.dtype == np.int16 else ()
    if lacking := [name for name in (*_NEEDED, *scales) if name not in variables]:
        raise source.damaged(f"this LabChart export has no {lacking[0]!r}")
    with source.parsing("a LabChart export"):
        titles, units = texts(variables["titles"]), texts(variables["unittext"])
        check_channels(source, len(titles))

        def table(name: str) -> NDArray[np.float64]:
            return as_signal(variables[name]).reshape(len(titles), -1)

        starts, ends, rates, unit_numbers = map(table, ("datastart", "dataend", "samplerate", "unittextmap"))
        present = starts != -1  # a channel can be off in a block
        if not ((1 <= starts) & (starts <= ends + 1) & (ends <= len(data)) & (rates > 0))[present].all():
            raise source.damaged(f"its blocks don't lie within its {len(data)} samples, or have no rate")
        if (ends - starts + 1)[present].sum() > len(data):
            raise source.damaged("its blocks overlap")
        check_samples(source, len(data))
        gains, offsets = map(table, scales) if scales else (np.ones_like(rates), np.zeros_like(rates))

        blocks = []
        for block in range(starts.shape[1]):
            channels = []
            for row in np.flatnonzero(present[:, block]):
                at = row, block
                values = (as_signal(data[int(starts[at]) - 1 : int(ends[at])]) + offsets[at]) * gains[at]
                unit = units[int(unit_numbers[at]) - 1] if unit_numbers[at] >= 1 else ""
                channels.append(Channel(titles[row], tidy_unit(unit), float(rates[at]), values))
            blocks.append(Contents(channels, _comments(variables, block)))
    if not blocks:
        raise source.damaged("this LabChart export has no blocks")
    if added := [name for name in (*variables, *workspace.unread) if name not in (*_NEEDED, *_OPTIONAL)]:
        source.announce(f"left out {listing(added)}: no part of a LabChart export")
    return choose_or_join(source, blocks)


def _comments(variables: Variables, block: int) -> list[Mark]:
    """A row of `com` is a channel, a block, a time in ticks, a kind and a row of `comtext`."""
    if not {"com", "comtext", "tickrate"} <= variables.keys():
        return []
    rows: NDArray[Any] = variables["com"].reshape(-1, 5)
    words, ticks_per_s = texts(variables["comtext"]), variables["tickrate"].ravel()[block]
    return [
        Mark(float(ticks / ticks_per_s), words[int(number) - 1])
        for _, _, ticks, _, number in rows[rows[:, 1] == block + 1]
    ]
