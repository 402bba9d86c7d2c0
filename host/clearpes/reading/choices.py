"""What the user says of a file: which channel is each signal, its unit, and whether it is upside down."""

import difflib
import math
import os
import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from clearpes.errors import InputError
from clearpes.naming.units import (
    CMH2O_PER,
    LITRES_PER,
    LITRES_PER_SECOND_PER,
    MICROVOLTS_PER,
    OWN_UNIT,
    SECONDS_PER,
    known_unit,
)

UNITS_OF = {
    "pes": CMH2O_PER,
    "paw": CMH2O_PER,
    "flow": LITRES_PER_SECOND_PER,
    "volume": LITRES_PER,
    "pga": CMH2O_PER,
    "edi": MICROVOLTS_PER,
    "time": SECONDS_PER,
}
"""Each signal that can be chosen, with the sizes of its units. It is converted to the first."""

NO_CHANNEL = "none"
"""Chosen for a signal that is to be left unused."""

_VERSION = 1
_MOST_BYTES = 1 << 16
_KEYS: dict[str, tuple[tuple[type, ...], str]] = {
    "version": ((int,), "a whole number"),
    "fs": ((int, float), "a number of Hz"),
    "block": ((int,), "a whole number"),
} | dict.fromkeys(UNITS_OF, ((dict, str, int), "a channel's name in quotes, or a table"))
_SIGNAL_KEYS: dict[str, tuple[tuple[type, ...], str]] = {
    "channel": ((str, int), "a name in quotes, or a number"),
    "unit": ((str,), "a unit in quotes"),
    "invert": ((bool,), "true or false"),
}


@dataclass(frozen=True)
class Choice:
    channel: str | int | None = None
    unit: str | None = None
    invert: bool = False

    @property
    def is_unused(self) -> bool:
        return isinstance(self.channel, str) and self.channel.lower() == NO_CHANNEL


@dataclass(frozen=True)
class Choices:
    fs: float | None = None
    block: int | None = None
    signals: Mapping[str, Choice] = field(default_factory=dict)

    def of(self, signal: str) -> Choice:
        return self.signals.get(signal, Choice())


def choose(
    fs: float | None = None,
    channel: str | int | None = None,
    unit: str | Mapping[str, str] | None = None,
    block: int | None = None,
    invert: str | Iterable[str] | None = None,
    choices: str | os.PathLike[str] | None = None,
    **channels: str | int | None,
) -> Choices:
    """The arguments of `read`, checked, over those kept in the file `choices`."""
    kept = Choices() if choices is None else _load(choices)
    units = {"pes": unit} if isinstance(unit, str) else dict(unit or {})
    inverted = [invert] if isinstance(invert, str) else list(invert or ())
    for signal in (*units, *inverted):
        _check_name(signal, UNITS_OF, "a signal")
    signals = {}
    for signal in UNITS_OF:
        wanted, before = channel if signal == "pes" else channels.get(signal), kept.of(signal)
        # A unit or a sign that was kept for one channel isn't another's.
        if wanted is not None and before.channel not in (None, wanted):
            before = Choice()
        signals[signal] = Choice(
            before.channel if wanted is None else wanted,
            units.get(signal, before.unit),
            before.invert or signal in inverted,
        )
    return _checked(Choices(kept.fs if fs is None else fs, kept.block if block is None else block, signals))


def _checked(choices: Choices) -> Choices:
    """With each unit in its usual spelling."""
    fs, block = choices.fs, choices.block
    if fs is not None and not (math.isfinite(fs) and fs > 0):
        raise InputError(f"the sampling rate must be a positive number of Hz, not {fs:g}")
    if block is not None and not (isinstance(block, int) and block >= 1):
        raise InputError(f"the block must be a whole number from 1, not {block!r}")
    if choices.of("time").invert:
        raise InputError("time can't be inverted; sort the file's rows instead")
    signals = {name: replace(each, unit=_unit(name, each.unit)) for name, each in choices.signals.items()}
    return Choices(None if fs is None else float(fs), block, signals)


def _unit(signal: str, spelling: str | None) -> str | None:
    if spelling is None or (signal, spelling) == ("pes", OWN_UNIT):
        return spelling
    sizes = UNITS_OF[signal]
    if (unit := known_unit(spelling)) in sizes:
        return unit
    cure = f"use one of {', '.join(sizes)}"
    if signal == "pes":
        cure += f", or {OWN_UNIT!r} for a channel that is no pressure"
        if other := next((name for name, each in UNITS_OF.items() if unit in each), None):
            cure += f"; for another signal, name it, as in --unit {other}={unit}"
    raise InputError(
        f"{spelling!r} is not a known unit of {'pressure' if sizes is CMH2O_PER else signal}; {cure}"
    )


def _check_name(name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        near = difflib.get_close_matches(str(name).lower(), known, 1)
        cure = f"did you mean {near[0]}?" if near else f"use one of {', '.join(known)}"
        raise InputError(f"{name!r} is not {what}; {cure}")


def _load(path: str | os.PathLike[str]) -> Choices:
    try:
        with open(path, "rb") as file:
            content = file.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise InputError("it is too large to be a file of choices; name a small TOML file")
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return _checked(_from_table(tomllib.loads(content.decode(encoding))))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path of the file of choices") from error
    except UnicodeError as error:
        raise InputError(f"{path}: it is not Unicode text; save it as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path}: it is not TOML: {error}; write lines like paw = "Press"') from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _from_table(table: dict[str, Any]) -> Choices:
    if isinstance(version := table.get("version"), int) and version > _VERSION:
        raise InputError(f"it is of version {version}, and this clearpes reads {_VERSION}; update clearpes")
    _check_keys(table, _KEYS)
    signals = {}
    for signal in UNITS_OF.keys() & table.keys():
        entry = table[signal] if isinstance(table[signal], dict) else {"channel": table[signal]}
        _check_keys(entry, _SIGNAL_KEYS, f" of {signal}")
        signals[signal] = Choice(**entry)
    return Choices(table.get("fs"), table.get("block"), signals)


def _check_keys(table: dict[str, Any], keys: dict[str, tuple[tuple[type, ...], str]], of: str = "") -> None:
    for key, value in table.items():
        _check_name(key, keys, f"a key{of}")
        if type(value) not in keys[key][0]:
            raise InputError(f"{key}{of} must be {keys[key][1]}, not {value!r}")
