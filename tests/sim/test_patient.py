"""The simulated patient, against answers that can be worked out on paper."""

import numpy as np
import pytest

from clearpes import ClearpesWarning, InputError
from clearpes_sim.patient import MODES, simulate
from clearpes_sim.patient.circuit import TUBING_CMH2O_S_PER_L
from clearpes_sim.patient.effort import profile
from clearpes_sim.patient.events import Event
from clearpes_sim.patient.heart import Heart
from clearpes_sim.patient.lung import Lung
from clearpes_sim.patient.ventilator import PressureSupport, VolumeControl

# The default patient and ventilators.
RESISTANCE, ELASTANCE, CHEST_WALL, RELAXED_PES = 10, 25, 5, 8
PEEP = {"pressure-support": 5, "t-piece": 0, "passive": 5}
ACTIVE = ("pressure-support", "t-piece")


def during(patient, start_s, stop_s):
    return slice(round(start_s * patient.fs), round(stop_s * patient.fs))


def during_event(patient):
    (event,) = patient.events
    return during(patient, event.start_s, event.start_s + event.duration_s)


@pytest.mark.parametrize("mode", MODES)
def test_the_equation_of_motion_holds_through_every_event(mode):
    patient = simulate(40, fs=1000, mode=mode, events=[Event("hold", 5, 3), Event("occlusion", 20, 8)])
    elastic, resistive = ELASTANCE * patient.volume, RESISTANCE * patient.flow
    np.testing.assert_allclose(
        patient.paw - PEEP[mode] + patient.muscle_pressure, elastic + resistive, atol=1e-9
    )
    np.testing.assert_allclose(
        patient.true_pes, RELAXED_PES + CHEST_WALL * patient.volume - patient.muscle_pressure
    )
    np.testing.assert_allclose(np.cumsum(patient.flow)[:-1] / patient.fs, patient.volume[1:], atol=0.01)


@pytest.mark.parametrize("fs", [20, 200])
def test_a_passive_breath_has_the_textbook_peak_plateau_and_decay(fs):
    patient = simulate(10, fs=fs, mode=VolumeControl(breaths_per_min=5, tidal_volume_l=0.6, peep_cmh2o=10))
    assert patient.inspirations_s.tolist() == [[0.5, 4.5]]
    np.testing.assert_allclose(patient.flow[during(patient, 0.5, 3.5)], 0.2)
    assert patient.paw.max() == pytest.approx(10 + ELASTANCE * (0.6 - 0.2 / fs) + RESISTANCE * 0.2)
    np.testing.assert_allclose(patient.paw[during(patient, 3.5, 4.5)], 10 + ELASTANCE * 0.6)
    emptying = patient.volume[during(patient, 4.5, 10)]
    tau_s = (RESISTANCE + TUBING_CMH2O_S_PER_L) / ELASTANCE
    np.testing.assert_allclose(emptying, 0.6 * np.exp(-np.arange(len(emptying)) / fs / tau_s))


def test_a_slow_lung_traps_air_and_an_occlusion_shows_it():
    patient = simulate(
        70,
        mode=VolumeControl(20, 0.5),
        lung=Lung(resistance_cmh2o_s_per_l=50),
        events=[Event("occlusion", 60, 3)],
    )
    kept = np.exp(-2 * ELASTANCE / (50 + TUBING_CMH2O_S_PER_L))  # after 2 s of expiration
    np.testing.assert_allclose(patient.paw[during_event(patient)], 5 + ELASTANCE * 0.5 * kept / (1 - kept))


def test_an_effort_has_the_theses_timing():
    shares = np.array([0, 0.1, 0.2, 0.23, 0.305, 0.38, 1])
    np.testing.assert_allclose(profile(shares), [0, 0.5**0.5, 1, 1, 0.5**0.5, 0, 0], atol=1e-12)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("rate", "swing"), [(10, 4), (30, 20)])
def test_breaths_have_the_rate_and_swing_asked_for(mode, rate, swing):
    patient = simulate(60, mode=mode, breaths_per_min=rate, swing_cmh2o=swing, breath_variability=0)
    assert len(patient.breaths_s) == len(patient.inspirations_s) == rate
    breath = patient.true_pes[during(patient, *patient.breaths_s[5:7])]
    moved = breath.max() - breath[0] if mode == "passive" else breath[0] - breath.min()
    assert moved == pytest.approx(swing, rel=0.01)


