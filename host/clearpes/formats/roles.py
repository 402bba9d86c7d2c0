"""Choosing which channels are Pes, Paw, flow and the rest, and bringing them to our units and one rate."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from clearpes.errors import InputError
from clearpes.formats.labels import has_label, role_of
from clearpes.formats.source import Contents, Source, printable
from clearpes.formats.units import CMH2O_PER, LITRES_PER_SECOND_PER, MICROVOLTS_PER, OWN_UNIT
from clearpes.recording import Channel, Mark, Recording, Role, list_channels
from clearpes.resample import resample
from clearpes.result import Signal

# Peak flow is 0.1 to 3 L/s from a child to an adult in distress, so its size tells the three units apart.
_LARGEST_FLOW = (("L/s", 5), ("L/min", 200))
_POSSIBLE_RATES_HZ = (1e-6, 1e7)


def assemble(
    source: Source, format_name: str, contents: Contents, wanted: str | int | None, pes_unit: str | None
) -> Recording:
    """`wanted` and `pes_unit` are the user's choices. A role that the format has set is kept."""
    if wanted is None and len(contents.channels) == 1 and not contents.channels[0].name:
        source.announce("its one column has no label; assumed to be Pes")
        wanted = 1
    channels, marks, _ = _tidied(source, contents)
    chosen = None if wanted is None else find_channel(source.path, channels, wanted)

    feeds: dict[Role, Channel] = {}
    signals: dict[Role, Signal] = {}
    for role in get_args(Role):
        others = [channel for channel in channels if channel is not chosen]
        channel = chosen if chosen and role == "pes" else _by_name(source, others, role)
        if channel is None:
            continue
        unit = _unit_of(source, channel, role, pes_unit if role == "pes" else None)
        sizes = _sizes(role)
        if unit in sizes:
            feeds[role] = channel
            signals[role] = channel.values if sizes[unit] == 1 else channel.values * sizes[unit]
        elif unit == OWN_UNIT:
            chosen = channel
        elif channel is not chosen:
            source.announce(
                f"{channel.name!r} is in {unit!r}, which is not one of {', '.join(sizes)}, so it isn't used"
            )

    chosen = chosen or feeds.get("pes")
    lead = chosen or max(channels, key=lambda channel: (channel.fs, len(channel.values)))
    for role, channel in feeds.items():
        signals[role] = _beside(lead, signals[role], channel.fs)
    roles = {channel: role for role, channel in feeds.items()}
    final = {channel: replace(channel, role=roles.get(channel)) for channel in channels}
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
    )


def find_channel(path: Path, channels: Sequence[Channel], wanted: str | int) -> Channel:
    text = str(wanted).strip()
    found = [channel for channel in channels if channel.name == wanted] or [
        channel
        for channel in channels
        if isinstance(wanted, str) and has_label(channel.name, channel.unit, text)
    ]
    if len(found) == 1:
        return found[0]
    if found:
        problem = f"{len(found)} channels are named {text!r}; choose by number"
    elif text.isdecimal() and 1 <= int(text) <= len(channels):
        return channels[int(text) - 1]
    else:
        problem = f"there is no channel {text!r}; choose by name or number"
    raise InputError(f"{path}: {problem}: {list_channels(channels)}")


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


def _sizes(role: Role) -> dict[str, float]:
    """The units that a role can be read in. The first is the one that it is converted to."""
    return {"flow": LITRES_PER_SECOND_PER, "edi": MICROVOLTS_PER}.get(role, CMH2O_PER)


def _by_name(source: Source, channels: Sequence[Channel], role: Role) -> Channel | None:
    found = [channel for channel in channels if channel.role == role] or [
        channel for channel in channels if channel.role is None and role_of(channel.name) == role
    ]
    sizes = _sizes(role)
    # An amplifier's volts are often recorded beside the calibrated signal.
    found = [channel for channel in found if channel.unit in sizes or not channel.unit] or found
    if len(found) > 1:
        cure = "; choose another with --channel" if role == "pes" else ""
        source.announce(f"{len(found)} channels could be {role}; took the first, {found[0].name!r}{cure}")
    return found[0] if found else None


def _unit_of(source: Source, channel: Channel, role: Role, asked: str | None) -> str:
    if asked:
        if channel.unit not in ("", asked) and asked != OWN_UNIT:
            source.announce(
                f"taking {channel.name!r} as {asked} as asked, though it is labelled {channel.unit}"
            )
        return asked
    if channel.unit:
        return channel.unit
    unit = next(iter(_sizes(role)))
    if role == "flow" and not np.isnan(channel.values).all():
        peak = np.nanquantile(np.abs(channel.values), 0.99)
        unit = next((unit for unit, largest in _LARGEST_FLOW if peak < largest), "mL/s")
    cure = "give --unit" if role == "pes" else "put the unit in its label"
    source.announce(f"{channel.name!r} has no unit; assumed {unit} (if not, {cure})")
    return unit
