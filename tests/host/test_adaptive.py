"""The `adaptive` method as a caller meets it, on simulated patients whose true Pes is known."""

import functools

import numpy as np
import pytest
from scipy import signal

import clearpes
from clearpes import Flag
from clearpes_sim.patient import simulate
from clearpes_sim.patient.heart import Heart, add_heart

FS = 200
NOT_LOCKED = Flag.WARMING_UP | Flag.NO_HEART


@functools.cache
def patient(bpm=75, breaths=18, mode="t-piece", f=0.3, swing=10, seconds=100, ectopic=0.0, fs=FS):
    heart = Heart(bpm, ectopic_share=ectopic)
    return simulate(
        seconds, fs=fs, mode=mode, breaths_per_min=breaths, swing_cmh2o=swing, heart=heart, f=f, seed=bpm
    )


def during(start_s, stop_s, fs=FS):
    return slice(round(start_s * fs), round(stop_s * fs))


def prd(estimate, truth, span):
    return 100 * np.sqrt(np.mean((estimate - truth)[span] ** 2)) / np.std(truth[span])


def on_board(pes, fs=FS):
    return clearpes.clean(pes, fs, prime=False)


def share(flags, wanted):
    return np.mean(flags & wanted.value > 0)


def bump(start_s, length_s, height_cmh2o):
    phase = (np.arange(100 * FS) / FS - start_s) / length_s
    return height_cmh2o * np.sin(np.pi * phase.clip(0, 1)) ** 2


@pytest.mark.parametrize(
    ("bpm", "breaths", "mode", "swing"),
    [
        (40, 9, "t-piece", 10),
        (200, 25, "t-piece", 10),
        (70, 5, "pressure-support", 10),
        (165, 60, "t-piece", 10),
        (130, 45, "passive", 4),
        (90, 20, "passive", 1),
        (100, 22, "t-piece", 60),
    ],
)
def test_it_locks_within_20_s_and_cleans_over_the_whole_range(bpm, breaths, mode, swing):
    sim = patient(bpm, breaths, mode, swing=swing)
    out, locked = on_board(sim.pes), during(20, 98)
    untreated = prd(sim.pes, sim.true_pes, locked)
    assert share(out.flags[locked], NOT_LOCKED) == 0
    assert prd(out.pes, sim.true_pes, locked) < untreated / 4
    assert prd(out.live, sim.true_pes, locked) < untreated / 2.5
    assert np.median(out.heart_rate[locked]) == pytest.approx(60 / np.median(np.diff(sim.beats_s)), rel=0.03)
    assert abs(np.mean(out.cgo[locked])) < 0.01 * swing


@pytest.mark.parametrize("breaths", [5, 14, 30, 36, 43, 52, 60, 72, 85, 100, 118])
@pytest.mark.parametrize("mode", ["t-piece", "passive", "sinusoid"])
def test_with_no_heart_the_breath_is_left_alone_and_flagged(breaths, mode):
    if mode == "sinusoid":
        pes = 8 + 5 * np.sin(2 * np.pi * breaths / 60 * np.arange(100 * FS) / FS)
        pes += np.random.default_rng(breaths).normal(0, 0.02, len(pes))
    else:
        pes = patient(breaths=breaths, mode=mode, f=0).pes
    out = on_board(pes)
    assert prd(out.pes, pes, slice(None)) < 1 and prd(out.live, pes, slice(None)) < 1
    assert share(out.flags[during(22, 100)], Flag.NO_HEART) > 0.98
    assert np.isnan(out.heart_rate).mean() > 0.98


@pytest.mark.parametrize(
    ("fs", "cut_s"), [(200, 40.0), (200, 41.115), (200, 52.035), (256, 45.3), (1000, 47.77)]
)
@pytest.mark.parametrize("method", ["adaptive", "ssa"])
def test_the_future_changes_nothing_before_the_stated_delays(method, fs, cut_s):
    pes = patient(seconds=60, fs=fs).pes
    cut = round(cut_s * fs)
    other = np.concatenate([pes[:cut], 40 - 3 * pes[cut:][::-1]])
    one, two = (clearpes.clean(x, fs, method, prime=False) for x in (pes, other))
    live_until, pes_until = cut - round(0.1 * fs), cut - round(2.5 * fs)
    np.testing.assert_array_equal(one.live[:live_until], two.live[:live_until])
    for name in ("pes", "flags", "heart_rate"):
        np.testing.assert_array_equal(getattr(one, name)[:pes_until], getattr(two, name)[:pes_until])
    assert (one.pes[pes_until:cut] != two.pes[pes_until:cut]).any()