def test_support_triggers_after_its_delay_and_cycles_on_flow():
    patient = simulate(20, mode=PressureSupport(trigger_l_min=3, trigger_delay_s=0.1, cycle_share=0.4))
    assert len(patient.inspirations_s) == len(patient.breaths_s) == 6
    for effort_s, (start_s, stop_s) in zip(patient.breaths_s, patient.inspirations_s, strict=True):
        waiting = during(patient, effort_s, start_s)
        assert np.count_nonzero(patient.flow[waiting] > 3 / 60) == 0.1 * patient.fs
        assert patient.paw[waiting][-1] < 5  # the dip that shows a triggering effort
        flow = patient.flow[during(patient, start_s, stop_s)]
        assert 0.4 < flow[-1] / flow.max() < 0.42


def test_an_effort_too_weak_to_trigger_still_shows_in_pes():
    patient = simulate(20, mode=PressureSupport(trigger_l_min=10), swing_cmh2o=2)
    assert (len(patient.breaths_s), len(patient.inspirations_s)) == (6, 0)
    assert np.ptp(patient.true_pes) > 2


@pytest.mark.parametrize("mode", ACTIVE)
def test_in_an_occlusion_pes_and_paw_swing_alike(mode):
    patient = simulate(30, mode=mode, events=[Event("occlusion", 10, 10)])
    closed = during_event(patient)
    assert not patient.flow[closed].any()
    assert patient.volume[closed].max() < 0.02
    assert np.ptp(patient.paw[closed]) > 10
    assert np.ptp(patient.true_pes[closed] - patient.paw[closed]) < 1e-9


@pytest.mark.parametrize("mode", MODES)
def test_a_hold_gives_the_static_elastances(mode):
    patient = simulate(30, mode=mode, events=[Event("hold", 10, 4)])
    held = during_event(patient)
    assert patient.events[0].start_s in patient.inspirations_s[:, 1]
    assert not patient.flow[held].any()
    last = held.stop - 1
    assert (patient.paw[last] - PEEP[mode]) / patient.volume[last] == pytest.approx(ELASTANCE)
    assert (patient.true_pes[last] - RELAXED_PES) / patient.volume[last] == pytest.approx(CHEST_WALL)
    assert not any(held.start <= start_s * patient.fs < held.stop for start_s in patient.breaths_s)
    assert patient.breaths_s[-1] * patient.fs > held.stop


def test_a_spasm_shows_in_pes_alone():
    calm, squeezed = simulate(30), simulate(30, events=[Event("spasm", 10, 8)])
    np.testing.assert_array_equal([calm.paw, calm.flow], [squeezed.paw, squeezed.flow])
    rise = squeezed.true_pes - calm.true_pes
    assert rise.max() == pytest.approx(25)
    assert np.flatnonzero(rise)[[0, -1]] / calm.fs == pytest.approx([10, 18], abs=0.01)


def test_an_event_that_finds_no_breath_is_announced():
    with pytest.warns(ClearpesWarning, match="found no breath"):
        assert simulate(10, mode="passive", events=[Event("hold", 9.9, 3)]).events == ()


def test_pes_is_the_truth_plus_the_heart_plus_noise():
    patient = simulate(30, heart=Heart(breath_modulation=0), f=0.2, swing_cmh2o=15, noise_cmh2o=0.1)
    assert np.abs(patient.cgo).max() == pytest.approx(3, rel=0.01)
    assert np.std(patient.pes - patient.true_pes - patient.cgo) == pytest.approx(0.1, rel=0.05)


def test_the_seed_fixes_the_patient_and_the_heart_leaves_the_breaths_alone():
    first, other = simulate(10, seed=3), simulate(10, seed=4)
    np.testing.assert_array_equal(first.pes, simulate(10, seed=3).pes)
    np.testing.assert_array_equal(first.true_pes, simulate(10, seed=3, heart=Heart(bpm=130)).true_pes)
    assert np.std(first.true_pes - other.true_pes) > 0.1 < np.std(first.cgo - other.cgo)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("duration_s", "rate"), [(1, 5), (20, 60)])
def test_the_extremes_of_the_settings_run(mode, duration_s, rate):
    heart = Heart(200, 20, 0.2, 0.2, 0.9, 1)
    patient = simulate(duration_s, fs=20, mode=mode, breaths_per_min=rate, swing_cmh2o=60, heart=heart)
    assert np.isfinite([patient.pes, patient.paw, patient.flow]).sum() == 3 * 20 * duration_s


@pytest.mark.parametrize(
    "settings",
    [{"fs": 5}, {"duration_s": 1e9}, {"mode": "jet"}, {"f": float("nan")}, {"seed": -1}, {"swing_cmh2o": 0}],
    ids=str,
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(InputError, match="must be|choose from"):
        simulate(**settings)
