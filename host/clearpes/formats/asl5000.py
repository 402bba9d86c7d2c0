"""The ASL 5000 lung simulator's files: .rwa has time and no flow, .dta has flow and no time.

.rwb and .dtb are their binary twins: a header of 500 bytes, then rows of big-endian float32.
"""

import re
from dataclasses import replace

import numpy as np

from clearpes.naming.labels import is_time, split_label
from clearpes.naming.units import CMH2O_PER, LITRES_PER
from clearpes.reading.limits import check_samples
from clearpes.reading.source import Contents, Source, as_signal
from clearpes.reading.volume import slope
from clearpes.recording import Channel
from clearpes.result import Signal
from clearpes.tables.sampling import to_channels
from clearpes.tables.table import Column, Table, read_table

NAME = "asl5000"

# The simulator has a lung and muscles, but no chest wall. These are an ordinary supine adult's.
_RELAXED_PES_CMH2O = 5.0
_CHEST_WALL_CMH2O_PER_L = 5.0

_SIGNATURE = re.compile(r"\bASL\b.*\.(rwa|dta)\b", re.IGNORECASE)
_BINARY_SIGNATURE = re.compile(rb".{0,8}ASL[ -~]{1,40}\.(rwb|dtb)\b", re.IGNORECASE | re.DOTALL)
_HEADER_BYTES = 500
_MOST_BREATHS = 1e7
# The header has no room for all of a .dtb's labels, so they aren't read from it.
_BINARY_LABELS = {
    "rwb": "Time (s)|Airway Pressure (cmH2O)|Muscle Pressure (cmH2O)|Tracheal Pressure (cmH2O)|"
    "Chamber 1 Volume (L)|Chamber 2 Volume (L)|Total Volume (L)|Chamber 1 Pressure (cmH2O)|"
    "Chamber 2 Pressure (cmH2O)|Breath File Number (#)|Aux 1 (V)|Aux 2 (V)|Oxygen Sensor (V)",
    "dtb": "Breath Number (#)|Compressed Volume (mL)|Airway Pressure (cmH2O)|Muscle Pressure (cmH2O)|"
    "Total Volume (mL)|Total Flow (L/min)|Chamber 1 Pressure (cmH2O)|Chamber 2 Pressure (cmH2O)|"
    "Chamber 1 Volume (mL)|Chamber 2 Volume (mL)|Chamber 1 Flow (L/min)|Chamber 2 Flow (L/min)|"
    "Tracheal Pressure (cmH2O)|Ventilator Volume (mL)|Ventilator Flow (L/min)|Ventilator Pressure (cmH2O)",
}
_TITLE_LINES = 10


def matches(source: Source) -> bool:
    if _binary_kind(source):
        return True
    named = source.suffix in (".rwa", ".dta") and source.encoding is not None
    return named or any(_SIGNATURE.search(line) for line in source.first_lines[:_TITLE_LINES])


def load(source: Source) -> Contents:
    table = _read(source)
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
        channels.append(Channel("Flow from volume", "L/s", fs, slope(volume_l, fs), "flow"))
    pes = _RELAXED_PES_CMH2O + _CHEST_WALL_CMH2O_PER_L * volume_l + muscle_cmh2o
    source.announce(
        f"an ASL 5000 records no Pes, so it was built as {_RELAXED_PES_CMH2O:g} cmH2O + "
        f"{_CHEST_WALL_CMH2O_PER_L:g} cmH2O/L x volume + muscle pressure, with an assumed chest wall"
    )
    return Contents([*channels, Channel("Pes from model", "cmH2O", fs, pes, "pes")])


def _binary_kind(source: Source) -> str | None:
    if any(_SIGNATURE.search(line) for line in source.first_lines[:_TITLE_LINES]):
        return None
    signed = _BINARY_SIGNATURE.match(source.head)
    kind = signed[1].decode().lower() if signed else source.suffix[1:]
    return kind if kind in _BINARY_LABELS else None


def _read(source: Source) -> Table:
    kind = _binary_kind(source)
    if kind is None:
        return read_table(source)
    labels = _BINARY_LABELS[kind].split("|")
    count, spare = divmod(source.size - _HEADER_BYTES, 4 * len(labels))
    if count < 2 or source.encoding and source.head[_HEADER_BYTES:].isascii():
        raise source.damaged(f"found no rows of numbers after an ASL 5000 .{kind} header")
    check_samples(source, count * len(labels))
    rows = np.fromfile(source.path, ">f4", count * len(labels), offset=_HEADER_BYTES).reshape(count, -1)
    written = np.flatnonzero(rows.view(">u4").any(axis=1))  # a power cut leaves zeros at the end
    if not len(written):
        raise source.damaged("it holds only zeros")
    if spare:
        source.announce("its last row is cut off, and was left out")
    columns = [
        Column(*split_label(label), as_signal(values[: written[-1] + 1]))
        for label, values in zip(labels, rows.T, strict=True)
    ]
    # Nothing else in the file would show that bytes were lost, or that another version has other columns.
    breath = next(column.values for column in columns if column.name.startswith("Breath"))
    if not ((breath == np.rint(breath)) & (breath >= 0) & (breath < _MOST_BREATHS)).all():
        raise source.damaged(f"its rows are not the {len(labels)} numbers of an ASL 5000 .{kind} file")
    return Table([], columns, 1, "row")


def _rate_of_twin(source: Source, table: Table) -> float:
    """A run's raw file has the same rows as its processed one, with their times."""
    for suffix in ".rwa", ".RWA", ".rwb", ".RWB":
        twin = Source(source.path.with_suffix(suffix))
        if twin.path.is_file() and twin.head and matches(twin):
            times = to_channels(twin, _read(twin))[0]
            if len(times.values) == np.count_nonzero(~np.isnan(table.columns[0].values)):
                return times.fs
    own, raw = ("dtb", "rwb") if _binary_kind(source) else ("dta", "rwa")
    raise source.error(
        f"an ASL 5000 .{own} file has no time; keep the same run's .{raw} file beside it, or give --fs HZ"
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
