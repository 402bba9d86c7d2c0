"""Efforts, inflations and holds, against the simulator's own truth and on real patients."""

import functools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import clearpes
from clearpes.mechanics.finding import find_breaths
from clearpes.mechanics.measurement.measure import STILL_LEAVING
from clearpes.mechanics.records.events import ASYNCHRONIES
from clearpes.mechanics.ventilation.closures import CLIMBING, FALLING
from clearpes_sim.patient.scenarios import SCENARIOS

pytestmark = pytest.mark.filterwarnings("ignore::clearpes.ClearpesWarning")
DURATION_S = 75


@functools.cache
def simulated(name, fs=200):
    return SCENARIOS[name].simulate(DURATION_S, fs=fs, seed=4)


def analyze(patient, **changes):
    signals = {"source": patient.pes, "flow": patient.flow, "paw": patient.paw} | changes
    return clearpes.analyze(fs=patient.fs, **signals)


@functools.cache
def analyzed(name):
    return analyze(simulated(name))


def inner(events):
    return [each for each in events if 3 < each.start_s < DURATION_S - 5]


def matched(patient, analysis):
    """Each true effort, with the one found there or None."""
    for true in inner(patient.efforts):
        yield true, next((e for e in analysis.efforts if true.start_s <= e.peak_s <= true.end_s), None)


@pytest.mark.parametrize("name", SCENARIOS)
def test_efforts_inflations_and_holds_are_those_that_were_simulated(name):
    patient, analysis = simulated(name), analyzed(name)
    pairs = list(matched(patient, analysis))
    assert sum(found is not None and found.outcome == true.outcome for true, found in pairs) >= 0.9 * len(
        pairs
    )
    assert sum(not effort.left_out for effort in inner(analysis.efforts)) <= len(pairs) + 1
    right = [
        any(abs(i.start_s - true.start_s) < 0.2 and i.passive == true.passive for i in analysis.inflations)
        for true in inner(patient.inflations)
    ]
    assert np.mean(right) >= 0.9
    assert [hold.kind for hold in analysis.holds] == [hold.kind for hold in patient.holds]
    assert analysis.infant == (name in ("infant", "preterm"))


@pytest.mark.parametrize("name", ["weak", "volume", "copd", "leak", "infant"])
def test_the_chest_wall_and_muscle_pressure_are_measured_though_every_breath_is_triggered(name):
    patient, analysis = simulated(name), analyzed(name)
    wall = analysis.chest_wall
    assert wall.source == "measured"
    assert wall.elastance_cmh2o_l == pytest.approx(patient.lung.chest_wall_elastance_cmh2o_per_l, rel=0.15)
    errors = [found.pmus_cmh2o / true.pmus_cmh2o - 1 for true, found in matched(patient, analysis) if found]
    assert abs(np.nanmedian(errors)) < 0.06
    assert np.nanmedian(np.abs(analysis.pmus - patient.muscle_pressure)) < 0.1 * patient.muscle_pressure.max()
    uncleaned = find_breaths(patient.true_pes, patient.fs, None, patient.flow, patient.paw).pmus
    assert np.nanmedian(np.abs(uncleaned - patient.muscle_pressure[::2])) < 0.15
    volumes = [each.volume_l for each in patient.inflations]
    assert np.nanmedian(analysis.column("volume_l")) == pytest.approx(np.median(volumes), rel=0.15)


def test_a_hold_before_the_heart_was_found_does_not_overrule_the_breaths():
    patient = simulated("infant")
    hold = next(each for each in patient.holds if each.kind == "end-inspiratory")
    early = np.arange(len(patient.pes)) < hold.end_s * patient.fs
    pes = patient.true_pes + 0.8 * (np.arange(len(early)) < (hold.start_s - 0.3) * patient.fs)
    flags = np.where(early, clearpes.Flag.NO_HEART.value, 0)
    wall = find_breaths(pes, patient.fs, flags, patient.flow, patient.paw).chest_wall
    assert wall.elastance_cmh2o_l == pytest.approx(patient.lung.chest_wall_elastance_cmh2o_per_l, rel=0.15)


