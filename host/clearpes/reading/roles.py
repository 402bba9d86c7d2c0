"""Bringing the channels that are Pes, Paw, flow and the rest to our units and one rate."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from clearpes.naming.labels import Role
from clearpes.naming.units import OWN_UNIT, printable
from clearpes.reading.choices import NO_CHANNEL, Choice, Choices
from clearpes.reading.matching import SIZES_OF, flag_of, match_channels
from clearpes.reading.source import Contents, Source
from clearpes.reading.volume import flow_from
from clearpes.recording import Channel, Mark, Recording
from clearpes.result import Signal
from clearpes.signals.resample import resample

# Peak flow is 0.1 to 3 L/s from a child to an adult in distress, so its size tells the three units apart.
_LARGEST = {"flow": (("L/s", 5), ("L/min", 200), ("mL/s", math.inf)), "volume": (("L", 4), ("mL", math.inf))}
# Twice what the strongest muscles make, in the unit that each signal is converted to.
_IMPOSSIBLE = {"pes": 400, "paw": 400, "pga": 600, "flow": 30}
_POSSIBLE_RATES_HZ = (1e-6, 1e7)
_SAMPLES_JUDGED = 50_000
_LONGEST_RISE_S = 15


def assemble(source: Source, format_name: str, contents: Contents, choices: Choices) -> Recording:
    if choices.of("pes").channel is None and len(contents.channels) == 1 and not contents.channels[0].name:
        source.announce("its one column has no label; assumed to be Pes")
        choices = replace(choices, signals={**choices.signals, "pes": replace(choices.of("pes"), channel=1)})
    channels, marks, _ = _tidied(source, contents)
    matched = match_channels(source, channels, choices)
    for name, choice in choices.signals.items():
        if name in SIZES_OF and name not in matched and choice.channel is None and choice != Choice():
            source.announce(
                f"no channel is used as {name}, so its unit or sign isn't; give {flag_of(name)} NAME"
            )

    feeds: dict[Role, Channel] = {}
    signals: dict[Role, Signal] = {}
    for name, channel in matched.items():
        if (values := _converted(source, channel, name, choices.of(name))) is not None:
            role = cast(Role, "flow" if name == "volume" else name)
            feeds[role], signals[role] = channel, values

    pes = choices.of("pes")
    chosen = matched.get("pes") if "pes" in feeds or pes.channel is not None or pes.unit else None
    lead = chosen or max(channels, key=lambda channel: (channel.fs, len(channel.values)))
    for role, channel in feeds.items():
        signals[role] = _beside(lead, signals[role], channel.fs)
    roles = {channel: role for role, channel in feeds.items()}
    final = {channel: replace(channel, role=roles.get(channel)) for channel in channels}
    if chosen and pes.invert and "pes" not in feeds:
        final[chosen] = replace(final[chosen], values=-chosen.values)
    return Recording(
        source.path,
        format_name,
        lead.fs,
        len(lead.values),
        tuple(final.values()),
        signals.get("pes"),
        signals.get("paw"),
        signals.get("flow"),
        signals.get("true_pes"),
        tuple(marks),
        final[chosen] if chosen else None,
        tuple(source.cautions),
        signals.get("pga"),
        signals.get("edi"),
        tuple(map(printable, source.unused)),
    )


def _converted(source: Source, channel: Channel, name: str, choice: Choice) -> Signal | None:
    """None for a channel in a unit of something else."""
    sizes, unit = SIZES_OF[name], _unit_of(source, channel, name, choice.unit)
    if unit not in sizes:
        problem = f"{channel.name!r} is in {unit!r}, which is not one of {', '.join(sizes)}"
        if choice.channel is not None and name != "pes":
            raise source.error(f"{problem}; choose another channel, or give {_unit_flag(name)}")
        if choice.channel is None and unit != OWN_UNIT:
            source.announce(f"{problem}, so it isn't used")
        return None
    factor = -sizes[unit] if choice.invert else sizes[unit]
    values = channel.values if factor == 1 else channel.values * factor
    if name == "volume":
        source.announce(f"flow is the slope of {channel.name!r} (to do without, give --volume {NO_CHANNEL})")
        return flow_from(values, channel.fs)
    _doubt(source, channel, name, unit, values)
    return values


def _doubt(source: Source, channel: Channel, name: str, unit: str, values: Signal) -> None:
    """Say so where a label has led to something that no patient makes."""
    if name not in _IMPOSSIBLE:
        return
    if (
        len(values) > _LONGEST_RISE_S * channel.fs
        and values[-1] > values[0]
        and (values[1:] > values[:-1]).all()
    ):
        source.announce(
            f"{channel.name!r} only ever rises, as a time or a count does; check that the labels stand "
            f"over their columns, or give {flag_of(name)} NAME"
        )
    elif (peak := _peak(values, 0.9)) > _IMPOSSIBLE[name]:
        source.announce(
            f"{channel.name!r} in {unit} would reach {peak:.0f} {next(iter(SIZES_OF[name]))}, which no "
            f"patient does; give {_unit_flag(name)}, or {flag_of(name)} NAME"
        )


def _peak(values: Signal, quantile: float) -> float:
    some = np.abs(values[:: 1 + len(values) // _SAMPLES_JUDGED])
    return 0.0 if np.isnan(some).all() else float(np.nanquantile(some, quantile))


def _unit_flag(name: str) -> str:
    return "--unit" if name == "pes" else f"--unit {name}=UNIT"


def _tidied(source: Source, contents: Contents) -> Contents:
    """With names that are safe to print, no empty channel, and the user's rate."""
    channels = [channel for channel in contents.channels if len(channel.values)]
    if not channels:
        raise source.error("it holds no samples; export the recording again")
    for channel in channels:
        if not _POSSIBLE_RATES_HZ[0] <= channel.fs <= _POSSIBLE_RATES_HZ[1]:
            raise source.damaged(f"it gives a rate of {channel.fs:g} Hz")
    fastest = max(channel.fs for channel in channels)
    fs = source.fs or fastest
    if any(channel.fs == fs for channel in channels):
        fs = fastest
    else:
        source.announce(f"using {fs:g} Hz as asked, though the file says {fastest:g} Hz")
    return Contents(
        [
            replace(
                channel,
                name=printable(channel.name) or f"channel {number}",
                unit=printable(channel.unit),
                fs=float(channel.fs if fs == fastest else fs * (channel.fs / fastest)),
            )
            for number, channel in enumerate(channels, 1)
        ],
        [
            Mark(mark.time_s * (fastest / fs), printable(mark.text), mark.duration_s * (fastest / fs))
            for mark in sorted(contents.marks, key=lambda mark: mark.time_s)
            if math.isfinite(mark.time_s + mark.duration_s)
        ],
    )


def _beside(lead: Channel, values: Signal, fs: float) -> Signal:
    """At the lead's rate and length. A signal that ends sooner ends in a gap."""
    if (fs, len(values)) == (lead.fs, len(lead.values)):
        return values
    placed = resample(values, fs, lead.fs, len(lead.values))
    placed[math.ceil((len(values) + (fs < lead.fs)) * (lead.fs / fs)) :] = np.nan
    return placed


def _unit_of(source: Source, channel: Channel, name: str, asked: str | None) -> str:
    if asked:
        if channel.unit not in ("", asked) and asked != OWN_UNIT:
            source.announce(
                f"taking {channel.name!r} as {asked} as asked, though it is labelled {channel.unit}"
            )
        return asked
    if channel.unit:
        return channel.unit
    unit = next(iter(SIZES_OF[name]))
    if name in _LARGEST:
        peak = _peak(channel.values, 0.99)
        unit = next(unit for unit, largest in _LARGEST[name] if peak < largest)
    cure = "put the unit in its label" if name == "true_pes" else f"give {_unit_flag(name)}"
    source.announce(f"{channel.name!r} has no unit; assumed {unit} (if not, {cure})")
    return unit
