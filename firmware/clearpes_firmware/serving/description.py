"""How the board describes itself. Built once at start-up, since JSON allocates."""

import json
import sys

from clearpes_firmware import __version__
from clearpes_firmware.dsp.signals import COUNTS_PER_BPM, COUNTS_PER_CMH2O, RATE_HZ
from clearpes_firmware.hal import Port
from clearpes_firmware.protocol import messages
from clearpes_firmware.protocol.frames import OVERHEAD_BYTES
from clearpes_firmware.stored import settings

# A hash of the core's source. Two boards with the same one must give the same results.
if sys.implementation.name == "micropython":
    CORE_ID = ""  # filled in when the source is copied for a board
else:
    from clearpes_firmware import dsp
    from clearpes_firmware.cpython.fingerprint import fingerprint

    CORE_ID = fingerprint(dsp)[:8]

_REPLAY_FRAME_BYTES = (
    OVERHEAD_BYTES + messages.BLOCK_ROWS + 2 * messages.INPUT_FIELDS * messages.BLOCK_SAMPLES
)


def _capabilities(port: Port, started: bool) -> "list[str]":
    found = ["replay"] if started else []
    for name, present in ("sensors", port.sensors), ("spectrum", port.spectrum), ("repl", port.has_repl):
        if present:
            found.append(name)
    return found


def describe(port: Port, build: str, delays: "list[tuple[int, int]]", error: str = "") -> bytearray:
    """`delays` has each method's, of `live` and of `pes`. `error` is why the board didn't start."""
    methods = {
        settings.METHOD_NAMES[number]: {"id": number, "live_delay_samples": live, "pes_delay_samples": pes}
        for number, (live, pes) in enumerate(delays)
    }
    description = {
        "protocol": messages.VERSION,
        "firmware": __version__,
        "board": port.name,
        "runtime": sys.implementation.name,
        "runtime_version": ".".join(str(sys.implementation.version[part]) for part in range(3)),
        "core": build,
        "core_id": CORE_ID,
        "rate_hz": RATE_HZ,
        "counts_per_cmh2o": COUNTS_PER_CMH2O,
        "counts_per_l_s": messages.COUNTS_PER_L_S,
        "counts_per_bpm": COUNTS_PER_BPM,
        "methods": methods,
        "settings": {name: key for key, name in enumerate(settings.setting_names())},
        "sensors": port.sensors.names if port.sensors else {},
        "capabilities": _capabilities(port, not error),
        "drivers": port.drivers,
        "replay_block_samples": messages.BLOCK_SAMPLES,
        # One frame's worth is kept free for a command.
        "replay_window_frames": max(1, port.stream.buffer_bytes // _REPLAY_FRAME_BYTES - 1),
    }
    if error:
        description["error"] = error
    return bytearray(json.dumps(description), "utf-8")
