"""The board's methods on a whole record: the same integer core, with its delays taken out."""

from array import array
from collections.abc import Iterator

import numpy as np

from clearpes.flags import Flag
from clearpes.methods.splice import lead_in, lead_out
from clearpes.result import Cleaned, Signal
from clearpes.signals.counts import Counts, to_counts
from clearpes.signals.resample import nearest, resample
from clearpes_firmware.core import Core
from clearpes_firmware.dsp import signals
from clearpes_firmware.dsp.signals import COUNTS_PER_BPM, COUNTS_PER_CMH2O, RATE_HZ, RESULT_FIELDS
from clearpes_firmware.protocol.messages import COUNTS_PER_L_S

_NO_FLOW = np.empty(0, np.int32)
_BLOCK = 1 << 12  # samples: their results stay in the processor's cache, and Ctrl-C is heard between blocks


def clean_streaming(
    pes: Signal,
    fs: float,
    method: int,
    prime: bool,
    notch_hz: float | None = None,
    flow: Signal | None = None,
) -> Cleaned:
    """Only what the core cuts goes back to the input's rate, so the rest keeps all its detail."""
    counts = to_counts(resample(pes, fs, RATE_HZ))
    flow_counts = _NO_FLOW if flow is None else to_counts(resample(flow, fs, RATE_HZ), COUNTS_PER_L_S)
    live, delayed, heart_rate, flags = _aligned_results(counts, flow_counts, method, prime, notch_hz)
    at = slice(None) if fs == RATE_HZ else nearest(len(counts), RATE_HZ, len(pes), fs)
    gap = np.isnan(pes)

    def cut(result: np.ndarray) -> Signal:
        return resample((counts - result) / COUNTS_PER_CMH2O, RATE_HZ, fs, len(pes))

    cleaned = pes - cut(delayed)
    bpm = heart_rate[at] / COUNTS_PER_BPM
    bpm[gap | (bpm == 0)] = np.nan
    # At another rate the core's gaps are a little off the input's.
    flags = np.where(gap, flags[at] | Flag.GAP.value, flags[at] & (255 - Flag.GAP.value)).astype(np.uint8)
    return Cleaned(fs, cleaned, pes - cut(live), pes - cleaned, bpm, flags)


def _aligned_results(
    counts: Counts, flow: Counts, method: int, prime: bool, notch_hz: float | None
) -> list[np.ndarray]:
    """Live, pes, heart rate and flags, each with a value for each sample."""
    core = Core()
    core.reset(method)
    if notch_hz:
        core.ssa.fix_notch(round(notch_hz * 60 * COUNTS_PER_BPM))
    if prime:
        for _ in _results(core, *lead_in(counts, flow)):
            pass
    fields = [signals.LIVE, signals.PES, signals.HEART_RATE, signals.FLAGS]
    delays = [core.live_delay, core.pes_delay, core.pes_delay, core.pes_delay]
    rows = np.empty((len(fields), len(counts) + core.pes_delay), np.int16)
    done = 0
    for block in _results(core, np.concatenate([counts, lead_out(counts, core.pes_delay)]), flow):
        for row, field in zip(rows, fields, strict=True):
            row[done : done + len(block)] = block[:, field]
        done += len(block)
    return [row[delay : delay + len(counts)] for row, delay in zip(rows, delays, strict=True)]


def _results(core: Core, counts: Counts, flow: Counts) -> Iterator[np.ndarray]:
    """`flow` may end sooner than `counts`."""
    results = array("i", bytes(4 * RESULT_FIELDS * _BLOCK))
    for start in range(0, len(counts), _BLOCK):
        block = array("i", counts[start : start + _BLOCK].tobytes())
        beside = array("i", flow[start : start + _BLOCK].tobytes())
        core.process_with_flow(block, beside, len(block), results)
        yield np.frombuffer(results, np.int32, RESULT_FIELDS * len(block)).reshape(-1, RESULT_FIELDS)