def replaced(pes, start_s, stop_s, value):
    pes = pes.copy()
    pes[during(start_s, stop_s)] = value
    return pes


DISTURBANCES = {
    "spasm": (lambda pes: pes + bump(42, 8, 35), Flag.SPASM, 46),
    "cough": (lambda pes: pes + bump(48.6, 0.4, 70) + bump(49.5, 0.5, 50), Flag.SPASM, 48.8),
    "flush": (lambda pes: replaced(pes, 47, 50, 400), Flag.SATURATED, 48),
    "gap": (lambda pes: replaced(pes, 30, 50, np.nan), Flag.GAP, 40),
    "disconnection": (lambda pes: replaced(pes, 35, 50, 0), Flag.FLAT, 45),
}


@pytest.mark.parametrize("name", DISTURBANCES)
@pytest.mark.parametrize(("bpm", "mode"), [(58, "passive"), (112, "pressure-support")])
def test_a_disturbance_is_flagged_and_accuracy_is_back_within_10_s(name, bpm, mode):
    disturb, flag, flagged_at_s = DISTURBANCES[name]
    sim, after = patient(bpm, 14, mode), during(60, 72)
    out = on_board(disturb(sim.pes))
    assert out.flags[round(flagged_at_s * FS)] & flag.value
    assert not out.flags[during(20, 28)].any() and not out.flags[after].any()
    assert prd(out.pes, sim.true_pes, after) < prd(on_board(sim.pes).pes, sim.true_pes, after) + 1


def test_a_cough_keeps_its_height():
    sim = patient()
    cough = bump(50, 0.4, 70)
    assert on_board(sim.pes + cough).pes.max() == pytest.approx((sim.true_pes + cough).max(), rel=0.03)


@pytest.mark.parametrize(("before", "after"), [(70, 140), (150, 75), (60, 95), (110, 80), (80, 180)])
def test_it_locks_again_within_20_s_of_a_jump_in_heart_rate(before, after):
    sim, new = patient(before, 14), patient(after, 14)
    cgo = np.concatenate([sim.cgo[: 50 * FS], new.cgo[50 * FS :]])
    out, locked = on_board(sim.pes - sim.cgo + cgo), during(70, 85)
    assert out.heart_rate[locked] == pytest.approx(after, rel=0.12)
    assert prd(out.pes, sim.true_pes, locked) < prd(sim.true_pes + cgo, sim.true_pes, locked) / 4


def test_a_heart_that_stops_showing_is_not_invented():
    sim = patient(breaths=12, mode="passive")
    pes = sim.pes - np.where(np.arange(len(sim.pes)) > 50 * FS, sim.cgo, 0)
    out, gone = on_board(pes), during(57, 100)
    assert np.isnan(out.heart_rate[gone]).all()
    assert np.abs(out.cgo[gone]).max() == 0


def test_the_heart_is_still_removed_in_an_apnea():
    sim, apnea = patient(55, 12), during(55, 95)
    truth = replaced(sim.true_pes, 50, 100, sim.true_pes[50 * FS])
    out = on_board(sim.pes - sim.true_pes + truth)
    assert np.std(out.pes[apnea]) < np.std(sim.cgo[apnea]) / 8


def test_ectopic_beats_are_flagged_and_mostly_removed():
    """How soon such a heart is locked is partly luck, so several are tried."""
    scored, flagged, left = during(30, 98), [], []
    for bpm in range(60, 110, 5):
        sim = patient(bpm, ectopic=0.3, breaths=14)
        out = on_board(sim.pes)
        flagged.append(share(out.flags[scored], Flag.IRREGULAR))
        left.append(prd(out.pes, sim.true_pes, scored) / prd(sim.pes, sim.true_pes, scored))
    assert np.mean(flagged) > 0.5
    assert np.mean(left) < 1 / 2.5 and max(left) < 0.6
    assert share(on_board(patient(breaths=14).pes).flags[scored], Flag.IRREGULAR) == 0


