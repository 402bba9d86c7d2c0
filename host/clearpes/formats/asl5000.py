"""The ASL 5000 lung simulator's text files: .rwa has time and no flow, .dta has flow and no time."""

import re
from dataclasses import replace

import numpy as np

from clearpes.formats.labels import is_time
from clearpes.formats.sampling import to_channels
from clearpes.formats.source import Source
from clearpes.formats.table import Table, read_table
from clearpes.formats.units import CMH2O_PER, LITRES_PER
from clearpes.recording import Channel
from clearpes.result import Signal

NAME = "asl5000"

# The simulator has a lung and muscles, but no chest wall. These are an ordinary supine adult's.
_RELAXED_PES_CMH2O = 5.0
_CHEST_WALL_CMH2O_PER_L = 5.0

_SIGNATURE = re.compile(r"\bASL\b.*\.(rwa|dta)\b", re.IGNORECASE)
_TITLE_LINES = 10
_FLOW_SMOOTHING_S = 0.02  # the piston's position is quantised, so a bare difference is mostly noise


def matches(source: Source) -> bool:
    named = source.path.suffix.lower() in (".rwa", ".dta") and source.encoding is not None
    return named or any(_SIGNATURE.search(line) for line in source.first_lines[:_TITLE_LINES])


def load(source: Source) -> list[Channel]:
    table = read_table(source)
    timed = source.fs or any(is_time(column.name) for column in table.columns)
    channels = to_channels(source, table, None if timed else _rate_of_twin(source, table))
    fs = channels[0].fs
    volume_l = _converted(source, channels, "Total Volume", LITRES_PER)
    muscle_cmh2o = _converted(source, channels, "Muscle Pressure", CMH2O_PER)  # negative in an effort

    # The flows of each chamber and of the ventilator would be taken for the patient's by name alone.
    channels = [
        replace(channel, role="flow") if _is_named(channel, "Total Flow") else channel for channel in channels
    ]
    if not any(channel.role == "flow" for channel in channels):
        channels.append(Channel("Flow from volume", "L/s", fs, _slope(volume_l, fs), "flow"))
    pes = _RELAXED_PES_CMH2O + _CHEST_WALL_CMH2O_PER_L * volume_l + muscle_cmh2o
    source.announce(
        f"an ASL 5000 records no Pes, so it was built as {_RELAXED_PES_CMH2O:g} cmH2O + "
        f"{_CHEST_WALL_CMH2O_PER_L:g} cmH2O/L x volume + muscle pressure, with an assumed chest wall"
    )
    return [*channels, Channel("Pes from model", "cmH2O", fs, pes, "pes")]


def _rate_of_twin(source: Source, table: Table) -> float:
    """A run's .rwa has the same rows as its .dta, with their times."""
    for suffix in ".rwa", ".RWA":
        twin = Source(source.path.with_suffix(suffix))
        if twin.path.is_file() and twin.encoding:
            times = to_channels(twin, read_table(twin))[0]
            if len(times.values) == np.count_nonzero(~np.isnan(table.columns[0].values)):
                return times.fs
    raise source.error(
        "an ASL 5000 .dta file has no time; keep the same run's .rwa file beside it, or give --fs HZ"
    )


def _is_named(channel: Channel, name: str) -> bool:
    return channel.name.lower() == name.lower()


def _converted(source: Source, channels: list[Channel], name: str, sizes: dict[str, float]) -> Signal:
    for channel in channels:
        if _is_named(channel, name) and channel.unit in sizes:
            return channel.values * sizes[channel.unit]
    raise source.error(
        f"Pes is built from '{name}' in {' or '.join(list(sizes)[:2])}, which this ASL 5000 file lacks; "
        "export the run again with all its columns"
    )


def _slope(values: Signal, fs: float) -> Signal:
    reach = max(1, round(_FLOW_SMOOTHING_S * fs / 2))
    rows = np.arange(len(values))
    after, before = np.minimum(rows + reach, len(values) - 1), np.maximum(rows - reach, 0)
    return np.asarray((values[after] - values[before]) * fs / np.maximum(after - before, 1))
