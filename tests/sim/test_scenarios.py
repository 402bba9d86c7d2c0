"""Asynchronies, trapped air and a faulty circuit: the signals must bear out the truth beside them."""

from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from clearpes import InputError
from clearpes_sim.patient import simulate
from clearpes_sim.patient.circuit import Tubing
from clearpes_sim.patient.effort import PASSIVE, Drive, Entrainment
from clearpes_sim.patient.events import PRESS_CMH2O, Event
from clearpes_sim.patient.lung import Lung
from clearpes_sim.patient.scenarios import SCENARIOS, find_scenario
from clearpes_sim.patient.sensors import Sensors
from clearpes_sim.patient.ventilator import (
    ALL_MODES,
    PressureAssistControl,
    PressureSupport,
    VolumeAssistControl,
)

FS = 200


@cache
def run(name, fs=FS):
    """With faultless sensors."""
    return replace(SCENARIOS[name], sensors=Sensors(gastric=True, edi=True)).simulate(fs=fs)


def during(stretch):
    return slice(round(stretch.start_s * FS), round(stretch.end_s * FS))


def outcomes(patient):
    return Counter(effort.outcome for effort in patient.efforts if effort.outcome != "unknown")


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_obeys_the_equation_of_motion(name):
    patient = run(name)
    lung, flow = patient.lung, patient.true_flow
    resistance = np.where(flow < 0, lung.resistance(leaving=True), lung.resistance(leaving=False))
    at_rest = patient.ventilator.peep_cmh2o - lung.relaxed_pes_cmh2o
    across = at_rest + lung.lung_elastance_cmh2o_per_l * patient.volume + resistance * flow
    np.testing.assert_allclose(patient.paw - patient.true_pes, across, atol=1e-3)
    astray_l_s = np.abs((flow[1:] + flow[:-1]) / 2 - np.diff(patient.volume) * FS)
    assert np.quantile(astray_l_s, 0.95) < 0.01  # the rest are where a valve switches


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *((name, {"triggered"}) for name in ("weak", "pressure", "volume", "early", "late")),
        *((name, {"triggered", "occluded"}) for name in ("holds", "copd", "leak", "expiratory")),
        ("ineffective", {"triggered", "ineffective"}),
        ("double", {"triggered", "double trigger"}),
        ("reverse", {"reverse trigger"}),
        ("stacking", {"reverse trigger"}),
        ("trapping", set()),
        ("pressed", set()),
    ],
)
@pytest.mark.parametrize("fs", [20, FS])
def test_a_scenario_has_the_outcomes_that_it_is_named_for(name, expected, fs):
    patient = run(name, fs)
    assert set(outcomes(patient)) == expected
    assert sum(effort.inflations for effort in patient.efforts) == sum(
        not inflation.passive for inflation in patient.inflations
    )


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("ineffective", {"support_cmh2o": 5, "cycle_share": 0.5}),
        ("double", {"inspiratory_s": 1.3}),
        ("autotrigger", {"trigger_l_min": 5}),
    ],
)
def test_a_better_setting_cures_the_asynchrony(name, setting):
    def faults(patient):
        out_of_step = outcomes(patient).total() - outcomes(patient)["triggered"]
        return out_of_step + sum(inflation.passive for inflation in patient.inflations)

    cured = replace(SCENARIOS[name], mode=replace(SCENARIOS[name].mode, **setting)).simulate()
    assert faults(run(name)) >= 8
    assert faults(cured) <= 1


@pytest.mark.parametrize(("name", "stacked", "every"), [("reverse", 0, 2), ("stacking", 1, 1)])
def test_reverse_triggers_keep_step_with_passive_inflations(name, stacked, every):
    patient = run(name)
    passive_s = [inflation.start_s for inflation in patient.inflations if inflation.passive]
    delays_s = patient.breaths_s - passive_s[every - 1 :: every]
    np.testing.assert_allclose(delays_s, SCENARIOS[name].drive.delay_s, rtol=0.11)
    assert {effort.inflations for effort in patient.efforts} == {stacked}