@pytest.mark.parametrize(("name", "infant"), [("preterm", True), ("weak", False)])
def test_without_flow_an_infant_is_known_by_its_rate(name, infant):
    patient = SCENARIOS[name].simulate(DURATION_S)
    assert clearpes.analyze(patient.pes, patient.fs).infant is infant


def test_breaths_of_5_ml_and_efforts_of_a_fifth_of_a_second_are_measured():
    """With no heart, since the cleaner finds this patient's for only half of the time."""
    patient = simulated("preterm")
    found = find_breaths(patient.true_pes, patient.fs, None, patient.flow, patient.paw)
    assert found.chest_wall.elastance_cmh2o_l == pytest.approx(
        patient.lung.chest_wall_elastance_cmh2o_per_l, rel=0.05
    )
    errors = [effort.pmus_cmh2o / true.pmus_cmh2o - 1 for true, effort in matched(patient, found)]
    assert np.nanmax(np.abs(errors)) < 0.06
    assert np.nanmedian([breath.volume_l for breath in found.breaths]) == pytest.approx(0.005, rel=0.15)


@pytest.mark.parametrize("name", ["ineffective", "double", "stacking", "pressure"])
def test_the_asynchrony_index(name):
    patient = simulated(name)
    counts = Counter(effort.outcome for effort in patient.efforts)
    true = (
        100 * sum(counts[each] for each in ASYNCHRONIES) / (len(patient.inflations) + counts["ineffective"])
    )
    assert analyzed(name).synchrony.asynchrony_index_percent == pytest.approx(true, abs=5)


def test_a_reverse_trigger_says_whether_it_stacked():
    for name, stacked in ("reverse", False), ("stacking", True):
        assert {effort.stacked for effort in inner(analyzed(name).efforts)} == {stacked}


def test_cycling_is_early_or_late():
    early, late = (
        np.nanmedian([e.cycling_delay_s for e in analyzed(name).efforts]) for name in ("early", "late")
    )
    assert early < -0.1 and late > 0.3


@pytest.mark.parametrize("name", ["trapping", "copd", "holds", "pressed"])
def test_static_pressures_are_within_half_a_cmh2o(name):
    (true_in, true_out), (held_in, held_out) = simulated(name).holds, analyzed(name).holds
    assert (held_in.plateau_cmh2o, held_in.pl_end_inspiration_cmh2o) == pytest.approx(
        (true_in.paw_cmh2o, true_in.transpulmonary_cmh2o), abs=0.5
    )
    for hold in held_in, held_out:
        assert (hold.total_peep_cmh2o, hold.pl_end_expiration_cmh2o) == pytest.approx(
            (true_out.paw_cmh2o, true_out.transpulmonary_cmh2o), abs=0.5
        )


def test_no_end_expiratory_pressure_is_given_while_air_is_leaving():
    patient = simulated("trapping")
    before = slice(round(patient.holds[1].start_s - 2) * 200)  # so there is no end-expiratory hold
    analysis = clearpes.analyze(patient.pes[before], 200, flow=patient.flow[before], paw=patient.paw[before])
    (hold,) = analysis.holds
    assert np.isfinite(hold.plateau_cmh2o) and STILL_LEAVING in hold.why_empty["pl_end_expiration_cmh2o"]
    reasons = {b.why_empty.get("pl_end_expiration_cmh2o") for b in analysis.breaths[2:] if not b.left_out}
    assert reasons == {STILL_LEAVING}


@pytest.mark.parametrize(("name", "why"), [("expiratory", CLIMBING), ("leak", FALLING)])
def test_a_plateau_that_is_not_flat_gives_no_number_and_is_no_spasm(name, why):
    analysis = analyzed(name)
    assert analysis.holds[0].why_empty["plateau_cmh2o"] == why
    assert not (analysis.cleaned.flags & clearpes.Flag.SPASM).any()


def test_presses_on_the_chest_test_the_balloon_and_are_no_efforts():
    analysis = analyzed("pressed")
    assert [test.passed for test in analysis.occlusions] == [True] and analysis.efforts == ()