@pytest.mark.parametrize(("bpm", "mode"), [(52, "passive"), (75, "t-piece"), (130, "pressure-support")])
def test_priming_cleans_a_20_s_file_from_its_first_sample(bpm, mode):
    sim, opening = patient(bpm, 15, mode, seconds=20), during(0, 4)
    primed, unprimed = clearpes.clean(sim.pes, FS), on_board(sim.pes)
    assert share(primed.flags, NOT_LOCKED) == 0
    assert prd(primed.pes, sim.true_pes, opening) < prd(sim.pes, sim.true_pes, opening) / 4
    assert share(unprimed.flags[opening], Flag.WARMING_UP) == 1
    np.testing.assert_array_equal(unprimed.pes[opening], sim.pes[opening])


@pytest.mark.parametrize("fs", [20, 40, 125, 256, 4000])
def test_any_rate_goes_in_and_comes_out_with_its_gaps(fs):
    sim = patient(seconds=45, fs=fs)
    pes = sim.pes.copy()
    pes[during(10, 12, fs)] = pes[round(15 * fs)] = np.nan
    out, gap = clearpes.clean(pes, fs), np.isnan(pes)
    for trace in (out.pes, out.live, out.cgo):
        np.testing.assert_array_equal(np.isnan(trace), gap)
    np.testing.assert_array_equal(out.flags & Flag.GAP.value > 0, gap)
    scored = during(20, 45, fs)
    assert prd(out.pes, sim.true_pes, scored) < prd(sim.pes, sim.true_pes, scored) / 5


def quick_breath(per_min, second_harmonic=0.0, unevenness=0.0):
    """100 s of a breath with no pause and no heart. Lengths and depths vary by up to `unevenness`."""
    rng = np.random.default_rng(per_min)
    lengths, depths = 1 + unevenness * rng.uniform(-1, 1, (2, 3 * per_min))
    ends_s, time_s = np.cumsum(lengths * 60 / per_min) - 3, np.arange(100 * FS) / FS
    angle = 2 * np.pi * np.interp(time_s, ends_s, np.arange(len(ends_s)))
    shape = np.sin(angle) + second_harmonic * np.sin(2 * angle + 1)
    return 8 + 5 * np.interp(time_s, ends_s, depths) * shape + rng.normal(0, 0.02, len(time_s))


@pytest.mark.parametrize("per_min", [45, 70, 95])
@pytest.mark.parametrize("unevenness", [0, 0.1])
def test_neither_a_quick_breath_nor_its_harmonic_is_taken_for_a_heart(per_min, unevenness):
    pes = quick_breath(per_min, 0.3, unevenness)
    out = on_board(pes)
    assert prd(out.pes, pes, slice(None)) < 1 and prd(out.live, pes, slice(None)) < 1


@pytest.mark.parametrize(("bpm", "per_min"), [(160, 66), (185, 78)])
def test_an_infants_heart_is_found_beside_its_quick_breath(bpm, per_min):
    truth, scored = quick_breath(per_min), during(30, 98)
    pes = add_heart(truth, FS, 0.3, Heart(bpm), 0)
    out = on_board(pes)
    assert prd(out.pes, truth, scored) < prd(pes, truth, scored) / 2


@pytest.mark.parametrize("bpm", [160, 170, 180])
def test_a_quick_pulse_with_two_waves_is_not_read_at_two_thirds_of_its_rate(bpm):
    truth = quick_breath(58)
    phase = 2 * np.pi * bpm / 60 * np.arange(len(truth)) / FS
    pulse = 0.3 * np.sin(phase) + np.sin(2 * phase + 1) + 0.3 * np.sin(3 * phase)
    rates = on_board(truth + 0.15 * np.ptp(truth) * pulse).heart_rate[during(40, 98)]
    assert np.mean(np.abs(rates / bpm - 1) < 0.05) > 0.9


