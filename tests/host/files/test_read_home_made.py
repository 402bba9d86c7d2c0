"""Tables as people lay them out, where a guess about a clock or a label can go wrong in silence."""

import warnings

import numpy as np
import pandas as pd
import pytest

import clearpes

T = np.arange(2000) / 100
SLOW_T = np.arange(1000) / 50


def pes(t=T):
    return 8 + 4 * np.sin(2 * t)


def flow(t=T):
    return 0.6 * np.cos(2 * t)


@pytest.fixture
def read(tmp_path):
    def save_and_read(columns, above="", fill=""):
        frame = pd.DataFrame({name: pd.Series(values) for name, values in columns.items()})
        path = tmp_path / "made.csv"
        path.write_text(above + frame.round(9).to_csv(index=False, na_rep=fill), encoding="utf-8")
        with warnings.catch_warnings(action="ignore", category=clearpes.ClearpesWarning):
            return clearpes.read(path)

    return save_and_read


def assert_right(recording):
    assert (recording.fs, recording.samples) == (100, len(T))
    np.testing.assert_allclose(recording.pes, pes(), atol=0.01)
    np.testing.assert_allclose(recording.flow[20:-20], flow()[20:-20], atol=0.01)


@pytest.mark.parametrize("name", ["timeflow", "flowtime", "tflow", "Vent_ts", "x", ""])
def test_a_second_clock_of_any_name(read, name):
    assert_right(read({"Time (s)": T, "Pes": pes(), name: SLOW_T, "Flow": flow(SLOW_T)}))


def test_clocks_side_by_side_go_by_their_lengths(read):
    assert_right(read({"Time1": T, "Time2": SLOW_T, "Pes": pes(), "Flow": flow(SLOW_T)}))


def test_zeros_may_pad_the_shorter_columns(read):
    assert_right(read({"t1": T, "Pes": pes(), "t2": SLOW_T, "Flow": flow(SLOW_T)}, fill="0"))


def test_a_slower_signal_without_its_times_is_told_of(read):
    recording = read({"Time (s)": T, "Pes": pes(), "Flow": flow(SLOW_T)})
    assert any("'Flow' ends after 1000 of 2000 rows" in each for each in recording.cautions)


def test_a_bad_second_clock_is_not_blamed_on_the_rate(read):
    with pytest.raises(clearpes.InputError, match="backwards.*times of 'Flow'.*--time") as refusal:
        read({"t1": T, "Pes": pes(), "t2": SLOW_T % 7, "Flow": flow(SLOW_T)})
    assert "--fs" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("T", 37 + np.sin(T).round(1)),
        ("T (C)", T * 0 + 37),
        ("HR", 70 + np.sin(T).round()),
        ("Date", T * 0 + 20240101),
        ("Breath start time (s)", T // 3 * 3 - 2),
    ],
)
def test_what_only_looks_like_a_clock_times_nothing(read, name, values):
    assert_right(read({"Time": T, "Pes": pes(), name: values, "Flow": flow()}))
    assert_right(read({name: values, "Time": T, "Pes": pes(), "Flow": flow()}))


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: t / 86_400,
        lambda t: round((86_390 + t) % 86_400, 2),
        lambda t: f"10:00:{t:05.2f} 01/03/2024",
        lambda t: f"20240301 10:00:{t:06.3f}",
        lambda t: f"01:00:00:{t:06.3f}",
    ],
)
def test_more_spellings_of_time(read, spell):
    assert_right(read({"Time": [str(spell(t)) for t in T], "Pes": pes(), "Flow": flow()}))


@pytest.mark.parametrize(("fs", "rows"), [(250, 25), (500, 10)])
def test_bursts_whose_stamps_are_a_millisecond_apart(read, fs, rows):
    count = np.arange(len(T))
    recording = read({"Time (s)": count // rows * rows / fs + count % rows / 1000, "Pes": pes()})
    assert (recording.fs, recording.samples) == (fs, len(T))


def test_stretches_with_long_pauses_are_no_bursts(read):
    times = np.concatenate([T[:500] + 60 * minute for minute in range(12)])
    recording = read({"Time (s)": times, "Pes": pes(times)})
    assert (recording.fs, recording.samples) == (100, 66_500)


def test_every_hundredth_row_lost_is_no_other_rate(read):
    times = T[np.arange(len(T)) % 100 != 50]
    recording = read({"Time (s)": times, "Pes": pes(times)})
    assert (recording.fs, np.isnan(recording.pes).sum()) == (100, 20)


@pytest.mark.parametrize("above", ["s,kPa,L/min\n", "Units,kPa,L/min\n", "Units:,s,kPa,L/min\n"])
def test_units_above_the_labels(read, above):
    assert_right(read({"Time": T, "Pes": pes() / 10.1972, "Flow": flow() * 60}, above))


@pytest.mark.parametrize(
    ("name", "size"), [("PesmmHg", 1.35951), ("PeskPa", 10.1972), ("PesKPaRaw", 10.1972), ("Pes_inH2O", 2.54)]
)
def test_units_run_into_the_name(read, name, size):
    assert_right(read({"Time": T, name: pes() / size, "Flow": flow()}))


@pytest.mark.parametrize(
    ("name", "per_l_s"), [("Flow (cc/s)", 1000), ("Flow (liters per minute)", 60), ("V'", 1), ("AWF", 60)]
)
def test_more_spellings_of_flow(read, name, per_l_s):
    assert_right(read({"Time": T, "Pes": pes(), name: flow() * per_l_s}))


def test_settings_and_other_pressures_get_no_role(read):
    others = {"Pmus (Pes)": -pes(), "Flow limit": T * 0 + 1, "Pressure (mmHg)": 90 + 20 * np.sin(7 * T)}
    recording = read({"Time": T, **others, "Paux": pes(), "Flow": flow()})
    assert_right(recording)
    assert recording.paw is None


def test_a_vector_of_times_goes_to_the_signal_without_one_or_is_told_of(tmp_path):
    path, late = tmp_path / "made.npz", T * 1.25
    np.savez(path, time_pes=T, pes=pes(), time_vent=late, flow=flow(late))
    with pytest.warns(clearpes.ClearpesWarning):
        assert_right(clearpes.read(path))
    np.savez(path, t=T, pes=pes(), time_vent=late, flow=flow(late))
    with pytest.warns(clearpes.ClearpesWarning):
        assert any("left out time_vent" in each for each in clearpes.read(path).cautions)
