"""Swings of Pes that neither the chest wall nor the airway accounts for.

The cleaner flags spasms from Pes alone, so it takes a hold or a stacked breath for one.
Its flag is replaced here.
"""

import numpy as np

from clearpes.flags import Flag
from clearpes.mechanics.signals.lung import Lung
from clearpes.mechanics.signals.shapes import second_starts
from clearpes.mechanics.signals.traces import Traces
from clearpes.mechanics.ventilation.closures import Closure
from clearpes.mechanics.ventilation.ventilator import Inflow
from clearpes.signals.stretches import runs

_LEAST_SPASM_CMH2O = 5.0
_SWING_SHARE = 0.3
_COUGH = 3  # times the least spasm. Under it, a rise that the airway shows is an expiratory effort
_FOOT_SHARE = 0.3
_LONGEST_FOOT_S = 10.0
_SLOWEST_BREATH_S, _LEAST_WINDOW_S = 13, 3
_USUAL_S = 61


def flag_spasms(
    traces: Traces,
    inflows: list[Inflow],
    closures: list[Closure],
    ecw_cmh2o_l: float = 0,
    lung: Lung | None = None,
) -> None:
    """With a `lung`, falls that the airway doesn't show are marked too, in `unfit`."""
    from scipy.ndimage import maximum_filter1d, percentile_filter

    pes = traces.outline - ecw_cmh2o_l * traces.flow.volume if traces.flow else traces.outline
    window = _SLOWEST_BREATH_S
    if traces.flow and len(inflows) > 2:
        period_s = np.median(np.diff([inflow.begin for inflow in inflows])) / traces.fs
        window = int(np.clip(period_s + 1, _LEAST_WINDOW_S, _SLOWEST_BREATH_S))
    starts = second_starts(len(pes), traces.fs)
    tops = maximum_filter1d(np.maximum.reduceat(pes, starts), window)
    # Under the median, since the window spreads each spasm over the seconds beside it.
    usual = percentile_filter(tops, 40, min(_USUAL_S, len(tops) | 1), mode="reflect")
    least = np.maximum(_LEAST_SPASM_CMH2O, _SWING_SHARE * traces.usual_swing)
    counts = np.diff(starts, append=len(pes))
    over = pes - np.repeat(usual, counts)
    over /= np.repeat(least.astype(np.float32), counts)
    for start, stop in runs(over < -_FOOT_SHARE) if lung else ():
        nadir = start + int(over[start:stop].argmin())
        if lung and over[nadir] < -1 and traces.has_airway(start, stop):
            traces.unfit[start:stop] = lung.shows(start, nadir, pes[start] - pes[nadir], ecw_cmh2o_l) is False
    for closure in closures:
        during = slice(closure.start, closure.end + 1)
        if (paw := traces.airway) is not None and closure.after:
            rise = (paw[during] - closure.after.peep_cmh2o).clip(0)
            over[during] -= rise / least[traces.second(closure.start)]
    traces.flags &= ~np.uint8(Flag.SPASM)
    foot = traces.samples(_LONGEST_FOOT_S)
    for start, stop in runs(over > _FOOT_SHARE):
        top = start + int(over[start:stop].argmax())
        pushed = (
            lung
            and over[top] < _COUGH
            and traces.has_airway(start, stop)
            and lung.shows(start, top, pes[start] - pes[top], ecw_cmh2o_l)
        )
        if len(high := np.flatnonzero(over[start:stop] > 1)) and not pushed:
            traces.flags[max(start, start + high[0] - foot) : min(stop, start + high[-1] + foot)] |= (
                Flag.SPASM.value
            )
