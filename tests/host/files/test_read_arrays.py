"""MATLAB and NumPy files: tables, signals with their own clocks, and structs that describe themselves."""

import warnings

import numpy as np
import pytest
from matio import save_to_mat
from matio.utils.matclass import MatlabOpaque
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from scipy.sparse import csc_array

import clearpes
from clearpes import InputError
from clearpes.recording import Mark

T = np.arange(600) / 100
LATE, SLOW = T + 0.3, T[30::2]
NOON = np.datetime64("2024-03-05T12:00:00")
both_versions = pytest.mark.parametrize("version", ["v7", "v7.3"])


def pes(t=T):
    return 6 * np.sin(2 * t)


def flow(t=T):
    return 0.5 * np.cos(2 * t)


def durations(t):
    return np.rint(t * 1e9).astype("m8[ns]")


def cells(*values):
    row = np.empty((1, len(values)), object)
    for at, value in enumerate(values):
        row[0, at] = value
    return row


def struct(*elements):
    row = np.empty((1, len(elements)), [(field, object) for field in elements[0]])
    for at, element in enumerate(elements):
        for field, value in element.items():
            row[field][0, at] = value
    return row


def column(values):
    return values.reshape(len(values), -1) if isinstance(values, np.ndarray) else values


def table(columns, units=()):
    saved = {
        "data": cells(*map(column, columns.values())),
        "varnames": cells(*columns),
        "props": struct({"VariableUnits": cells(*units)}),
    }
    return MatlabOpaque(saved, "table")


def timetable(row_times, columns, units=()):
    saved = {
        "data": cells(*map(column, columns.values())),
        "varNames": cells(*columns),
        "dimNames": cells("When", "Variables"),
        "numRows": float(len(T)),
        "rowTimes": row_times,
        "varUnits": cells(*units),
    }
    return MatlabOpaque({"any": struct(saved)}, "timetable")


@pytest.fixture
def read(tmp_path):
    def save_and_read(variables, version="scipy", **options):
        path = tmp_path / ("a.npz" if version == "npz" else "a.mat")
        with warnings.catch_warnings(action="ignore"):
            if version == "npz":
                np.savez(path, **variables)
            elif version == "scipy":
                savemat(path, variables)
            else:
                save_to_mat(path, variables, version=version)
        with warnings.catch_warnings(record=True, action="always") as caught:
            recording = clearpes.read(path, **options)
        assert len(caught) == len(recording.cautions)
        return recording

    return save_and_read


def said(recording):
    return "\n".join(recording.cautions)


def assert_aligned(recording, first=30):
    assert recording.fs == 100
    assert_allclose(recording.pes[:600], pes(), atol=1e-3)
    assert np.isnan(recording.flow[: max(first - 1, 0)]).all()
    assert_allclose(recording.flow[first + 20 : 570], flow()[first + 20 : 570], atol=2e-3)


@both_versions
@pytest.mark.parametrize(
    "row_times",
    [
        column(durations(T)),
        column(NOON + durations(T)),
        struct({"origin": np.timedelta64(0, "s"), "specifiedAsRate": True, "sampleRate": 100.0}),
        struct({"origin": NOON, "specifiedAsRate": False, "stepSize": np.timedelta64(10, "ms")}),
    ],
    ids=["durations", "dates", "a rate", "a step"],
)
def test_a_timetable_gives_its_times_and_units(read, version, row_times):
    saved = timetable(row_times, {"Pes": pes() / 1.35951, "Flow": 60 * flow()}, ["mmHg", "L/min"])
    recording = read({"study": struct({"runs": cells(saved)})}, version)
    assert_aligned(recording, 0)
    assert ([each.name for each in recording.channels], recording.cautions) == (["Pes", "Flow"], ())


@both_versions
def test_each_kind_of_column_is_read_or_named(read, version):
    phases = {"categoryNames": cells("in", "out"), "codes": column((1 + (flow() < 0)).astype("u1"))}
    columns = {
        "EMG": np.column_stack([T % 1, T % 2]),
        "Pes": pes(),
        "Phase": MatlabOpaque(phases, "categorical"),
        "Note": np.array(["ok"] * 600, np.dtypes.StringDType()),
        "Flow": cells(*(f"{value:.4f}" for value in flow())).T,
        "Stamp": NOON + durations(T),
    }
    recording = read({"pes_study": table(columns, ["mV", "cmH2O", "", "", "L/s", ""]), "kg": 70.0}, version)
    assert_aligned(recording, 0)
    assert [each.unit for each in recording.channels] == ["mV", "mV", "cmH2O", "L/s"]
    assert said(recording) == "left out pes_study.Phase, pes_study.Note: text" and "kg" in recording.unused


