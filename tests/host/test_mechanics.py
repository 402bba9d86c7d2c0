"""Breaths and their numbers: on shapes with closed-form answers, on simulated patients, and on real ones."""

import math
import warnings

import numpy as np
import pytest

import clearpes
from clearpes.mechanics import latest_breaths
from clearpes.mechanics.finding import find_breaths
from clearpes.mechanics.records.breath import QUANTITIES
from clearpes_sim.patient import MODES, simulate
from clearpes_sim.patient.events import Event
from clearpes_sim.patient.heart import Heart, add_heart
from clearpes_sim.patient.lung import Lung
from clearpes_sim.patient.truth import true_breaths
from clearpes_sim.patient.ventilator import PressureSupport
from clearpes_tools.bench.breaths import NUMBERS, Score, score_mode

pytestmark = pytest.mark.filterwarnings("ignore::clearpes.ClearpesWarning")

FS = 200
JOULES = 0.0980665
PHASE = (np.arange(60 * FS) / FS - 1) % 4  # a breath every 4 s, from 1 s


def half_sine(start_s, length_s):
    inside = (start_s <= PHASE) & (PHASE < start_s + length_s)
    return np.sin(np.pi * (PHASE - start_s) / length_s) * inside


def airflow(start_s=0.0):
    """0.5 L in for 1 s, and out for 2 s, as half sines. Returns flow and volume."""
    flow = np.pi / 4 * half_sine(start_s, 1) - np.pi / 8 * half_sine(start_s + 1, 2)
    return flow, np.cumsum(flow) / FS


