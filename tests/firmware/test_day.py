"""A day of signal through the checked core, which raises on any overflow or wrapped counter."""

import numpy as np
import pytest

from clearpes.signals.counts import to_counts
from clearpes_firmware.dsp import signals
from clearpes_sim.patient import simulate
from clearpes_sim.patient.heart import Heart, make_ripple, make_rng

HOUR = 3600 * signals.RATE_HZ


@pytest.mark.long
def test_the_last_hour_of_a_day_is_as_good_as_the_first(checked_dsp):
    sim = simulate(600, mode="passive", breaths_per_min=15, swing_cmh2o=8, f=0)
    truth = np.tile(sim.true_pes, 6)
    core = checked_dsp.pipeline.Core()
    results = np.empty((HOUR, signals.RESULT_FIELDS), np.int32)
    settled, delay = 30 * signals.RATE_HZ, core.pes_delay
    errors, levels = [], []
    for hour in range(24):
        heart = Heart(70 + 15 * (hour % 4))
        ripple = make_ripple(heart, np.zeros(HOUR), signals.RATE_HZ, 2.4, make_rng(hour % 20))
        core.process(to_counts(np.tile(sim.pes, 6) + ripple.cgo), HOUR, results.reshape(-1))
        error = results[settled + delay :, signals.PES] / signals.COUNTS_PER_CMH2O - truth[settled:-delay]
        assert not (results[settled:, signals.FLAGS] & signals.NO_HEART).any()
        errors.append(error.std())
        levels.append(error.mean())
    assert max(errors) < 0.15 and np.abs(levels).max() < 0.01
    # The last four hours have the hearts of the first four.
    np.testing.assert_allclose(errors[20:], errors[:4], rtol=0.05)

    vectors = np.reshape(core.adaptive.residual.basis.vectors, (16, 16)) / 2**14
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(16), atol=0.01)