@both_versions
def test_tables_of_different_signals_are_aligned(read, version):
    balloon = table({"Time": durations(T), "Pes": pes()})
    assert_aligned(read({"a": balloon, "b": table({"Time": durations(SLOW), "Flow": flow(SLOW)})}, version))
    side_by_side = {"Time": T, "Pes": pes(), "Time_1": LATE, "Flow": flow(LATE)}
    assert_aligned(read({"a": table(side_by_side)}, version))


@both_versions
def test_recordings_in_one_file_are_never_mixed(read, version):
    cut = struct(*({"t": T[:n], "Pes": -pes()[:n], "Flow": flow()[:n]} for n in range(100, 105)))
    variables = {"breaths": cut, "data": table({"Time": T, "Pes": pes()})}
    recording = read(variables, version)
    assert (recording.samples, recording.flow) == (600, None)
    assert "'data', which is block 6, and left out breaths1 to breaths5" in said(recording)
    assert_allclose(read(variables, version, block=2).flow, flow()[:101])
    with pytest.raises(InputError, match="no block 7"):
        read(variables, version, block=7)


@both_versions
def test_what_cannot_be_read_is_named(read, version):
    odd = {
        "fit": MatlabOpaque({"order": 2.0}, "cfit"),
        "cube": np.ones((3, 3, 3)),
        "spectrum": np.ones(600) * 1j,
        "mask": csc_array(np.eye(3)),
        "beats": np.array([3.0, 1, 2]),
    }
    recording = read({"pes_cmh2o": pes(), "fs": 100.0, **odd}, version)
    assert all(name in said(recording) and name in recording.unused for name in odd)
    with pytest.raises(InputError, match=r"can't read fit \(a MATLAB cfit\)"):
        read({"fit": odd["fit"]}, version)


@pytest.mark.parametrize("t", [LATE, SLOW], ids=["as long", "slower"])
@pytest.mark.parametrize(
    "names",
    [
        "t_pes pes t_flow flow",
        "t pes time_flow flow",
        "PesTime Pes FlowTime Flow",
        "tpes pes_cmh2o tflow flow_l_s",
        "t1 pes1 t2 flow2",
        "pes.t pes.values flow.t flow.values",
        "balloon.time_s balloon.pes vent.time_s vent.flow",
        "time.pes data.pes time.flow data.flow",
        "t_eso Poes t_vent vent_flow",
    ],
)
def test_a_signal_keeps_to_its_own_clock(read, names, t):
    flat = dict(sorted(zip(names.split(), (T, pes(), t, flow(t)), strict=True)))
    nested = {}
    for name, values in flat.items():
        owner, _, field = name.rpartition(".")
        (nested.setdefault(owner, {}) if owner else nested)[field] = values
    for recording in read(flat, "npz"), read(nested):
        assert_aligned(recording)
        assert len(recording.channels) == 2 and "only since" not in said(recording)


def test_a_pairing_that_is_a_guess_is_announced_or_refused(read):
    recording = read({"t_a": T, "pes": pes(), "t_b": SLOW, "flow": flow(SLOW)}, "npz")
    assert_aligned(recording)
    assert "took 't_b' as the times of 'flow', only since it is as long" in said(recording)
    toss_up = {"t_a": 2 * T, "t_b": T, "pes": pes()}
    with pytest.raises(InputError, match="any of t_a, t_b could hold the times.*--time"):
        read(toss_up, "npz")
    assert read(toss_up, "npz", time="t_b").fs == 100
    with pytest.raises(InputError, match="'t_pes' has 599 times for 600 samples"):
        read({"t_pes": T[1:], "pes": pes(), "t_flow": LATE, "flow": flow(LATE)}, "npz")


def test_a_clock_beside_a_rate(read):
    recording = read({"fs": 100, "pes": pes(), "t_flow": LATE, "flow": flow(LATE)}, "npz")
    assert_aligned(recording)
    assert "no start time is given for pes; assumed 0 s" in said(recording)


def test_a_bad_clock_costs_only_its_own_signal(read):
    recording = read({"t": T, "pes": pes(), "t_spo2": T[:100] % 0.5, "spo2": T[:100], "hr": pes()}, "npz")
    assert recording.samples == 600 and "left out spo2: time goes backwards" in said(recording)


