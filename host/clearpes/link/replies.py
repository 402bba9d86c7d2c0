"""What a board says, as typed values. Fields and keys from a later firmware are ignored."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from clearpes.errors import DeviceError
from clearpes.signals.counts import Counts
from clearpes_firmware.protocol import messages
from clearpes_firmware.protocol.fields import ROW_FIELDS, get_i32, get_u16


@dataclass(frozen=True)
class Method:
    name: str
    id: int
    live_delay_samples: int
    pes_delay_samples: int


@dataclass(frozen=True)
class Description:
    """The board's account of itself. docs/protocol.md explains each entry."""

    protocol: int
    firmware: str
    board: str
    runtime: str
    runtime_version: str
    core: str
    rate_hz: int
    counts_per_cmh2o: int
    counts_per_l_s: int
    counts_per_bpm: int
    methods: Mapping[str, Method]
    settings: Mapping[str, int]
    sensors: Mapping[str, str]
    capabilities: tuple[str, ...]
    replay_block_samples: int
    replay_window_frames: int
    entries: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The description as it was sent, with any keys that have no field here."""

    @property
    def error(self) -> str | None:
        """Why the board didn't start, in its own words. It then has no sensors and no core."""
        return str(self.entries.get("error") or "") or None

    @property
    def core_id(self) -> str | None:
        """A hash of its core's source. Firmware 0.1.0 has none."""
        return str(self.entries.get("core_id") or "") or None


@dataclass(frozen=True)
class Status:
    run_id: int
    index: int
    """Of the next sample, as the board counts: it wraps."""
    source: int
    method_id: int
    dropped_samples: int
    damaged_frames: int


@dataclass(frozen=True)
class Block:
    """Consecutive results."""

    index: int
    """Of the first row, counted from the start of the stream or replay. It never wraps."""
    lost_before: int
    """How many samples are missing between the previous block and this one."""
    rows: Counts
    """A row a sample: raw Pes, Paw and flow, then the core's fields."""
    run_start: int = 0
    """The index at which the board's core last started afresh. It changes when the board has been reset."""
    survey: Mapping[str, Any] | None = None
    """What a stream's `survey` found just before that start."""


def _malformed(what: str) -> DeviceError:
    return DeviceError(f"the board sent {what} that can't be read. Install matching firmware on it.")


def parse_description(text: bytes) -> Description:
    try:
        entries = json.loads(text)
        if entries["protocol"] != messages.VERSION:
            raise DeviceError(
                f"the board speaks protocol {entries['protocol']} and this clearpes speaks "
                f"{messages.VERSION}. Update the older of the two."
            )
        known = {name: entries[name] for name in Description.__dataclass_fields__ if name != "entries"}
        known["capabilities"] = tuple(known["capabilities"])
        # MicroPython's dictionaries have no order.
        methods = sorted(known["methods"].items(), key=lambda item: item[1]["id"])
        known["methods"] = {
            name: Method(name, method["id"], method["live_delay_samples"], method["pes_delay_samples"])
            for name, method in methods
        }
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise _malformed("a description") from error
    return Description(**known, entries=entries)


def _checked(payload: bytes, shortest: int, what: str) -> bytearray:
    if len(payload) < shortest:
        raise _malformed(what)
    return bytearray(payload)


def parse_page(answer: bytes) -> tuple[int, bytes]:
    """The size of the whole description, and this part of it."""
    fields = _checked(answer, messages.PAGE_TEXT + 1, "a description")
    return get_u16(fields, messages.PAGE_TOTAL), answer[messages.PAGE_TEXT :]


def parse_setting(answer: bytes) -> int:
    return get_i32(_checked(answer, messages.SETTING_BYTES, "a setting"), messages.SETTING_VALUE)


def parse_status(answer: bytes) -> Status:
    fields = _checked(answer, messages.STATUS_BYTES, "a status")
    return Status(
        run_id=get_u16(fields, messages.RUN_ID),
        index=get_i32(fields, messages.RUN_INDEX),
        source=fields[messages.RUN_SOURCE],
        method_id=fields[messages.RUN_METHOD],
        dropped_samples=get_i32(fields, messages.STATUS_DROPPED_SAMPLES),
        damaged_frames=get_i32(fields, messages.STATUS_DAMAGED_FRAMES),
    )


def parse_results(payload: bytes) -> tuple[int, int, Counts]:
    """The run, the board's index of the first row, and the rows."""
    header = _checked(payload, messages.BLOCK_ROWS + 1, "results")
    fields, body = header[messages.BLOCK_FIELDS], payload[messages.BLOCK_ROWS :]
    if fields < ROW_FIELDS or len(body) % (2 * fields):
        raise _malformed("results")
    rows = np.frombuffer(body, "<i2").reshape(-1, fields)[:, :ROW_FIELDS].astype(np.int32)
    return get_u16(header, messages.RUN_ID), get_i32(header, messages.RUN_INDEX), rows
