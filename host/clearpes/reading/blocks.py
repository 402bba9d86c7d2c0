"""Recordings made in several runs: LabChart's blocks, and WFDB's segments."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from clearpes.naming.units import fold, printable
from clearpes.reading.limits import check_channels, check_samples, check_unpacked
from clearpes.reading.source import Contents, Source
from clearpes.recording import Channel, Mark

# Blocks may be days apart. A gap keeps the step from one to the next from being taken for a breath.
_PAUSE_S = 1.0


class Block(NamedTuple):
    duration_s: float
    contents: Contents


def check_block(source: Source, count: int, kind: str = "block") -> None:
    if source.block is not None and source.block > count:
        raise source.error(f"there is no {kind} {source.block}; give --block a number from 1 to {count}")


def choose_or_join(source: Source, blocks: Sequence[Contents]) -> Contents:
    """The block that the user asked for, or else all of them, each after a pause and a mark."""
    check_block(source, len(blocks))
    if source.block is not None or len(blocks) == 1:
        return blocks[(source.block or 1) - 1]
    source.announce(
        f"its {len(blocks)} blocks were joined with a gap of {_PAUSE_S:g} s between them, whatever time "
        "passed; choose one with --block N"
    )
    parts = []
    for number, (channels, marks, _) in enumerate(blocks, 1):
        duration_s = max((len(channel.values) / channel.fs for channel in channels), default=0)
        parts.append(Block(duration_s, Contents(channels, [Mark(0.0, f"block {number}"), *marks])))
    return join(source, parts, _PAUSE_S)


def join(source: Source, blocks: Sequence[Block], pause_s: float) -> Contents:
    """End to end. A channel whose unit or rate changes goes on as another channel, and NaN fills the rest."""
    starts_s = [0.0, *accumulate(block.duration_s + pause_s for block in blocks)]
    total_s = starts_s.pop() - pause_s
    pieces: dict[tuple[str, str, float, int], list[tuple[float, Channel]]] = {}
    marks: list[Mark] = []
    for start_s, (_, contents) in zip(starts_s, blocks, strict=True):
        seen: Counter[str] = Counter()
        for channel in contents.channels:
            name = fold(printable(channel.name))
            seen[name] += 1
            key = name, channel.unit, channel.fs, seen[name]
            pieces.setdefault(key, []).append((start_s, channel))
        marks += [replace(mark, time_s=start_s + mark.time_s) for mark in contents.marks]
    check_channels(source, len(pieces))
    samples = round(sum(total_s * fs for _, _, fs, _ in pieces))
    check_samples(source, samples)
    if pause_s:  # a WFDB header is rightly tiny beside its signals
        check_unpacked(source, samples)

    channels = []
    for (_, _, fs, _), found in pieces.items():
        firsts = [round(start_s * fs) for start_s, _ in found]
        values = np.full(max(round(total_s * fs), firsts[-1] + len(found[-1][1].values)), np.nan)
        for first, (_, channel) in zip(firsts, found, strict=True):
            values[first : first + len(channel.values)] = channel.values
        channels.append(replace(found[0][1], values=values))
    return Contents(channels, marks)
