"""A replay's figures, for a script and for a person."""

from dataclasses import asdict
from typing import Any

import numpy as np

from clearpes.flags import Flag, describe_flags
from clearpes_sim.replay import Replay
from clearpes_sim.replay.score import score, warm_up_samples

_RUNTIME_NAMES = {"micropython": "MicroPython", "cpython": "CPython"}


def summarise(replay: Replay, elapsed_s: float) -> dict[str, Any]:
    """What --json prints. Scripts rely on these keys."""
    board, cleaned, prd = replay.description, replay.cleaned, score(replay)
    rates = cleaned.heart_rate[np.isfinite(cleaned.heart_rate)]
    return {
        "passed": replay.passed,
        "samples": len(replay.raw),
        "checked": replay.checked,
        "lost": replay.lost,
        "mismatches": replay.mismatches,
        "first_mismatch": asdict(replay.first_mismatch) if replay.first_mismatch else None,
        "damaged_frames": replay.damaged_frames,
        "restarts": replay.restarts,
        "source": replay.stimulus.name,
        "board": board.board,
        "firmware": board.firmware,
        "runtime": board.runtime,
        "runtime_version": board.runtime_version,
        "method": replay.method.name,
        "fs": board.rate_hz,
        "live_delay_s": replay.method.live_delay_samples / board.rate_hz,
        "pes_delay_s": replay.method.pes_delay_samples / board.rate_hz,
        "warm_up_s": warm_up_samples(replay) / board.rate_hz,
        "flagged_s": {
            name.lower(): np.count_nonzero(cleaned.flags & flag.value) / board.rate_hz
            for name, flag in Flag.__members__.items()
        },
        "heart_rate_bpm": round(float(np.median(rates)), 1) if len(rates) else None,
        "prd_percent": {"raw": prd.raw, "pes": prd.pes, "live": prd.live} if prd else None,
        "elapsed_s": round(elapsed_s, 3),
    }


def as_text(summary: dict[str, Any]) -> str:
    duration_s = summary["samples"] / summary["fs"]
    name, _, machine = summary["runtime"].partition(" ")
    runtime = f"{_RUNTIME_NAMES.get(name, name)} {summary['runtime_version']} {machine}".strip()
    bpm, prd, warm_up_s = summary["heart_rate_bpm"], summary["prd_percent"], summary["warm_up_s"]
    lines = {
        "source": summary["source"],
        "board": f"{summary['board']}, firmware {summary['firmware']} on {runtime}, "
        f"method {summary['method']}",
        "samples": f"{summary['samples']} ({duration_s:.1f} s at {summary['fs']} Hz), "
        f"replayed in {summary['elapsed_s']:.1f} s",
        "lost": summary["lost"],
        "mismatches": summary["mismatches"],
        "line": summary["damaged_frames"] and f"{summary['damaged_frames']} damaged frame(s)" or None,
        "restarts": summary["restarts"] or None,
        "delay": f"live {1000 * summary['live_delay_s']:g} ms, pes {summary['pes_delay_s']:g} s",
        "warm-up": f"{warm_up_s:.1f} s" if warm_up_s < duration_s else "not over when the signal ended",
        "flagged": _flagged(summary["flagged_s"]),
        "heart rate": "not found" if bpm is None else f"{bpm:.1f} bpm (median)",
        "PRD": prd and f"{prd['raw']:.1f}% before, {prd['pes']:.1f}% after ({prd['live']:.1f}% live)",
        "result": "PASS: every result equals the host's" if summary["passed"] else "FAIL",
    }
    return "\n".join(f"{label:<12}{text}" for label, text in lines.items() if text is not None)


def _flagged(seconds: dict[str, float]) -> str | None:
    """A replay passes whether or not the board cleaned anything, so say when it didn't."""
    return (
        ", ".join(
            f"{describe_flags(Flag[name.upper()])[0]} for {duration_s:g} s"
            for name, duration_s in seconds.items()
            if duration_s and name != "warming_up"
        )
        or None
    )


def failures(replay: Replay) -> dict[str, str | None]:
    """Each check by name, with what went wrong or None."""
    lost = mismatched = None
    if replay.lost:
        lost = f"{replay.lost} of {replay.checked} results never came back. "
        lost += "The board restarted: check its power." if replay.restarts else "Check the cable."
    if first := replay.first_mismatch:
        cure = "Run `clearpes check` to test the board, and install its firmware again."
        mismatched = (
            f"{replay.mismatches} of {replay.checked} results differ from the host's, first at sample "
            f"{first.index}, where {first.field} is {first.received} and should be {first.expected}. {cure}"
        )
    return {"no result is lost": lost, "every result equals the host's": mismatched}
