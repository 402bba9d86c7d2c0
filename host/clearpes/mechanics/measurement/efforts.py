"""The numbers of each effort and each inflation. `events.py` has them in words."""

import numpy as np

from clearpes.mechanics.patient.pairing import Pair
from clearpes.mechanics.patient.spans import is_stacked
from clearpes.mechanics.records.events import EFFORT_QUANTITIES, Effort, Inflation
from clearpes.mechanics.signals.exclusions import EXCLUDED, is_spliced, why_left_out
from clearpes.mechanics.signals.shapes import first
from clearpes.mechanics.signals.traces import Traces
from clearpes.mechanics.ventilation.ventilator import Inflow
from clearpes.result import Signal

EXPIRATORY = "expiratory muscles were at work before it, and their letting go counts in its size"

_LEAST_EXPIRATORY_CMH2O = 2.0
_RELAXING_SHARE = 0.7  # of the peak: where the diaphragm's own inspiration is usually taken to end
_REST_S = 0.1
_DELAYS = "trigger_delay_s", "cycling_delay_s"
_GASTRIC = "pdi_cmh2o", "pdi_ptp_cmh2o_s", "expiratory_pga_cmh2o", "peepi_corrected_cmh2o"


def measure_efforts(
    traces: Traces, pmus: Signal, pga: Signal | None, pairs: list[Pair], inflows: list[Inflow], expiring: bool
) -> list[Effort]:
    """`expiring` says that Pes shows expiratory muscles. Pga, where there is one, overrules it."""
    before = {id(inflow): earlier for earlier, inflow in zip(inflows, inflows[1:], strict=False)}
    releases = np.array([inflow.release for inflow in inflows], int)
    efforts = []
    for each, previous in zip(pairs, [None, *pairs], strict=False):
        hump, fs = each.hump, traces.fs
        left_out = why_left_out(traces, hump.onset, hump.end, False) or hump.left_out
        values = {"start_s": hump.onset / fs, "peak_s": hump.peak / fs, "end_s": hump.end / fs}
        why = dict.fromkeys(EFFORT_QUANTITIES, "left out")
        if not left_out:
            why = dict.fromkeys(_DELAYS, "it started no inflation") | dict.fromkeys(_GASTRIC, "no Pga")
            why["peepi_cmh2o"] = "it started no inflow from rest" if traces.flow else "no flow"
            values |= _from_pmus(traces, pmus, each)
            if pga is not None:
                index = np.searchsorted(releases, hump.onset) - 1
                since = max(releases[index] if index >= 0 else 0, previous.hump.end if previous else 0)
                values |= _from_pga(traces, pga, each, int(since), values.get("peepi_cmh2o"))
                why |= dict.fromkeys(
                    _GASTRIC, "gap in Pga" if "pdi_cmh2o" not in values else why["peepi_cmh2o"]
                )
        flow = traces.flow
        stacked = any(
            is_stacked(flow, before[id(inflow)], inflow)
            if flow
            else bool(each.during) or inflow is not each.inflows[0]
            for inflow in each.inflows
            if inflow.pushed and id(inflow) in before
        )
        pushing = (
            values["expiratory_pga_cmh2o"] >= _LEAST_EXPIRATORY_CMH2O if "pdi_cmh2o" in values else expiring
        )
        efforts.append(
            Effort(
                outcome=each.outcome,
                left_out=left_out,
                stacked=stacked,
                notes=(*each.notes, EXPIRATORY) if pushing else each.notes,
                why_empty={name: words for name, words in why.items() if name not in values},
                **{name: float(value) for name, value in values.items()},
            )
        )
    return efforts


def _from_pmus(traces: Traces, pmus: Signal, each: Pair) -> dict[str, float]:
    hump, fs = each.hump, traces.fs
    during = pmus[hump.onset : hump.end + 1]
    values = {"pmus_cmh2o": during.max(), "ptp_cmh2o_s": during.sum() / fs}
    if not each.inflows or each.during:
        return values
    inflow = each.inflows[0]
    if each.outcome in ("triggered", "double trigger"):
        falling = pmus[hump.peak : hump.end + 1]
        relaxing = hump.peak + first(falling <= _RELAXING_SHARE * falling[0], len(falling) - 1)
        values["trigger_delay_s"] = max(inflow.start - hump.onset, 0) / fs
        values["cycling_delay_s"] = (inflow.cycled - relaxing) / fs
    if traces.flow:
        values["peepi_cmh2o"] = _fall_before_flow(traces, traces.pes, each)
    return values


def _rest(traces: Traces, each: Pair) -> slice:
    onset = min(each.hump.onset, each.inflows[0].begin) if each.inflows else each.hump.onset
    return slice(max(0, onset - traces.samples(_REST_S)), onset + 1)


def _fall_before_flow(traces: Traces, pressure: Signal, each: Pair) -> float:
    return max(float(pressure[_rest(traces, each)].mean() - pressure[each.inflows[0].begin]), 0)


def _from_pga(traces: Traces, pga: Signal, each: Pair, since: int, peepi: float | None) -> dict[str, float]:
    """`since` is where the expiration before the effort began."""
    rest = _rest(traces, each)
    since, during = min(since, rest.start), slice(rest.stop - 1, each.hump.end + 1)
    if np.isnan(pga[since : during.stop]).any():
        return {}
    pdi = pga[during] - traces.pes[during] - (pga[rest] - traces.pes[rest]).mean()
    values = {
        "pdi_cmh2o": pdi.max(),
        "pdi_ptp_cmh2o_s": pdi.clip(0).sum() / traces.fs,
        "expiratory_pga_cmh2o": max(pga[rest].mean() - pga[since : rest.stop].min(), 0),
    }
    if peepi is not None:
        values["peepi_corrected_cmh2o"] = max(peepi - _fall_before_flow(traces, pga, each), 0)
    return values


def list_inflations(traces: Traces, pairs: list[Pair], inflows: list[Inflow]) -> list[Inflation]:
    owners = {id(inflow): each for each in pairs for inflow in each.inflows}
    return [
        Inflation(
            start_s=inflow.start / traces.fs,
            end_s=inflow.cycled / traces.fs,
            passive=id(inflow) not in owners,
            volume_l=inflow.volume_l,
            left_out=why_left_out(traces, inflow.start, inflow.end, True)
            or EXCLUDED * is_spliced(traces, inflow.start, inflow.cycled)
            or (owners[id(inflow)].hump.left_out if id(inflow) in owners else ""),
        )
        for inflow in inflows
        if inflow.pushed
    ]
