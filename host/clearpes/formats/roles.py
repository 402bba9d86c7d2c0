"""Choosing which channels are Pes, Paw and flow, and bringing them to cmH2O, L/s and one rate."""

from dataclasses import replace
from typing import get_args

import numpy as np

from clearpes.formats.labels import has_label, role_of
from clearpes.formats.source import Source
from clearpes.formats.units import CMH2O_PER, LITRES_PER_SECOND_PER
from clearpes.recording import Channel, Recording, Role, list_channels
from clearpes.resample import resample
from clearpes.result import Signal

# Peak flow is 0.1 to 3 L/s from a child to an adult in distress, so its size tells the three units apart.
_LARGEST_FLOW = (("L/s", 5), ("L/min", 200))


def assemble(
    source: Source, format_name: str, channels: list[Channel], wanted: str | int | None, pes_unit: str | None
) -> Recording:
    """`wanted` and `pes_unit` are the user's choices. A role that the format has set is kept."""
    nameless = len(channels) == 1 and not channels[0].name
    channels = [
        replace(channel, name=channel.name or f"channel {number}")
        for number, channel in enumerate(channels, 1)
    ]
    if wanted is None and nameless:
        source.announce("its one column has no label; assumed to be Pes")
        wanted = 1
    chosen = None if wanted is None else _find(source, channels, wanted)

    feeds: dict[Role, Channel] = {}
    signals: dict[Role, Signal] = {}
    for role in get_args(Role):
        others = [channel for channel in channels if channel is not chosen]
        channel = chosen if chosen and role == "pes" else _by_name(source, others, role)
        if channel is None:
            continue
        unit = _unit_of(source, channel, role, pes_unit if role == "pes" else None)
        sizes = LITRES_PER_SECOND_PER if role == "flow" else CMH2O_PER
        if unit in sizes:
            feeds[role] = channel
            signals[role] = channel.values if sizes[unit] == 1 else channel.values * sizes[unit]
            continue
        problem = f"{channel.name!r} is in {unit!r}, which is not one of {', '.join(sizes)}"
        if channel is chosen:
            raise source.error(f"{problem}; choose another channel, or overrule the label with --unit")
        source.announce(f"{problem}, so it isn't used")

    lead = feeds.get("pes") or max(channels, key=lambda channel: channel.fs)
    samples = len(lead.values)
    for role, channel in feeds.items():
        if (channel.fs, len(channel.values)) != (lead.fs, samples):
            signals[role] = resample(signals[role], channel.fs, lead.fs, samples)
    roles = {channel: role for role, channel in feeds.items()}
    return Recording(
        source.path,
        format_name,
        lead.fs,
        samples,
        tuple(replace(channel, role=roles.get(channel)) for channel in channels),
        **{str(role): values for role, values in signals.items()},
    )


def _find(source: Source, channels: list[Channel], wanted: str | int) -> Channel:
    text = str(wanted).strip()
    found = [channel for channel in channels if channel.name == wanted] or [
        channel
        for channel in channels
        if isinstance(wanted, str) and has_label(channel.name, channel.unit, text)
    ]
    if len(found) == 1:
        return found[0]
    if found:
        raise source.error(
            f"{len(found)} channels are named {text!r}; choose by number: {list_channels(channels)}"
        )
    if text.isdecimal() and 1 <= int(text) <= len(channels):
        return channels[int(text) - 1]
    raise source.error(f"there is no channel {text!r}; choose by name or number: {list_channels(channels)}")


def _by_name(source: Source, channels: list[Channel], role: Role) -> Channel | None:
    found = [channel for channel in channels if channel.role == role] or [
        channel for channel in channels if channel.role is None and role_of(channel.name) == role
    ]
    sizes = LITRES_PER_SECOND_PER if role == "flow" else CMH2O_PER
    # An amplifier's volts are often recorded beside the calibrated signal.
    found = [channel for channel in found if channel.unit in sizes or not channel.unit] or found
    if len(found) > 1:
        cure = "; choose another with --channel" if role == "pes" else ""
        source.announce(f"{len(found)} channels could be {role}; took the first, {found[0].name!r}{cure}")
    return found[0] if found else None


def _unit_of(source: Source, channel: Channel, role: Role, asked: str | None) -> str:
    if asked:
        if channel.unit not in ("", asked):
            source.announce(
                f"taking {channel.name!r} as {asked} as asked, though it is labelled {channel.unit}"
            )
        return asked
    if channel.unit:
        return channel.unit
    unit = "cmH2O"
    if role == "flow":
        peak = np.nanquantile(np.abs(channel.values), 0.99)
        unit = next((unit for unit, largest in _LARGEST_FLOW if peak < largest), "mL/s")
    cure = "give --unit" if role == "pes" else "put the unit in its label"
    source.announce(f"{channel.name!r} has no unit; assumed {unit} (if not, {cure})")
    return unit
