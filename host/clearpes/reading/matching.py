"""Which channel is which signal: by the user's word, then by its name, and last by a guess that is told."""

from collections.abc import Sequence

import numpy as np

from clearpes.naming.labels import hints_at, is_volume, role_of
from clearpes.reading.choices import NO_CHANNEL, UNITS_OF, Choices
from clearpes.reading.source import Source
from clearpes.recording import Channel, find_channel

SIZES_OF = {name: sizes for name, sizes in UNITS_OF.items() if name != "time"} | {"true_pes": UNITS_OF["pes"]}

_TITLES = {"pes": "Pes", "paw": "Paw", "pga": "Pga", "edi": "Edi"}
_HIGHEST_PEEP_CMH2O = 40
_BOTH_WAYS = 0.1  # the lesser peak of airway flow, over the greater


def flag_of(signal: str) -> str:
    return "--channel" if signal == "pes" else f"--{signal}"


def match_channels(source: Source, channels: Sequence[Channel], choices: Choices) -> dict[str, Channel]:
    """By signal. Volume is among them only where flow isn't."""
    found: dict[str, Channel] = {}
    open_signals = []
    for signal in SIZES_OF:
        wanted = choices.of(signal).channel
        if wanted is None:
            open_signals.append(signal)
        elif signal == "pes" or not choices.of(signal).is_unused:
            channel = find_channel(source.path, channels, wanted)
            if twice := [flag_of(other) for other, each in found.items() if each is channel]:
                raise source.error(
                    f"{twice[0]} and {flag_of(signal)} are both {channel.name!r}; give each its own"
                )
            found[signal] = channel
    if "volume" in found and "flow" in found:
        source.announce(f"{found.pop('volume').name!r} isn't used, since flow was chosen too")
    elif "volume" in found and "flow" in open_signals:
        open_signals.remove("flow")

    def free() -> list[Channel]:
        return [channel for channel in channels if channel not in found.values()]

    for signal in open_signals:
        if signal != "volume" and (named := _by_name(source, free(), signal)):
            found[signal] = named
    for signal in open_signals:
        # Without Pes nothing is measured, and `Pressure` might be Pes itself.
        wanted_now = signal not in found and (signal == "pes" or "pes" in found)
        if wanted_now and not (signal == "volume" and _has_flow(found, choices)):
            if guessed := _by_guess(source, free(), signal, choices):
                found[signal] = guessed
    return found


def _has_flow(found: dict[str, Channel], choices: Choices) -> bool:
    if choices.of("flow").is_unused:
        return True
    return "flow" in found and (choices.of("flow").unit or found["flow"].unit) in ("", *SIZES_OF["flow"])


def _by_name(source: Source, channels: Sequence[Channel], signal: str) -> Channel | None:
    """A role that the format has set comes first."""
    found = [channel for channel in channels if channel.role == signal] or [
        channel for channel in channels if channel.role is None and role_of(channel.name) == signal
    ]
    # An amplifier's volts are often recorded beside the calibrated signal.
    found = [channel for channel in found if channel.unit in ("", *SIZES_OF[signal])] or found
    if len(found) < 2:
        return next(iter(found), None)
    # A setting, such as `Flow limit`, may stand before the signal.
    taken = next(filter(_is_waveform, found), found[0])
    which = "the first" if taken is found[0] else "the first that is a waveform"
    cure = f"; choose another with {flag_of(signal)}" if signal in UNITS_OF else ""
    source.announce(f"{len(found)} channels could be {signal}; took {which}, {taken.name!r}{cure}")
    return taken


def _by_guess(source: Source, channels: Sequence[Channel], signal: str, choices: Choices) -> Channel | None:
    """Only where one channel alone fits."""
    sizes = SIZES_OF[signal]
    channels = [each for each in channels if each.role is None and role_of(each.name) is None]
    fitting = [each for each in channels if choices.of(signal).unit or each.unit in ("", *sizes)]
    if signal == "volume":
        # One that changes only from breath to breath is the ventilator's reading of tidal volume.
        found = [each for each in fitting if is_volume(each.name) and _is_waveform(each)]
        return found[0] if len(found) == 1 else None
    found = [each for each in fitting if hints_at(each.name, signal)]
    if signal == "paw":
        found = [each for each in found if not _is_arterial(each, choices.of(signal).unit)]
    if signal == "flow":
        found = [
            each
            for each in found or (each for each in channels if each.unit in sizes)
            if _goes_both_ways(each)
        ]
    if len(found) != 1:
        return None
    cure = f"{flag_of(signal)} NAME" + ("" if signal == "pes" else f", or {flag_of(signal)} {NO_CHANNEL}")
    title = _TITLES.get(signal, signal)
    source.announce(f"no channel is named {title}; assumed that {found[0].name!r} is (if not, give {cure})")
    return found[0]


def _is_waveform(channel: Channel) -> bool:
    changes = np.count_nonzero(np.abs(np.diff(channel.values)) > 0)
    return bool(changes > 3 * len(channel.values) / channel.fs)


def _is_arterial(channel: Channel, asked_unit: str | None) -> bool:
    """Whether it stays above any PEEP, as a blood pressure or a barometer does."""
    known = channel.values[~np.isnan(channel.values)]
    size = SIZES_OF["paw"][asked_unit or channel.unit or "cmH2O"]
    return bool(len(known) and np.quantile(known, 0.1) * size > _HIGHEST_PEEP_CMH2O)


def _goes_both_ways(channel: Channel) -> bool:
    known = channel.values[~np.isnan(channel.values)]
    if not len(known):
        return False
    out, into = np.quantile(known, [0.01, 0.99]) * (-1, 1)
    return bool(min(out, into) > _BOTH_WAYS * max(out, into))