@pytest.mark.parametrize(
    ("name", "volume_ml", "effort_s", "expected"),
    [
        ("infant", 24, 0.45, {"triggered", "ineffective", "occluded"}),
        ("preterm", 5, 0.22, {"triggered", "occluded"}),
    ],
)
def test_an_infant_takes_small_quick_breaths(name, volume_ml, effort_s, expected):
    patient = run(name)
    assert set(outcomes(patient)) == expected
    assert 1000 * np.median([each.volume_l for each in patient.inflations]) == pytest.approx(
        volume_ml, rel=0.1
    )
    assert np.median([each.end_s - each.start_s for each in patient.efforts]) == pytest.approx(
        effort_s, abs=0.01
    )


@pytest.mark.parametrize("mode", ALL_MODES)
@pytest.mark.parametrize("rate", [100, 120])
def test_fast_efforts_never_run_into_each_other(mode, rate):
    patient = simulate(30, mode=mode, breaths_per_min=rate, breath_variability=0.15)
    assert len(patient.breaths_s) == pytest.approx(rate / 2, rel=0.1)
    assert all(first.end_s <= second.start_s for first, second in pairwise(patient.efforts))


def test_cycling_is_early_or_late():
    assert max(effort.cycling_delay_s for effort in run("early").efforts if effort.inflations) < -0.2
    assert min(effort.cycling_delay_s for effort in run("late").efforts[:-1]) > 1


@pytest.mark.parametrize("kind", [PressureAssistControl, VolumeAssistControl])
def test_assist_control_keeps_its_rate_until_the_patient_is_faster(kind):
    ventilator = kind(breaths_per_min=10, inspiratory_s=1.2)
    for drive, period_s in (PASSIVE, 6), (Drive(8), 3):
        patient = simulate(30, mode=ventilator, drive=drive, breaths_per_min=20, breath_variability=0)
        np.testing.assert_allclose(np.diff(patient.inspirations_s[1:, 0]), period_s, atol=0.02)
        np.testing.assert_allclose(np.diff(patient.inspirations_s), 1.2)
        assert {inflation.passive for inflation in patient.inflations} == {drive is PASSIVE}


@pytest.mark.parametrize("mode", ["t-piece", PressureSupport(0)])
def test_nothing_is_inflated_without_support(mode):
    patient = simulate(20, mode=mode)
    assert (set(outcomes(patient)), patient.inflations) == ({"unassisted"}, ())


def test_an_effort_is_where_its_truth_says():
    patient = run("pressure")
    inside = np.zeros(len(patient.pes), bool)
    for effort in patient.efforts:
        inside[during(effort)] = True
        assert patient.muscle_pressure[round(effort.peak_s * FS)] == effort.pmus_cmh2o
        assert effort.end_s - effort.start_s == pytest.approx(1.3, rel=0.1)
    assert not patient.muscle_pressure[~inside].any()


@pytest.mark.parametrize("name", ["trapping", "copd"])
def test_holds_show_the_trapped_air_that_was_asked_for(name):
    patient = run(name)
    full, empty = patient.holds
    assert (full.kind, empty.kind) == ("end-inspiratory", "end-expiratory")
    assert empty.paw_cmh2o - patient.ventilator.peep_cmh2o == pytest.approx(5, abs=0.4)
    assert patient.flow[during(empty).start - 1] < -0.05
    for hold in full, empty:
        relaxed = patient.muscle_pressure[during(hold)] == 0
        paw, pes = (np.median(x[during(hold)][relaxed]) for x in (patient.paw, patient.true_pes))
        assert (paw, paw - pes) == pytest.approx((hold.paw_cmh2o, hold.transpulmonary_cmh2o), abs=0.05)


