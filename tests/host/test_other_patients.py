"""Patients, settings and faults beyond the named scenarios."""

from dataclasses import replace

import numpy as np
import pytest

import clearpes
from clearpes_sim.patient.effort import Drive
from clearpes_sim.patient.events import Event
from clearpes_sim.patient.lung import Lung
from clearpes_sim.patient.scenarios import SCENARIOS
from clearpes_sim.patient.ventilator import PressureAssistControl, PressureSupport

pytestmark = pytest.mark.filterwarnings("ignore::clearpes.ClearpesWarning")
FS = 100


def simulate(name="pressure", **settings):
    return replace(SCENARIOS[name], **settings).simulate(60, fs=FS, seed=1)


def analyze(patient, **changes):
    return clearpes.analyze(patient.pes, FS, **{"flow": patient.flow, "paw": patient.paw} | changes)


def outcomes(analysis, since_s=3):
    return {each.outcome for each in analysis.efforts if since_s < each.start_s < 55 and not each.left_out}


def without(signal, until_s):
    return np.where(np.arange(len(signal)) < until_s * FS, np.nan, signal)


@pytest.mark.parametrize(("support", "outcome"), [(3, "triggered"), (0, "unassisted")])
def test_low_support_is_told_from_cpap_though_air_never_stops_leaving(support, outcome):
    patient = simulate(
        mode=PressureSupport(support_cmh2o=support),
        breaths_per_min=35,
        drive=Drive(pmus_cmh2o=15, duration_s=0.8),
        lung=Lung(resistance_cmh2o_s_per_l=30),
    )
    assert outcomes(analyze(patient)) == {outcome}


def test_a_hold_is_end_inspiratory_though_a_little_air_left_before_it():
    patient = simulate(
        mode=PressureAssistControl(pressure_cmh2o=6, inspiratory_s=1.3, breaths_per_min=7),
        breaths_per_min=12,
        drive=Drive(pmus_cmh2o=4, duration_s=1.8),
        lung=Lung(resistance_cmh2o_s_per_l=6, chest_wall_elastance_cmh2o_per_l=12),
        events=(Event("hold", 20, 3),),
    )
    (hold,) = analyze(patient).holds
    assert hold.kind == "end-inspiratory"
    assert hold.plateau_cmh2o == pytest.approx(patient.holds[0].paw_cmh2o, abs=0.3)
    assert hold.lung_elastance_cmh2o_l == pytest.approx(20, rel=0.1)


def test_a_steady_patient_who_pauses_makes_no_hold():
    patient = simulate(mode=PressureSupport(), breaths_per_min=12, drive=Drive(pmus_cmh2o=8))
    rests = [round((each.start_s - 0.5) * FS) for each in patient.efforts[3::4]]
    order = np.sort(np.append(np.arange(len(patient.pes)), np.repeat(rests, 4 * FS)))
    analysis = clearpes.analyze(patient.true_pes[order], FS, flow=patient.flow[order], paw=patient.paw[order])
    assert analysis.holds == ()


@pytest.mark.parametrize("name", ["flow", "paw"])
def test_a_long_gap_in_one_signal_spoils_nothing_after_it(name):
    patient = simulate()
    analysis = analyze(patient, **{name: without(getattr(patient, name), 40)})
    assert outcomes(analysis, 42) == {"triggered"}
    assert not any("upside down" in caution for caution in analysis.cautions)


def test_with_no_flow_an_occlusion_is_no_ineffective_effort():
    analysis = analyze(simulate("holds", routine=(), events=(Event("occlusion", 30, 7),)), flow=None)
    assert outcomes(analysis) == {"triggered", "occluded"}


def test_with_no_flow_a_scooped_breath_counts_beside_a_stacked_one():
    assert outcomes(analyze(simulate("double"), flow=None)) == {"triggered", "double trigger"}


def test_with_no_flow_cpap_has_no_inflations():
    patient = simulate(mode=PressureSupport(support_cmh2o=0), drive=Drive(pmus_cmh2o=25, duration_s=0.8))
    assert analyze(patient, flow=None).inflations == ()
