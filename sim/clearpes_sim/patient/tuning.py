"""Finding the effort that gives a swing, and the resistance that traps an intrinsic PEEP.

Triggering leaves neither a closed form, so each is found by bisection on a few steady breaths.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from clearpes.errors import InputError
from clearpes.result import Signal
from clearpes_sim.patient.breathing import Run, Setup, ventilate
from clearpes_sim.patient.effort import Drive, is_spontaneous
from clearpes_sim.patient.heart import make_rng
from clearpes_sim.patient.limits import check_range
from clearpes_sim.patient.ventilator import VolumeControl

_ACTIVE_SWING_CMH2O = 10.0
_LEAST_SWING_CMH2O = 1.0  # so that a patient who doesn't breathe at all still has a heart
_TRIAL_BREATHS = 12
_HALVINGS = 14
_STRONGEST_EFFORT = 20  # times the swing
_EXPIRATORY_RESISTANCES = (1.0, 500.0)
_PEEP_TOLERANCE_CMH2O = 0.5


def tune(setup: Setup, swing_cmh2o: float | None, intrinsic_peep_cmh2o: float | None) -> tuple[Setup, float]:
    """The setup that gives what was asked for, and the swing in Pes that the heart is sized against."""
    ventilator, pmus_cmh2o = setup.ventilator, setup.drive.pmus_cmh2o
    if pmus_cmh2o is None:
        swing_cmh2o = swing_cmh2o or _ACTIVE_SWING_CMH2O
        setup = _with_swing(setup, swing_cmh2o)
    elif pmus_cmh2o == 0 and isinstance(ventilator, VolumeControl):
        if swing_cmh2o is not None:
            chest_wall = swing_cmh2o / ventilator.tidal_volume_l
            setup = replace(setup, lung=replace(setup.lung, chest_wall_elastance_cmh2o_per_l=chest_wall))
        swing_cmh2o = setup.lung.chest_wall_elastance_cmh2o_per_l * ventilator.tidal_volume_l
    elif swing_cmh2o is not None:
        raise InputError("the muscle pressure is set, and the swing follows from it; leave out one of them")
    if intrinsic_peep_cmh2o is not None:
        setup = _with_intrinsic_peep(setup, intrinsic_peep_cmh2o)
    if swing_cmh2o is None:
        pes = _pes(_trial(setup))
        swing_cmh2o = max(float(np.ptp(pes[len(pes) // 2 :])), _LEAST_SWING_CMH2O)
    return setup, swing_cmh2o


def _with_swing(setup: Setup, swing_cmh2o: float) -> Setup:
    def changed(pmus_cmh2o: float) -> Setup:
        return replace(setup, drive=replace(setup.drive, pmus_cmh2o=pmus_cmh2o))

    def swing(pmus_cmh2o: float) -> float:
        run = _trial(changed(pmus_cmh2o))
        settled, pes = [start for start, _ in run.efforts.spans[_TRIAL_BREATHS // 3 :]], _pes(run)
        return float((pes[settled] - np.minimum.reduceat(pes, settled))[:-1].mean())

    return changed(_bisect(swing, swing_cmh2o, swing_cmh2o / 2, swing_cmh2o * _STRONGEST_EFFORT))


def _with_intrinsic_peep(setup: Setup, peep_cmh2o: float) -> Setup:
    check_range("the intrinsic PEEP", peep_cmh2o, 0, 20, "cmH2O")

    def changed(resistance: float) -> Setup:
        return replace(setup, lung=replace(setup.lung, expiratory_resistance_cmh2o_s_per_l=resistance))

    def trapped(resistance: float) -> float:
        """The mean recoil as breaths begin, which is where an occlusion would close."""
        run = _trial(changed(resistance))
        breaths = run.efforts.spans if is_spontaneous(setup.drive) else run.inspirations
        starts = [start for start, _ in breaths[len(breaths) // 2 :]] or [run.circuit.end]
        return setup.lung.elastance_cmh2o_per_l * float(run.circuit.volume[starts].mean())

    resistance = _bisect(trapped, peep_cmh2o, *_EXPIRATORY_RESISTANCES)
    if abs((nearest := trapped(resistance)) - peep_cmh2o) > _PEEP_TOLERANCE_CMH2O:
        raise InputError(
            f"these breaths can't trap {peep_cmh2o:g} cmH2O of intrinsic PEEP (the nearest is "
            f"{nearest:.1f}); ask for that, or change their rate or size"
        )
    return changed(resistance)


def _bisect(measure: Callable[[float], float], wanted: float, low: float, high: float) -> float:
    for _ in range(_HALVINGS):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if measure(middle) < wanted else (low, middle)
    return high


def _trial(setup: Setup) -> Run:
    rate = setup.breaths_per_min
    if isinstance(setup.drive, Drive) and is_spontaneous(setup.drive):
        setup = replace(setup, drive=replace(setup.drive, strength_variability=None))
    else:
        rate = getattr(setup.ventilator, "breaths_per_min", rate)
    return ventilate(setup, round(_TRIAL_BREATHS * 60 / rate * setup.fs), 0.0, make_rng(0))


def _pes(run: Run) -> Signal:
    return run.circuit.lung.pleural_pressure(run.circuit.volume, run.circuit.pull_cmh2o(slice(None)))
