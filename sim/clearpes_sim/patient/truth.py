"""What each simulated breath really was, from the muscle pressure, volume and timing that made it.

No Pes is read here and nothing is detected, so this can judge the code that does both.
"""

from dataclasses import dataclass
from math import nan

import numpy as np

from clearpes_sim.patient.simulation import Simulation

_JOULES_PER_CMH2O_L = 0.0980665


@dataclass(frozen=True)
class TrueBreath:
    """The fields that `clearpes.Breath` also has mean the same. What doesn't apply is NaN."""

    start_s: float
    kind: str
    swing_cmh2o: float
    pmus_cmh2o: float
    ptp_cmh2o_s: float = nan
    volume_l: float = nan
    wob_loop_j_l: float = nan
    wob_campbell_j_l: float = nan


def true_breaths(patient: Simulation) -> list[TrueBreath]:
    """One for each of `patient.breaths_s`."""
    fs, samples = patient.fs, len(patient.volume)
    starts = np.rint(patient.breaths_s * fs).astype(int).clip(max=samples - 1).tolist()
    delivered = np.rint(patient.inspirations_s[:, 0] * fs)
    closed = [(e.start_s, e.start_s + e.duration_s) for e in patient.events if e.kind != "spasm"]
    breaths = []
    for start, stop in zip(starts, [*starts[1:], samples], strict=False):
        muscle, flow = patient.muscle_pressure[start : stop + 1], patient.true_flow[start : stop + 1]
        volume = patient.volume[start : stop + 1] - patient.volume[start]
        change = patient.lung.chest_wall_elastance_cmh2o_per_l * volume - muscle
        kind = "active" if patient.muscle_pressure[start:stop].any() else "passive"
        swing = float(-change.min() if kind == "active" else change.max())
        if not ((delivered >= start) & (delivered < stop)).any():
            kind = "occluded" if any(a <= (start + 1) / fs < b for a, b in closed) else "missed"
            breaths.append(TrueBreath(start / fs, kind, swing, float(muscle.max())))
            continue
        end = int(flow.argmax()) + int(np.argmax(np.append(flow[flow.argmax() : -1], 0) <= 0))
        begin = int(volume[: end + 1].argmin())
        tidal_l = float(volume[end] - volume[begin])
        # Around a closed loop the chest wall gives back what it took, which leaves the muscles' work.
        work = _JOULES_PER_CMH2O_L * (muscle[1:] + muscle[:-1]) / 2 * np.diff(volume) / (tidal_l or nan)
        breaths.append(
            TrueBreath(
                start / fs,
                kind,
                swing,
                float(muscle[: end + 1].max()),
                float(muscle[:end].sum() / fs),
                tidal_l,
                float(work.sum()),
                float(work[begin:end].sum()),
            )
        )
    return breaths