@pytest.mark.parametrize("times", [NOON + durations(T), durations(T), 739_316.5 + T / 86_400])
def test_dates_are_times(read, times):
    assert read({"time": times, "pes": pes()}, "npz").fs == pytest.approx(100, rel=1e-5)


def spike2(title, values, interval, start=0.0, units="cmH2O", scale=0.001, offset=0.0):
    described = {"title": title, "interval": interval, "scale": scale, "offset": offset, "units": units}
    return struct(described | {"start": start, "length": float(len(values)), "values": column(values)})


@pytest.mark.parametrize("version", ["scipy", "v7.3"])
def test_spike2_channels_describe_themselves(read, version):
    counts = np.rint((flow(SLOW) - 0.1) * 1e4).astype("i2")
    keys = {"title": "Keyboard", "resolution": 1e-5, "times": column(np.array([11.0, 12.5]))}
    variables = {
        "pes_study_Ch1": spike2("Poes", pes() / 1.35951, 0.01, 10.0, "mmHg", offset=3.0),
        "pes_study_Ch2": spike2("Flow", counts, 0.02, 10.3, "l/s", 1e-4, 0.1),
        "pes_study_Ch3": spike2("SpO2", 95 + T[:6], 1.0, 10.0, "%"),
        "pes_study_Ch31": struct(keys | {"codes": np.array([[104, 0, 0, 0], [2, 0, 0, 0]], "u1")}),
        "pes_study_Ch4": struct({"title": "Trigger", "resolution": 1e-5, "times": 14.0}),
    }
    recording = read(variables, version)
    assert_aligned(recording)
    assert [(each.name, each.fs) for each in recording.channels] == [("Poes", 100), ("Flow", 50), ("SpO2", 1)]
    assert recording.marks == (Mark(1, "Keyboard: h"), Mark(2.5, "Keyboard: 2"), Mark(4, "Trigger"))


@pytest.mark.parametrize("version", ["scipy", "v7.3"])
@pytest.mark.parametrize(
    "variables",
    [
        {
            "ch": struct(
                {"label": "Pes", "data": pes() / 1.35951, "Fs": 100.0, "unit": "mmHg", "t0": 0.0},
                {"label": "Flow", "data": 60 * flow(SLOW), "Fs": 50.0, "unit": "L/min", "t0": 0.3},
            )
        },
        {
            "Pes": struct({"y": pes() / 1.35951, "dt_ms": 10.0, "Units": "mmHg", "startTime": 0.0}),
            "Flow": struct({"y": 60 * flow(SLOW), "rate": 50.0, "Units": "lpm", "startTime": 0.3}),
        },
        {
            "info": struct({"SampleRate": 100.0}),
            "units": struct({"pes": "mmHg", "flow": "L/min"}),
            "pes": pes() / 1.35951,
            "flow": np.where(T < 0.3, np.nan, 60 * flow()),
        },
    ],
    ids=["a struct array", "a struct each", "structs of facts"],
)
def test_other_structs_describe_themselves(read, version, variables):
    assert_aligned(read(variables, version))


def test_a_scale_is_never_applied_or_ignored_in_silence(read):
    described, counts = {"fs": 100, "units": "cmH2O"}, np.rint(100 * pes()).astype("i2")
    recording = read({"Pes": described | {"values": counts, "scale": 0.01}})
    assert_array_equal(recording.pes, counts * 0.01)
    assert "as counts" in said(recording)
    assert "already scaled" in said(read({"Pes": described | {"values": pes(), "scale": 0.01}}))
    assert read({"Pes": described | {"values": counts, "gain": 100}}).pes is None


def test_a_column_that_counts_breaths_is_no_clock(read):
    columns = {"Time": T, "Breath": T // 1, "Pes": pes(), "BreathTime": T // 1, "Flow": flow()}
    recording = read({"T": table(columns)}, "v7")
    assert_aligned(recording, 0)
    assert [each.name for each in recording.channels] == ["Breath", "Pes", "Flow"]


def test_looser_structs(read):
    assert_aligned(read({"Pes": {"x": T, "y": pes()}, "Flow": {"x": SLOW, "y": flow(SLOW)}}))
    assert_aligned(read({"pes": np.c_[T, pes()], "flow": np.c_[SLOW, flow(SLOW)]}))
    slow = {"amplitude": flow()[::10], "name": "Flow", "dt": 0.1}
    recording = read({"Pes": {"data": pes(), "dt": 0.01}, "ch2": slow})
    assert [(each.name, each.fs) for each in recording.channels] == [("Pes.data", 100), ("Flow", 10)]
