"""`ssa`, `ssa-offline` and `filter`, through `clearpes.clean`."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
from scipy import signal

import clearpes
from clearpes import Flag, InputError
from clearpes.methods import ssa_offline
from clearpes.methods.filters import design, find_notch_hz, zero_phase
from clearpes_sim.patient import simulate
from clearpes_sim.patient.events import Event
from clearpes_sim.patient.heart import Heart

WHOLE = ["ssa-offline", "filter"]
every_method = pytest.mark.parametrize("method", ["ssa", *WHOLE])


@cache
def patient(fs=200.0, f=0.6):
    return simulate(40, fs=fs, heart=Heart(90, variability=0.01), f=f)


def prd(trace, truth):
    return 100 * np.linalg.norm(trace - truth) / np.linalg.norm(truth - truth.mean())


def literal_ssa(values, fs, notch_hz):
    """Equations 1 to 5, with the trajectory matrix and every component in memory."""
    window = round(60 * fs / 40)
    trajectory = np.array([values[i : i + window] for i in range(len(values) - window + 1)])
    u, s, vt = np.linalg.svd(trajectory, full_matrices=False)
    diagonal = np.add.outer(np.arange(len(trajectory)), np.arange(window)).ravel()
    components = [
        np.bincount(diagonal, s[i] * np.outer(u[:, i], vt[i]).ravel()) / np.bincount(diagonal)
        for i in range(window)
    ]
    filtered = np.array([zero_phase(design(fs, notch_hz, True), component, fs) for component in components])
    weights = 100 * (filtered**2).sum(axis=1) / (filtered**2).sum()
    count = 1 + np.argmax(np.cumsum(weights) >= 99.99)
    assert 1 < count < window
    return filtered[:count].sum(axis=0)


@pytest.mark.parametrize(
    ("fs", "duration_s", "noise"), [(20, 30, 0.02), (50, 12, 0.02), (40, 20, 3), (50, 3, 0.02)]
)
def test_ssa_offline_is_the_papers_equations(fs, duration_s, noise):
    pes = simulate(duration_s, fs=fs, noise_cmh2o=noise).pes
    cleaned = clearpes.clean(pes, fs, "ssa-offline", notch_hz=1.25, as_published=True)
    np.testing.assert_allclose(cleaned.pes, literal_ssa(pes, fs, 1.25), atol=1e-7)


@pytest.mark.long
def test_ssa_offline_needs_a_few_copies_of_the_signal_not_one_for_each_lag():
    pes = np.tile(patient().pes, 6)
    ssa_offline.denoise(pes[:600], 200, None, False)  # imports
    tracemalloc.start()
    ssa_offline.denoise(pes, 200, None, False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * pes.nbytes  # the trajectory matrix is 300


@pytest.mark.parametrize("fs", [20, 200])
def test_the_filters_have_the_stated_edges_and_order(fs):
    sections = design(fs, 1.2, as_published=True)
    band, notch = sections[:2], sections[2:]
    assert len(notch) == 2
    np.testing.assert_allclose(abs(signal.sosfreqz(band, [0.17, 1.4], fs=fs)[1]), 0.5**0.5, atol=1e-6)
    np.testing.assert_allclose(
        abs(signal.sosfreqz(notch, [1.0, 1.2, 1.44], fs=fs)[1]), [0.71, 0, 0.71], atol=0.02
    )
    assert abs(signal.sosfreqz(notch, [1.2], fs=fs)[1]) < 1e-9


def test_the_notch_is_the_largest_peak_in_the_hearts_band():
    t = np.arange(4000) / 200
    tones = {0.5: 9, 1.1: 1, 1.7: 2, 50: 5}
    assert find_notch_hz(sum(size * np.sin(2 * np.pi * hz * t) for hz, size in tones.items()), 200) == 1.7


@every_method
@pytest.mark.parametrize("fs", [20.0, 256.0, 4000.0])
def test_the_heart_is_found_and_removed_at_any_rate(method, fs):
    made = patient(fs)
    cleaned = clearpes.clean(made.pes, fs, method)
    assert prd(cleaned.pes, made.true_pes) < 15 < 60 < prd(made.pes, made.true_pes)
    np.testing.assert_allclose(cleaned.pes + cleaned.cgo, made.pes)
    assert np.nanmedian(cleaned.heart_rate) == pytest.approx(90, abs=3)
    assert np.mean(cleaned.flags == 0) > 0.9


@every_method
def test_the_level_is_kept_and_changes_nothing_else(method):
    low, high = (clearpes.clean(patient().pes + level, 200, method).pes for level in (0, 100))
    assert low.mean() == pytest.approx(patient().true_pes.mean(), abs=0.05)
    np.testing.assert_allclose(high - 100, low, atol=0.1)
    np.testing.assert_allclose(clearpes.clean(np.full(2000, 7.0), 200, method).pes, 7, atol=1e-6)


@pytest.mark.parametrize("method", WHOLE)
def test_as_published_loses_the_level(method):
    assert abs(clearpes.clean(patient().pes + 20, 200, method, as_published=True).pes.mean()) < 0.1


@every_method
def test_a_gap_stays_a_gap_and_does_no_harm_further_off(method):
    pes = patient(256.0).pes.copy()
    pes[:30] = pes[4000:4600] = pes[7000] = np.nan
    gap = np.isnan(pes)
    cleaned = clearpes.clean(pes, 256, method)
    for trace in (cleaned.pes, cleaned.live, cleaned.cgo):
        np.testing.assert_array_equal(np.isnan(trace), gap)
    np.testing.assert_array_equal(cleaned.flags & Flag.GAP.value != 0, gap)
    assert np.isnan(cleaned.heart_rate[gap]).all()
    far = np.r_[1000:3500, 5100:7000]
    assert prd(cleaned.pes[far], patient(256.0).true_pes[far]) < 15


@every_method
@pytest.mark.parametrize(("f", "options"), [(0.0, {}), (0.6, {"notch_hz": 2.2})])
def test_a_notch_that_is_not_on_a_heart_gives_no_heart_rate(method, f, options):
    cleaned = clearpes.clean(patient(f=f).pes, 200, method, **options)
    assert np.isnan(cleaned.heart_rate).all()
    assert (cleaned.flags & Flag.NO_HEART.value).all()


@every_method
def test_a_spasm_is_flagged(method):
    made = simulate(45, events=[Event("spasm", 28, 6)])
    flags = clearpes.clean(made.pes, 200, method).flags
    assert flags[made.true_pes.argmax()] & Flag.SPASM.value
    assert not flags[20 * 200] & Flag.SPASM.value


def test_ssa_follows_a_new_heart_rate():
    pes = np.concatenate([simulate(40, heart=Heart(bpm), f=0.6).pes for bpm in (70, 120)])
    cleaned = clearpes.clean(pes, 200, "ssa", prime=False)
    assert cleaned.flags[0] == Flag.WARMING_UP
    assert cleaned.heart_rate[[35 * 200, 70 * 200]] == pytest.approx([70, 120], rel=0.07)


@pytest.mark.parametrize("fs", [20.0, 200.0])
def test_ssa_looks_no_more_than_2_5_s_ahead(fs):
    pes = patient(fs).pes
    before = clearpes.clean(pes, fs, "ssa", prime=False)
    np.testing.assert_array_equal(before.live, pes)
    for change in range(round(30 * fs), round(30 * fs) + 8):  # every place in a tick
        after = clearpes.clean(np.where(np.arange(len(pes)) < change, pes, 150), fs, "ssa", prime=False)
        assert 2 < (change - np.argmax(before.pes != after.pes)) / fs <= 2.5


@pytest.mark.parametrize("method", WHOLE)
@pytest.mark.parametrize("pes", [np.ones(299), np.full(5000, np.nan)])
def test_a_short_signal_is_refused_with_the_length_needed(method, pes):
    with pytest.raises(InputError, match=r"needs 300 \(3 s at 100 Hz\)"):
        clearpes.clean(pes, 100, method)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("adaptive", {"notch_hz": 1}, "no option 'notch_hz'.*ssa, ssa-offline, filter"),
        ("ssa", {"as_published": True}, "no option 'as_published'.*ssa-offline, filter"),
        ("filter", {"notch": 1}, "it has notch_hz, as_published"),
        ("ssa", {"notch_hz": 75}, "from 0.5 to 4.*divided by 60"),
        ("filter", {"notch_hz": float("nan")}, "from 0.5 to 4"),
        ("filter", {"notch_hz": "1.2"}, "must be a number"),
        ("ssa-offline", {"as_published": "no"}, "True or False"),
    ],
)
def test_a_bad_option_is_named_with_its_cure(method, options, message):
    with pytest.raises(InputError, match=message):
        clearpes.clean(patient().pes, 200, method, **options)
