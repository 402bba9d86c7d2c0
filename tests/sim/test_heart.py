from dataclasses import replace

import numpy as np
import pytest

from clearpes import InputError
from clearpes_sim.patient.heart import Heart, add_heart, make_ripple, make_rng

FS = 200
STEADY = Heart(bpm=60, variability=0, sinus_arrhythmia=0, breath_modulation=0)
FULL_THEN_EMPTY = np.repeat([1.0, 0.0], 30 * FS)


def ripple(inflation=FULL_THEN_EMPTY, fs=FS, seed=0, **changes):
    return make_ripple(replace(STEADY, **changes), inflation, fs, 2.0, make_rng(seed))


@pytest.mark.parametrize(("fs", "harmonics", "heard"), [(200, 5, 5), (20, 15, 8)])
def test_a_steady_heart_is_the_harmonics_that_the_rate_can_hold(fs, harmonics, heard):
    cgo = ripple(np.zeros(10 * fs), fs, harmonics=harmonics).cgo
    sizes = np.abs(np.fft.rfft(cgo))
    assert (np.flatnonzero(sizes > 0.003 * sizes.max()) / 10).tolist() == list(range(1, heard + 1))


def test_a_full_breath_shrinks_the_ripple():
    full, empty = np.abs(ripple(breath_modulation=0.25).cgo).reshape(2, -1).max(axis=1)
    assert (full, empty) == pytest.approx((1.5, 2.5), rel=0.01)


def test_a_full_breath_quickens_the_heart():
    intervals_s = np.diff(ripple(sinus_arrhythmia=0.1).beats_s)
    assert intervals_s[[0, -1]] == pytest.approx(np.exp([-0.1, 0.1]))


def test_the_rate_wanders_by_the_share_asked_for():
    intervals_s = np.diff(ripple(np.zeros(5000 * 20), 20, variability=0.05).beats_s)
    assert intervals_s.mean() == pytest.approx(1, rel=0.02)
    assert intervals_s.std() == pytest.approx(0.05, rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_an_ectopic_beat_is_early_has_a_full_pause_and_leaves_other_beats_alone(seed):
    regular, irregular = ripple(seed=seed), ripple(seed=seed, ectopic_share=0.2)
    early = np.flatnonzero(np.isin(irregular.beats_s[1:-1], irregular.ectopic_s))
    assert 5 <= len(early) <= 16
    np.testing.assert_allclose(np.diff(irregular.beats_s)[early], 0.65)
    np.testing.assert_allclose(np.diff(irregular.beats_s)[early + 1], 1.35)

    since_s = np.arange(len(regular.cgo))[:, None] / FS - irregular.ectopic_s
    inside = ((since_s >= 0) & (since_s <= 1.35)).any(axis=1)
    inside[: 2 * FS] = True  # an ectopic beat may have come just before the first sample
    np.testing.assert_allclose(irregular.cgo[~inside], regular.cgo[~inside])
    assert np.std((irregular.cgo - regular.cgo)[inside]) > 0.3
    assert np.abs(np.diff(irregular.cgo)).max() < 2 * np.abs(np.diff(regular.cgo)).max()


def test_an_added_heart_is_sized_by_the_breaths_and_keeps_gaps():
    pes = 20 + 4 * np.sin(2 * np.pi * np.arange(60 * FS) / FS / 4)
    pes[100:200], pes[5000] = np.nan, 300
    added = add_heart(pes, FS, 0.25, STEADY) - pes
    assert np.nanmax(np.abs(added)) == pytest.approx(2, rel=0.01)
    np.testing.assert_array_equal(np.isnan(added), np.isnan(pes))


def test_a_flat_signal_cannot_size_a_heart():
    with pytest.raises(InputError, match="no breaths"):
        add_heart(np.ones(1000), FS)