def middle(pes, **signals):
    found = find_breaths(pes, FS, **signals)
    return found.breaths[len(found.breaths) // 2], found


def kinds(breaths):
    return [breath.kind for breath in breaths if not breath.left_out]


def test_a_half_sine_of_effort():
    flow, volume = airflow()
    breath, _ = middle(7 + 4 * volume - 10 * half_sine(0, 1), flow=flow, ecw_cmh2o_l=4)
    work_j = JOULES * 10 * (np.pi / 4) / 2  # the integral of sin² is a half
    expected = {
        "rate_per_min": 15,
        "inspiratory_time_s": 1,
        "pee_cmh2o": 7,
        "volume_l": 0.5,
        "swing_cmh2o": math.hypot(10, 1) - 1,  # the peak of 10 sin - (1 - cos)
        "pmus_cmh2o": 10,
        "ptp_cmh2o_s": 20 / np.pi,
        "ptp_cmh2o_s_min": 300 / np.pi,
        "wob_campbell_j": work_j,
        "wob_campbell_j_l": 2 * work_j,
        "wob_loop_j_l": 2 * work_j,
    }
    assert {name: getattr(breath, name) for name in expected} == pytest.approx(expected, rel=0.05)
    assert (breath.kind, breath.start_s % 4) == ("active", pytest.approx(1, abs=0.04))
    assert breath.peepi_cmh2o < 0.3


def test_an_effort_that_leads_its_flow_is_intrinsic_peep_and_counts_in_the_product():
    flow, volume = airflow(0.3)
    pmus = np.interp(PHASE, [0, 0.6, 1.3], [0, 8, 0])
    breath, _ = middle(5 + 5 * volume - pmus, flow=flow, ecw_cmh2o_l=5)
    assert breath.peepi_cmh2o == pytest.approx(4, abs=0.4)
    assert breath.ptp_cmh2o_s == pytest.approx(8 * 1.3 / 2, rel=0.02)


def test_a_triangle_from_pes_alone():
    breath, _ = middle(5 - np.interp(PHASE, [0, 1, 1.5], [0, 8, 0]))
    assert (breath.swing_cmh2o, breath.slope_cmh2o_s) == pytest.approx((8, 8), rel=0.05)
    assert (breath.found_from, breath.why_empty["ptp_cmh2o_s"]) == ("pes", "no flow")
    assert breath.why_empty["pl_driving_cmh2o"] == "no Paw"


def test_a_passive_lung_gives_back_its_elastances():
    flow = 0.5 * (PHASE < 1) - 0.25 * ((PHASE >= 1.4) & (PHASE < 3.4))
    volume = np.interp(PHASE, [0, 1, 1.4, 3.4], [0, 0.5, 0.5, 0])
    breath, found = middle(6 + 7 * volume, flow=flow, paw=8 + 30 * volume + 12 * flow)
    assert (breath.kind, found.chest_wall.source) == ("passive", "measured")
    assert (
        found.chest_wall.elastance_cmh2o_l,
        breath.lung_elastance_cmh2o_l,
        breath.swing_cmh2o,
        breath.pl_end_expiration_cmh2o,
        breath.pl_end_inspiration_cmh2o,
        breath.pl_driving_cmh2o,
    ) == pytest.approx((7, 23, 3.5, 2, 13.5, 11.5), rel=0.03)
    assert abs(breath.ptp_cmh2o_s) < 0.02


@pytest.mark.parametrize("mode", MODES)
def test_cleaned_breaths_meet_the_targets_and_raw_ones_do_not(mode):
    rows = score_mode(mode, 4, seed=11)
    for row in "cleaned", "cleaned, no flow":
        assert rows[row]["found_percent"] >= 98 and rows[row]["false_percent"] < 2
    for name in NUMBERS[:1] if mode == "passive" else NUMBERS:
        assert rows["cleaned"][name]["error_percent"] < 5
    assert rows["raw"]["swing_cmh2o"]["error_percent"] > 5


@pytest.mark.parametrize("with_flow", [True, False])
def test_active_and_passive_breaths_in_one_recording(with_flow):
    parts = [simulate(60, mode=mode, f=0.15, seed=3) for mode in ("t-piece", "passive")]
    pes, flow = (np.concatenate([getattr(part, name) for part in parts]) for name in ("pes", "flow"))
    breaths = clearpes.analyze(pes, FS, flow=flow if with_flow else None).breaths
    assert set(kinds(b for b in breaths if b.start_s < 55)) == {"active"}
    assert set(kinds(b for b in breaths if b.start_s > 70)) == {"passive"}
    assert len(breaths) == pytest.approx(sum(len(part.breaths_s) for part in parts), abs=2)


@pytest.mark.parametrize("with_flow", [True, False])
def test_a_sigh_hides_no_neighbour_and_a_pause_holds_no_breath(with_flow):
    sizes = np.array([1, 1, 1, 1, 3, 1, 1, 0, 0, 0, 0, 1, 1, 1, 1])
    size = sizes[(np.arange(len(PHASE)) // FS - 1).clip(0) // 4]
    pes = add_heart(5 - 6 * size * half_sine(0, 1), FS, 0.1, Heart(), 0)
    breaths = clearpes.analyze(pes, FS, flow=size * airflow()[0] if with_flow else None).breaths
    assert [breath.start_s for breath in breaths] == pytest.approx(1 + 4 * np.flatnonzero(sizes), abs=0.2)
    assert [breath.swing_cmh2o for breath in breaths] == pytest.approx(6 * sizes[sizes > 0], rel=0.08)


@pytest.mark.parametrize("bpm", [50, 90])
def test_a_heart_alone_is_no_breath(bpm):
    patient = simulate(60, heart=Heart(bpm))
    assert kinds(clearpes.analyze(5 + patient.pes - patient.true_pes, FS).breaths) == []


def test_spoilt_breaths_are_listed_with_the_reason_and_no_numbers():
    patient = simulate(120, events=[Event("spasm", 30, 6)])
    pes = patient.pes.copy()
    pes[60 * FS : 65 * FS], pes[90 * FS : 95 * FS] = np.nan, 400
    breaths = clearpes.analyze(pes, FS, flow=patient.flow).breaths
    for reason, at_s in ("spasm", 32), ("gap", 62), ("saturated", 92):
        nearest = min(breaths, key=lambda breath: abs(breath.start_s - at_s))
        assert reason in nearest.left_out and math.isnan(nearest.swing_cmh2o)
    assert len(breaths) == pytest.approx(len(patient.breaths_s), abs=1)
    for breath in breaths:
        assert {name for name in QUANTITIES if math.isnan(getattr(breath, name))} == set(breath.why_empty)


def test_efforts_that_the_ventilator_missed_are_marked():
    lung, support = Lung(25, 8), PressureSupport(support_cmh2o=18)
    patient = simulate(120, mode=support, lung=lung, swing_cmh2o=5, breaths_per_min=24, f=0.2)
    assert sum(breath.kind == "missed" for breath in true_breaths(patient)) >= 10
    score = Score().add(patient, clearpes.analyze(patient.pes, FS, flow=patient.flow).breaths)
    assert score.found >= 0.9 * score.true and score.false <= 0.05 * score.true


@pytest.mark.parametrize(("gain", "passed"), [(1, True), (0.6, False), (1.4, False), (0.02, False)])
def test_the_occlusion_test_judges_the_balloon(gain, passed):
    patient = simulate(70, f=0.2, events=[Event("occlusion", 40, 9)])
    (test,) = clearpes.analyze(gain * patient.pes, FS, flow=patient.flow, paw=patient.paw).occlusions
    assert (test.ratio, test.passed) == (pytest.approx(gain, abs=0.05), passed)
    assert test.start_s == pytest.approx(patient.events[0].start_s, abs=0.5)


@pytest.mark.parametrize("mode", MODES)
def test_breathing_and_a_hold_are_no_occlusion(mode):
    patient = simulate(60, mode=mode, events=[Event("hold", 30, 3)])
    for flow in patient.flow, None:
        assert clearpes.analyze(patient.pes, FS, flow=flow, paw=patient.paw).occlusions == ()


@pytest.mark.parametrize(("spoil", "word"), [(np.negative, "sign"), (lambda flow: flow + 0.1, "leak")])
def test_a_reversed_or_leaking_flow_is_mended_and_announced(spoil, word):
    patient = simulate(60)
    with pytest.warns(clearpes.ClearpesWarning, match=word):
        mended = clearpes.analyze(patient.pes, FS, flow=spoil(patient.flow), paw=patient.paw)
    sound = clearpes.analyze(patient.pes, FS, flow=patient.flow)
    assert mended.column("volume_l") == pytest.approx(sound.column("volume_l"), rel=0.02, nan_ok=True)


def test_ectopic_beats_make_no_effort_in_a_passive_patient():
    patient = simulate(120, mode="passive", heart=Heart(80, ectopic_share=0.2), f=1, seed=1)
    assert set(kinds(clearpes.analyze(patient.pes, FS, flow=patient.flow).breaths)) == {"passive"}


def dying(signal, from_s, to_s, noise=0.0):
    t = np.arange(len(signal)) / FS
    return np.where((t >= from_s) & (t < to_s), np.random.default_rng(0).normal(0, noise, len(t)), signal)


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("mode", ["pressure-support", "passive"])
def test_a_flow_sensor_that_dies_hides_no_breath_and_fails_no_balloon(mode, noise):
    patient = simulate(100, mode=mode)
    flow = dying(patient.flow, 70, 100, noise)
    analysis = clearpes.analyze(patient.pes, FS, flow=flow, paw=patient.paw)
    assert sum(breath.delivered for breath in analysis.breaths) == len(patient.breaths_s)
    assert analysis.occlusions == () and "flow is still" in analysis.cautions[0]


def test_efforts_stay_listed_where_a_flow_with_an_offset_stops():
    patient = simulate(120)
    flow = dying(patient.flow - 0.03, patient.breaths_s[12] + 1, patient.breaths_s[12] + 33)
    analysis = clearpes.analyze(patient.pes, FS, flow=flow)
    assert len(analysis.breaths) == pytest.approx(len(patient.breaths_s), abs=1)
    assert np.nanmax(analysis.column("inspiratory_time_s")) < 2


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_paw_sensor_that_dies_gives_no_transpulmonary_pressure(noise):
    patient = simulate(80)
    analysis = clearpes.analyze(patient.pes, FS, flow=patient.flow, paw=dying(patient.paw, 40, 80, noise))
    start_s, driving = analysis.column("start_s"), analysis.column("pl_driving_cmh2o")
    assert np.isfinite(driving[start_s < 36]).all() and np.isnan(driving[start_s > 40]).all()
    assert "Paw is still" in analysis.cautions[0]


def test_a_paw_that_moves_less_than_its_noise_is_kept():
    patient = simulate(120, fs=50, mode="t-piece", swing_cmh2o=3, breaths_per_min=12)
    paw = patient.paw + np.random.default_rng(0).normal(0, 0.3, len(patient.paw))
    assert clearpes.analyze(patient.pes, 50, flow=patient.flow, paw=paw).cautions == ()


@pytest.mark.parametrize("lag_s", [-0.2, 0.1, 0.2])
def test_a_delay_between_sensors_turns_nothing_over(lag_s):
    patient = simulate(60, lung=Lung(resistance_cmh2o_s_per_l=20))
    flow = np.roll(patient.flow, round(lag_s * FS))
    assert clearpes.analyze(patient.pes, FS, flow=flow, paw=patient.paw).cautions == ()


def test_breaths_are_found_at_the_lowest_rate():
    patient = simulate(40)
    assert len(latest_breaths(patient.true_pes[::160], FS / 160, None, patient.flow[::160])) > 5


def test_a_reversed_pes_is_announced_and_leaves_flow_alone():
    patient = simulate(60)
    (caution,) = clearpes.analyze(-patient.pes, FS, flow=patient.flow, paw=patient.paw).cautions
    assert "Pes seems upside down" in caution


@pytest.mark.parametrize("start_s", [4.3, 8.9, 13.5, 18.1])
def test_a_gap_does_not_make_pes_seem_upside_down(start_s):
    patient = simulate(40, seed=3)
    analysis = clearpes.analyze(
        patient.pes, FS, flow=patient.flow, paw=patient.paw, exclude=[(start_s, start_s + 2)]
    )
    assert not any("upside down" in caution or "sign" in caution for caution in analysis.cautions)


def test_a_reversed_flow_is_mended_with_no_paw_and_no_heart():
    patient = simulate(60, f=0)
    analysis = clearpes.analyze(patient.pes, FS, flow=-patient.flow)
    assert "sign" in analysis.cautions[0] and set(kinds(analysis.breaths)) == {"active"}


def test_a_ventilator_that_cycles_off_early_does_not_reverse_flow():
    patient = simulate(90, breaths_per_min=6, swing_cmh2o=2.5, seed=1)
    assert clearpes.analyze(patient.pes, FS, flow=patient.flow).cautions == ()


def test_a_clipped_breath_is_left_out_but_a_coarse_or_noiseless_one_is_not():
    patient = simulate(60)
    clipped = patient.pes.clip(2)
    assert kinds(clearpes.analyze(clipped, FS, flow=patient.flow).breaths) == []
    clipped[3000] = -5  # a glitch beyond the rail
    assert kinds(clearpes.analyze(clipped, FS, flow=patient.flow).breaths) == []
    for pes in np.round(4 * patient.pes) / 4, 5 - 8 * half_sine(0, 1):
        analysis = clearpes.analyze(pes, FS)
        assert analysis.cautions == () and len(kinds(analysis.breaths)) >= 14


def test_dead_channels_and_wrong_units_get_a_caution():
    patient = simulate(40)
    for words, change in {
        "Paw never changes": {"paw": 0 * patient.paw},
        "Pes hardly moves": {"source": 8 + 0.2 * patient.cgo},
        "unit of flow": {"flow": 60 * patient.flow},
        "for a compliance": {"ecw_cmh2o_l": 200},
    }.items():
        analysis = clearpes.analyze(**{"source": patient.pes, "fs": FS, "flow": patient.flow, **change})
        assert words in analysis.cautions[-1]


def test_fast_passive_breaths_keep_the_sign_of_their_flow():
    patient = simulate(120, mode="passive", breaths_per_min=60, seed=7)
    assert clearpes.analyze(patient.pes, FS, flow=patient.flow).cautions == ()


def test_a_live_display_gets_only_finished_breaths():
    pes = 5 - 8 * half_sine(0, 1)
    assert [round(breath.start_s) for breath in latest_breaths(pes[: round(12 * FS)], FS)] == [1, 5]
    assert latest_breaths(pes[:10], FS) == latest_breaths(np.full(30 * FS, np.nan), FS) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fs": None}, "give fs"),
        ({"flow": np.zeros(5)}, "one value for each"),
        ({"paw": "high"}, "array of numbers"),
        ({"ecw_cmh2o_l": 0}, "elastance"),
        ({"ecw_cmh2o_l": math.nan}, "elastance"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(clearpes.InputError, match=message):
        clearpes.analyze(PHASE, **{"fs": FS, **arguments})


def test_the_asl_5000s_own_muscle_pressure_comes_back(recordings):
    with np.load(recordings / "asl5000/active_R10C30.npz") as run:
        fs, pmus, volume_l, flow = float(run["fs"]), -run["pmus"], run["volume"] / 1000, run["flow"] / 60
    pes = add_heart(8 + 5 * volume_l - pmus, fs, 0.3, Heart(83), 0)
    breaths = [b for b in clearpes.analyze(pes, fs, flow=flow, ecw_cmh2o_l=5).breaths if not b.left_out]
    efforts = np.count_nonzero(np.diff((pmus > pmus.max() / 2).astype(int)) == 1)
    assert len(breaths) == pytest.approx(efforts, abs=2)
    errors = np.array([breath.pmus_cmh2o / pmus.max() - 1 for breath in breaths])
    assert np.abs(errors).mean() < 0.05 and np.mean(np.abs(errors) < 0.05) > 0.9


def test_real_patients(recordings):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assisted, five = (
            clearpes.analyze(recordings / "pes" / name)
            for name in ("fluxmed_assisted.txt", "five_breaths.mat")
        )
    assert len(assisted.breaths) == pytest.approx(23, abs=1) and set(kinds(assisted.breaths)) == {"active"}
    assert len(clearpes.analyze(assisted.raw, assisted.cleaned.fs).breaths) == pytest.approx(23, abs=1)
    opening = slice(round(39 * assisted.cleaned.fs))  # too short for a lock, so the heart is left in
    early = clearpes.analyze(assisted.raw[opening], assisted.cleaned.fs, flow=assisted.flow[opening])
    assert set(kinds(early.breaths)) == {"active"}
    assert (kinds(five.breaths), five.occlusions) == (["active"] * 5, ())
    assert any("assumed ms" in caution for caution in five.cautions)
