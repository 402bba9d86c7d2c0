from collections import Counter

import numpy as np
import pytest

from clearpes.methods.filters import find_notch_hz
from clearpes_sim import corpus
from clearpes_sim.corpus import Case


def test_the_corpus_is_9_breaths_by_20_hearts_by_10_sizes_and_then_noise():
    cases = corpus.cases()
    assert len(set(cases)) == len(cases)
    assert Counter(case.noisy for case in cases) == {False: 9 * 20 * 10, True: 9 * 20}


def test_the_quick_subset_has_every_breath_and_every_heart():
    quick = corpus.cases(quick=True)
    assert set(quick) < set(corpus.cases())
    assert len({case.breath for case in quick}) == 9
    assert len({case.heart for case in quick}) == 20


@pytest.mark.parametrize("case", [Case(0, 0, 0.1), Case(7, 19, 1.0), Case(8, 7, 0.5)])
def test_a_mixture_is_what_its_case_says(case):
    mixture = case.mix()
    heart, breath = mixture.pes - mixture.true_pes, mixture.level_cmh2o - mixture.true_pes
    assert np.abs(heart).max() / breath.max() == pytest.approx(case.f, abs=0.01)
    assert 60 * find_notch_hz(heart, corpus.FS) == pytest.approx(case.heart_bpm, rel=0.1)
    assert np.diff(mixture.breaths_s) == pytest.approx(60 / case.breaths_per_min, abs=0.01)
    swings = np.maximum.reduceat(breath, np.rint(mixture.breaths_s * corpus.FS).astype(int))[:-1]
    assert 5 <= swings.min() < 7 < 13 < swings.max() <= 15 if case.breath == 8 else np.allclose(swings, 10)


def test_white_noise_brings_the_papers_signal_to_noise_ratio():
    mixture = Case(3, 5, corpus.NOISY_F, noisy=True).mix()
    ratio = np.linalg.norm(mixture.true_pes - mixture.level_cmh2o) / np.linalg.norm(
        mixture.pes - mixture.true_pes
    )
    assert 20 * np.log10(ratio) == pytest.approx(-1.92, abs=0.15)


def test_a_seed_fixes_a_mixture():
    first, again, other = (Case(1, 2, 0.3, seed=seed).mix().pes for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
