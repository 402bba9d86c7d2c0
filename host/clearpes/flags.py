"""Signal quality, for each sample."""

import enum

from clearpes_firmware.dsp import signals


class Flag(enum.IntFlag):
    """The bits of `Cleaned.flags`. A sample with none set was cleaned with a steady lock on the heart."""

    WARMING_UP = signals.WARMING_UP
    NO_HEART = signals.NO_HEART
    IRREGULAR = signals.IRREGULAR
    SPASM = signals.SPASM
    SATURATED = signals.SATURATED
    FLAT = signals.FLAT
    GAP = signals.GAP


_WORDS = {
    Flag.WARMING_UP: "warming up",
    Flag.NO_HEART: "no heart found",
    Flag.IRREGULAR: "irregular rhythm",
    Flag.SPASM: "spasm",
    Flag.SATURATED: "saturated",
    Flag.FLAT: "flat or disconnected",
    Flag.GAP: "gap",
}


def describe_flags(flags: int) -> list[str]:
    """One sample's flags in plain words: `describe_flags(5)` is `["warming up", "irregular rhythm"]`."""
    return [words for flag, words in _WORDS.items() if int(flags) & flag]