def test_a_leak_follows_paw_and_drains_a_hold_at_its_time_constant():
    patient = simulate(20, mode="passive", tubing=Tubing(leak_l_min=6), events=[Event("hold", 5, 3)])
    np.testing.assert_allclose(patient.flow - patient.true_flow, 0.01 * patient.paw, atol=1e-9)
    plateau = patient.paw[during(patient.holds[0])]
    assert plateau[2 * FS] / plateau[FS] == pytest.approx(np.exp(-25 / (100 + 10)), rel=0.001)


def test_soft_tubing_gives_its_compliance_in_an_occlusion():
    patient = simulate(30, tubing=Tubing(compliance_ml_per_cmh2o=4), events=[Event("occlusion", 10, 8)])
    closed = during(patient.holds[0])
    assert np.ptp(patient.volume[closed]) / np.ptp(patient.paw[closed]) == pytest.approx(0.004)
    assert patient.flow[closed].max() > 0.05


def test_a_pressed_chest_raises_pes_and_paw_alike_with_no_effort():
    patient = simulate(30, mode="passive", events=[Event("press", 10, 7)])
    (hold,) = patient.holds
    for signal, static in (patient.paw, hold.paw_cmh2o), (patient.true_pes, hold.pes_cmh2o):
        assert signal[during(hold)].max() - static == pytest.approx(PRESS_CMH2O, abs=0.01)
    assert hold.pressed
    assert not patient.muscle_pressure.any()


def test_expiratory_effort_raises_pga_and_makes_a_plateau_climb():
    patient = run("expiratory")
    onsets = [during(effort).start for effort in patient.efforts[1:8]]
    np.testing.assert_allclose(patient.expiratory_pressure[onsets], 6, rtol=0.15)
    held = during(patient.holds[0])
    rises = [
        x[held][-FS // 2 :].mean() - x[held][FS : FS * 3 // 2].mean() for x in (patient.paw, patient.pga)
    ]
    assert rises[0] > 3
    assert rises[1] == pytest.approx(rises[0], abs=0.5)
    assert patient.holds[0].relaxed_s < 0.2


def test_edi_leads_the_effort():
    patient = run("pressure")
    lags = [np.dot(np.roll(patient.edi, lag), patient.muscle_pressure) for lag in range(40)]
    assert np.argmax(lags) / FS == pytest.approx(0.05, abs=0.015)


def test_sensors_change_nothing_but_their_own_readings():
    plain, read = simulate(10), simulate(10, sensors=Sensors(0.1, gastric=True, edi=True))
    np.testing.assert_array_equal([plain.pes, plain.paw, plain.flow], [read.pes, read.paw, read.true_flow])
    np.testing.assert_allclose(read.flow - plain.flow, 0.1)
    assert plain.pga is plain.edi is None


@pytest.mark.parametrize(("duration_s", "holds"), [(10, 0), (40, 1), (180, 4)])
def test_a_routine_repeats_while_there_is_time(duration_s, holds):
    assert len(SCENARIOS["pressed"].simulate(duration_s, fs=20).holds) == holds


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: find_scenario("calm"), "choose from holds"),
        (lambda: simulate(drive=Drive(5), swing_cmh2o=5), "leave out one"),
        (lambda: simulate(drive=Drive(5, duration_s=3), breaths_per_min=30), "from 0.15 to 1.4 s"),
        (lambda: simulate(mode="t-piece", drive=Drive(1), intrinsic_peep_cmh2o=15), "can't trap"),
        (lambda: VolumeAssistControl(breaths_per_min=60, inspiratory_s=2), "inspiratory time"),
        (lambda: Drive(0, expiratory_cmh2o=3), "passive patient"),
        (lambda: Entrainment(delay_s=5), "delay"),
        (lambda: Lung(expiratory_resistance_cmh2o_s_per_l=0), "expiratory resistance"),
        (lambda: Tubing(leak_l_min=float("nan")), "leak"),
    ],
)
def test_impossible_settings_name_their_cause(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()
