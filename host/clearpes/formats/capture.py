"""The capture of `clearpes record`. Pes is the raw signal, and the board's results are further channels."""

import numpy as np

from clearpes.naming.labels import Role
from clearpes.reading.source import Contents, Source
from clearpes.recording import Channel
from clearpes.result import Signal
from clearpes.support.signature import starts_as_capture

NAME = "capture"


def matches(source: Source) -> bool:
    return starts_as_capture(source.head)


def load(source: Source) -> Contents:
    from clearpes.capture import read_capture  # which imports the serial link

    capture = read_capture(source.path)
    board = capture.cleaned
    signals: list[tuple[str, str, Signal | None, Role | None]] = [
        ("pes_raw", "cmH2O", capture.raw, "pes"),
        ("paw", "cmH2O", capture.paw, "paw"),
        ("flow", "L/s", capture.flow, "flow"),
        ("board_pes", "cmH2O", board.pes, None),
        ("board_live", "cmH2O", board.live, None),
        ("board_heart_rate", "bpm", board.heart_rate, None),
        ("board_flags", "", board.flags.astype(np.float64), None),
    ]
    channels = [
        Channel(name, unit, board.fs, values, role)
        for name, unit, values, role in signals
        if values is not None
    ]
    return Contents(channels, capture.marks)
