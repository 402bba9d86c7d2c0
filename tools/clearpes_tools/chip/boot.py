"""The emulated chip, with the UF2 that `clearpes firmware` writes."""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from clearpes.commissioning import change_settings
from clearpes_firmware.stored.settings import INPUT_NAMES
from clearpes_sim.chip import EmulatedPico, find_parts
from clearpes_tools.flash.files import build
from clearpes_tools.flash.image import PICOS, make_uf2, read_micropython

Wiring = Sequence[tuple[str, int]]

_firmware_files = functools.cache(build)


def chip_uf2(micropython: Path | None = None, more_files: Mapping[str, bytes] | None = None) -> bytes:
    """As `clearpes firmware --micropython` makes it. By default MicroPython is that of `clearpes chip`."""
    parts = find_parts()
    parts.check()
    pico, base = read_micropython(micropython or parts.micropython, PICOS["pico"])
    return make_uf2(pico, {**_firmware_files(pico.target), **(more_files or {})}, base)


@contextlib.contextmanager
def running_chip(
    wiring: Wiring = (), levels: ArrayLike = 0, uf2: bytes | None = None, **settings: str | float
) -> Iterator[EmulatedPico]:
    """A Pico that has started, and then been given its wiring and these settings over its line."""
    for name, (sensor, channel) in zip(INPUT_NAMES, wiring, strict=False):
        settings |= {f"{name}_sensor": sensor, f"{name}_channel": channel}
    with EmulatedPico(find_parts(), uf2 or chip_uf2(), wiring, levels) as pico:
        with pico.connect() as board:
            change_settings(board, settings)
        yield pico
