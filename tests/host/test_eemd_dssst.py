import tracemalloc

import numpy as np
import pytest

import clearpes
from clearpes.methods import deshape, dssst, segments
from clearpes_sim.patient import simulate
from clearpes_sim.patient.events import Event
from clearpes_tools.bench.heart_rate import compare, find_beats

FS = 25
TIME_S = np.arange(40 * FS) / FS
BREATH, HEART = 8 + 5 * np.sin(2 * np.pi * 0.25 * TIME_S), np.sin(2 * np.pi * 1.7 * TIME_S)
INNER = slice(5 * FS, -5 * FS)


def error(estimate, truth):
    return np.sqrt(np.mean((estimate - truth)[INNER] ** 2))


def eemd(pes=BREATH + HEART, **options):
    return clearpes.clean(pes, FS, "eemd", **{"trials": 6, **options})


@pytest.mark.parametrize("options", [{"trials": 20}, {"noise": 0}], ids=["EEMD", "EMD"])
def test_the_modes_part_a_breath_from_a_heart(options):
    out = eemd(**options)
    assert error(out.pes, BREATH) < 0.15 and error(out.heart, HEART) < 0.25
    peaks_hz, first = out.modes.peaks_hz, out.modes.first_kept
    assert peaks_hz[first - 1] < 0.75 <= peaks_hz[: first - 1].min()


def test_the_added_noise_is_a_share_of_the_standard_deviation():
    pes = BREATH + HEART
    assert (eemd(trials=1, first_mode=1).pes - pes).std() == pytest.approx(0.2 * pes.std(), rel=0.1)
    assert eemd(noise=0, first_mode=1).pes == pytest.approx(pes)


@pytest.mark.long
def test_a_seed_gives_one_result_serial_or_parallel():
    told = []
    serial = eemd(seed=4, progress=told.append).pes
    assert np.array_equal(serial, eemd(seed=4, jobs=2).pes)
    assert not np.array_equal(serial, eemd(seed=5).pes)
    assert told == sorted(told) and (len(told), told[-1]) == (6, 1)


def test_a_spasm_is_kept_out_of_the_sifting_but_not_out_of_the_result():
    patient = simulate(60, fs=FS, events=[Event("spasm", 30, 5)])
    clipped, unclipped = (eemd(patient.pes, clip_spasms=clip) for clip in (True, False))
    assert clipped.modes.rows.sum(axis=0).max() < unclipped.modes.rows.sum(axis=0).max() - 10
    assert clipped.pes.max() == pytest.approx(patient.true_pes.max(), abs=4)


def test_the_pieces_of_a_long_record_add_up_to_it():
    values, total = np.random.default_rng(0).normal(size=7001), np.zeros(7001)
    pieces = segments.split(len(values), FS, 60, 4)
    for piece in pieces:
        piece.blend(total, values[piece.seen], FS)
    assert len(pieces) == 5 and total == pytest.approx(values)


def pulses(time_s):
    """A rate that climbs from 70 to 74, with a second harmonic that is larger than the first."""
    bpm = 70 + 4 * time_s / time_s[-1]
    phase = 2 * np.pi * np.cumsum(bpm) / 60 / FS
    return bpm, 0.3 * sum(size * np.cos(n * phase) for n, size in enumerate([1, 2.2, 0.9, 0.5, 0.3], 1))


def test_de_shaping_finds_the_fundamental_where_the_sst_takes_a_harmonic():
    time_s = np.arange(100 * FS) / FS
    bpm, heart = pulses(time_s)
    breath = 8 + 5 * np.sin(2 * np.pi * 0.27 * time_s)
    pes = breath + heart + np.random.default_rng(0).normal(0, 0.02, len(heart))
    out, sst = (clearpes.clean(pes, FS, "dssst", window_s=30, **way) for way in ({}, {"baseline": "sst"}))
    assert error(out.heart_rate, bpm) < 1 and error(out.pes, breath) < 0.15
    assert error(sst.curve_bpm, 2 * bpm) < 3


@pytest.mark.parametrize("mode", ["passive", "t-piece"])
def test_a_breaths_harmonic_is_not_given_as_a_heart_rate(mode):
    patient = simulate(60, fs=FS, mode=mode, f=0)
    assert np.isnan(clearpes.clean(patient.pes, FS, "dssst").heart_rate).all()


@pytest.mark.parametrize(("method", "options"), [("eemd", {"trials": 4}), ("dssst", {}), ("filter", {})])
def test_a_method_that_removes_a_fast_breath_says_so(method, options):
    patient = simulate(40, fs=FS, breaths_per_min=55, f=0)
    with pytest.warns(clearpes.ClearpesWarning, match="may be the breath"):
        out = clearpes.clean(patient.pes, FS, method, **options)
    assert np.isnan(out.heart_rate).all() and (out.flags & clearpes.Flag.NO_HEART.value).all()


def test_the_transforms_memory_does_not_grow_with_length(monkeypatch):
    monkeypatch.setattr(dssst, "_SEGMENT_S", 15.0)

    def peak(duration_s):
        pes = np.resize(BREATH + HEART, duration_s * FS)
        tracemalloc.start()
        clearpes.clean(pes, FS, "dssst", window_s=10)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    frames_bytes = 45 * deshape.FS / deshape.HOP * deshape.HEART_BINS.stop * 4  # one picture of what is added
    clearpes.clean(BREATH, FS, "dssst", window_s=10)
    assert peak(90) - peak(45) < frames_bytes + 4 * 400 * 90  # and the small picture, which has a limit


@pytest.mark.parametrize(("method", "options"), [("eemd", {"trials": 2}), ("dssst", {})])
def test_a_gap_stays_a_gap_and_any_unit_will_do(method, options, tmp_path):
    pes = BREATH + HEART
    pes[400:420] = np.nan
    out, small = (clearpes.clean(size * pes, FS, method, own_unit=True, **options) for size in (1, 1e-4))
    assert np.array_equal(np.isnan(out.pes), np.isnan(pes))
    assert 1e4 * small.pes == pytest.approx(out.pes, abs=0.01, nan_ok=True)
    out.plot(tmp_path / "picture.svg")
    assert "heart" in (tmp_path / "picture.svg").read_text()


@pytest.mark.parametrize(("method", "needed"), [("eemd", "10 s"), ("dssst", "31.25 s")])
def test_a_short_signal_is_refused_with_the_length_needed(method, needed):
    with pytest.raises(clearpes.InputError, match=needed):
        clearpes.clean(BREATH[: 5 * FS], FS, method)


@pytest.mark.long
def test_the_heart_rate_from_real_impedance_agrees_with_its_ecg(recordings):
    recording = clearpes.read(recordings / "impedance/bidmc_01_Signals.csv", channel="RESP", unit="own")
    beats_s = find_beats(recording.channel("II").values, recording.fs)
    out = clearpes.clean(recording.chosen.values, recording.fs, "dssst", own_unit=True)
    errors = compare(out.heart_rate, recording.fs, beats_s)
    assert errors.rmse10_bpm <= 1.62 and errors.normal_rmse_bpm <= 2.29 and errors.given_percent > 90