def test_every_part_of_a_pair_of_beats_is_learnt():
    """In bigeminy the pair is followed as one slow beat, whose waves can pass for the breath moving."""
    time_s, scored, left = np.arange(100 * FS) / FS, during(40, 98), []
    waves = [(0.1, 0.035, 2.2), (0.24, 0.06, -3), (0.42, 0.07, 2), (0.64, 0.06, -2.4), (0.85, 0.08, 1.8)]
    for bpm, breaths in (70, 14), (73, 18), (76, 22), (79, 18):
        lengths_s = 120 / bpm * np.random.default_rng(bpm).normal(1, 0.015, 70)
        starts_s = np.cumsum(lengths_s) - lengths_s[0]
        since_s = time_s - starts_s[np.searchsorted(starts_s, time_s, "right") - 1]
        heart = sum(size * np.exp(-0.5 * ((since_s - at_s) / width_s) ** 2) for at_s, width_s, size in waves)
        truth = patient(breaths=breaths, f=0).true_pes
        pes = truth + heart - heart.mean()
        left.append(prd(on_board(pes).pes, truth, scored) / prd(pes, truth, scored))
    assert max(left) < 0.25


@pytest.mark.parametrize(("number", "bpm"), [(1, 77), (4, 105), (5, 67)])
def test_a_real_steady_heart_has_its_rate_and_is_seldom_called_irregular(recordings, number, bpm):
    """The first is clear, beside breaths hardly larger. The second is faint, and its two halves are alike."""
    recording = clearpes.read(recordings / "patients" / f"pressure_support_{number}.csv")
    out = clearpes.clean(recording.pes, recording.fs)
    rates = out.heart_rate[np.isfinite(out.heart_rate)]
    assert len(rates) > len(out.pes) / 2 and np.abs(rates / bpm - 1).max() < 0.15
    assert share(out.flags, Flag.IRREGULAR) < 0.1


def test_an_irregular_heart_is_removed_beside_fast_breathing():
    sim, scored = patient(110, 36, ectopic=0.3), during(30, 98)
    assert prd(on_board(sim.pes).pes, sim.true_pes, scored) < prd(sim.pes, sim.true_pes, scored) / 2


@pytest.mark.parametrize("bpm", [66, 95, 120])
def test_a_faint_heart_gets_no_wrong_rate_and_is_not_called_irregular(bpm):
    sim, scored = patient(bpm, f=0.015), during(30, 98)
    noise = signal.sosfilt(
        signal.butter(2, 15, fs=FS, output="sos"), np.random.default_rng(bpm).normal(size=100 * FS)
    )
    out = on_board(sim.pes + 0.08 * noise / noise.std())
    assert np.mean(np.abs(out.heart_rate[scored] / bpm - 1) > 0.15) < 0.02
    assert share(out.flags[scored], Flag.IRREGULAR) < 0.02


def test_noise_is_not_taken_for_a_heart():
    sim = patient(f=0)
    band = signal.butter(1, [1, 15], "band", fs=FS, output="sos")
    out = on_board(sim.pes + signal.sosfilt(band, np.random.default_rng(0).normal(0, 0.5, len(sim.pes))))
    assert np.isnan(out.heart_rate).mean() > 0.9


@pytest.mark.parametrize("count", [1, 7, 500])
def test_a_signal_too_short_to_lock_on_comes_back_as_it_was(count):
    pes = patient().pes[:count]
    out = clearpes.clean(pes, FS)
    np.testing.assert_array_equal(out.pes, pes)
    assert (out.flags != 0).all()


@pytest.mark.parametrize(
    ("pes", "fs", "cause"),
    [
        ([], 200, "empty"),
        (None, 200, "no Pes"),
        ([[1, 2]], 200, "one channel"),
        (["a"], 200, "numbers"),
        ([1, np.inf], 200, "infinite at sample 1"),
        ([1, 2], 0.005, "from 20 to 4000"),
        ([1, 2], "200", "as a number"),
    ],
)
def test_bad_input_names_its_cause(pes, fs, cause):
    with pytest.raises(clearpes.InputError, match=cause):
        clearpes.clean(pes, fs)


def test_every_flag_has_words():
    assert clearpes.describe_flags(0) == []
    assert clearpes.describe_flags(Flag.SPASM | Flag.GAP) == ["spasm", "gap"]
    assert len(set(clearpes.describe_flags(255))) == len(Flag)