def test_gastric_pressure_shows_expiratory_effort_and_corrects_intrinsic_peep():
    def medians(name):
        analysis = analyze(simulated(name), pga=simulated(name).pga)
        names = "expiratory_pga_cmh2o", "peepi_cmh2o", "peepi_corrected_cmh2o", "pdi_cmh2o"
        return analysis, [
            np.nanmedian([getattr(effort, each) for effort in analysis.efforts]) for each in names
        ]

    analysis, (rise, peepi, corrected, pdi) = medians("expiratory")
    assert rise > 3 and corrected < peepi / 2 and pdi > 5
    assert analysis.chest_wall.source == "assumed" and all(e.notes for e in inner(analysis.efforts)[:3])
    _, (rise, peepi, corrected, _) = medians("copd")
    assert rise < 0.5 and corrected > 0.9 * peepi > 2


def verdicts(analysis):
    """The first effort begins with the record, and has too little before it for a firm verdict."""
    return (
        [(effort.outcome, effort.left_out) for effort in analysis.efforts[1:]],
        [(breath.kind, breath.left_out) for breath in analysis.breaths[1:]],
        [hold.kind for hold in analysis.holds],
    )


@pytest.mark.parametrize("damage", [np.nan, 500, -40])
@pytest.mark.parametrize("name", ["holds", "ineffective"])
def test_a_few_wild_or_lost_samples_change_no_verdict(name, damage):
    patient, rng, signals = simulated(name), np.random.default_rng(1), {}
    for key, signal in ("source", patient.pes), ("flow", patient.flow), ("paw", patient.paw):
        signals[key] = signal.copy()
        for at in rng.integers(400, len(signal) - 400, 8):
            signals[key][at : at + rng.integers(1, 4)] = damage
    damaged = analyze(patient, **signals)
    assert verdicts(damaged) == verdicts(analyzed(name))
    assert sum("bridged" in each or "set aside" in each for each in damaged.cautions) == 3


@pytest.mark.parametrize("name", ["pressure", "copd"])
def test_no_number_depends_on_the_sampling_rate(name):
    patient = simulated(name, 1000)
    medians = []
    for step in 1, 8, 50:
        analysis = clearpes.analyze(
            patient.pes[::step], 1000 / step, flow=patient.flow[::step], paw=patient.paw[::step]
        )
        names = "peepi_cmh2o", "swing_cmh2o", "pmus_cmh2o", "ptp_cmh2o_s", "pl_end_inspiration_cmh2o"
        medians.append([np.nanmedian(analysis.column(each)) for each in names])
    for others in medians[1:]:
        assert others == pytest.approx(medians[0], rel=0.04, abs=0.12)


def test_what_is_missing_limits_what_is_claimed():
    patient = simulated("ineffective")
    assert {effort.outcome for effort in analyze(patient, flow=None, paw=None).efforts} == {"unknown"}
    assert np.isnan(analyze(patient, flow=None, paw=None).synchrony.asynchrony_index_percent)
    assert {"triggered", "ineffective"} <= {effort.outcome for effort in analyze(patient, flow=None).efforts}


def test_with_no_ventilator_efforts_are_unassisted():
    analysis = analyze(replace(SCENARIOS["weak"], mode="t-piece").simulate(40))
    assert {effort.outcome for effort in analysis.efforts} == {"unassisted"} and analysis.inflations == ()


def test_a_ventilator_that_zeroes_its_sensors_fails_no_balloon():
    patient = simulated("pressure")
    paw, flow = patient.paw.copy(), patient.flow.copy()
    start = round(patient.inflations[8].end_s * 200) + 100
    paw[start : start + 200] = flow[start : start + 200] = 0
    analysis = analyze(patient, paw=paw, flow=flow)
    assert analysis.holds == () and "drops to zero" in analysis.cautions[0]


@pytest.mark.parametrize(("number", "flat"), [(1, True), (4, False), (5, True)])
def test_real_holds_give_static_numbers_only_where_the_patient_relaxed(recordings, number, flat):
    analysis = clearpes.analyze(recordings / "patients" / f"pressure_support_{number}.csv")
    plateaus = [hold.plateau_cmh2o for hold in analysis.holds if hold.kind == "end-inspiratory"]
    assert len(plateaus) >= 3 and np.isfinite(plateaus).any() == flat
    assert np.isfinite([effort.pdi_cmh2o for effort in analysis.efforts]).mean() > 0.7
