"""Tables whose times are not one clean grid. Each signal is a known curve, so its timing can be checked."""

import warnings

import numpy as np
import pytest

import clearpes
from clearpes import InputError


def pes_at(t):
    return 5 - 6 * np.sin(2 * np.pi * 0.3 * t)


def flow_at(t):
    return 0.5 * np.sin(2 * np.pi * 0.3 * t + 1)


def cells(values, spelling="{:.4f}"):
    return ["" if np.isnan(value) else spelling.format(value) for value in values]


@pytest.fixture
def read(tmp_path):
    def invoke(header, *columns, **options):
        columns = [column if isinstance(column, list) else cells(column) for column in columns]
        rows = max(map(len, columns))
        padded = (column + [""] * (rows - len(column)) for column in columns)
        path = tmp_path / "table.csv"
        path.write_text("\n".join([header, *map(",".join, zip(*padded, strict=True)), ""]))
        with warnings.catch_warnings(action="ignore", category=clearpes.ClearpesWarning):
            return clearpes.read(path, **options)

    return invoke


def error_of(recording, name, start_s=0.0):
    true = {"pes": pes_at, "flow": flow_at}[name](start_s + np.arange(recording.samples) / recording.fs)
    errors = np.abs(getattr(recording, name) - true)
    return errors[~np.isnan(errors)][:-8].max() / np.ptp(true)  # a slower channel's last sample is held


def told(recording, words):
    return any(words in caution for caution in recording.cautions)


@pytest.mark.parametrize(("fs", "start_s"), [(50, 0), (100, 0.4), (250, -1.3), (62.5, 2.003)])
@pytest.mark.parametrize(
    "header",
    [
        "Time (s),Pes (cmH2O),Time (s),Flow (L/s)",
        "time_pes_s,pes_cmh2o,time_flow_s,flow_l_s",
        "Pes (cmH2O),Time (s),Flow (L/s),Time.1 (s)",
        "t_flow_s,t_pes_s,pes_cmh2o,flow_l_s",
    ],
)
def test_each_signal_is_placed_by_its_own_clock(read, header, fs, start_s):
    t, own = np.arange(2000) / 100, start_s + np.arange(18 * fs) / fs
    order = {"Time": "tpof", "time": "tpof", "Pes ": "ptfo", "t_fl": "otpf"}[header[:4]]
    recording = read(header, *({"t": t, "p": pes_at(t), "o": own, "f": flow_at(own)}[each] for each in order))
    assert (recording.fs, len(recording.channels)) == (100, 2)
    assert error_of(recording, "pes", min(0, start_s)) < 0.001
    assert error_of(recording, "flow", min(0, start_s)) < 0.01
    assert np.isfinite(recording.flow).sum() > 1600
    assert told(recording, "time column of its own")


def test_clocks_with_no_common_zero_start_together_and_say_so(read):
    t = np.arange(2000) / 100
    recording = read("Time (s),Pes (cmH2O),Time (s),Flow (L/s)", t, pes_at(t), t[::2] + 9000, flow_at(t[::2]))
    assert error_of(recording, "flow") < 0.01
    assert told(recording, "start together")


def test_a_slow_second_clock_with_no_unit_gets_the_one_that_spans_the_recording(read):
    t = np.arange(2000) / 100
    recording = read("t_pes,pes_cmh2o,t_flow,flow_l_s", t, pes_at(t), 1000 * t[::10], flow_at(t[::10]))
    assert recording.channel("flow").fs == 10
    assert error_of(recording, "flow") < 0.02


def test_rows_lost_like_clockwork_are_not_an_odd_rate(read):
    t = np.delete(np.arange(9000), np.s_[50::97]) / 100
    recording = read("Time (s),Pes (cmH2O)", t, pes_at(t))
    assert (recording.fs, np.isnan(recording.pes).sum()) == (100, 93)


def test_a_time_that_is_a_measurement_stays_a_signal(read):
    t = np.arange(500) / 100
    recording = read("Program Time [s],Inspiratory time (s),Pes (cmH2O)", t, 1 + np.sin(t) / 9, pes_at(t))
    assert ([channel.name for channel in recording.channels], recording.fs) == (
        ["Inspiratory time", "Pes"],
        100,
    )


@pytest.mark.parametrize("fs", [25, 30, 40, 60, 62.5, 75, 90])
def test_a_column_that_skips_rows_all_along_is_a_slower_channel(read, fs):
    t = np.arange(3000) / 100
    flow = np.full(len(t), np.nan)
    own = np.arange(29 * fs) / fs + 0.03
    flow[np.rint(own * 100).astype(int)] = flow_at(own)
    recording = read("Time (s),Pes (cmH2O),Flow (L/s)", t, pes_at(t), flow)
    assert recording.channel("Flow").fs == pytest.approx(fs, rel=0.001)
    assert np.isfinite(recording.flow[10:2850]).all()
    assert error_of(recording, "flow") < 0.03


def test_two_loggers_merged_by_time_give_two_even_channels(read):
    t, own = np.arange(2000) / 100, 0.0031 + np.arange(1250) / 62.5
    times = np.sort(np.concatenate([t, own]))
    pes, flow = np.where(np.isin(times, t), pes_at(times), np.nan), flow_at(times)
    recording = read("Time (s),Pes (cmH2O),Flow (L/s)", times, pes, np.where(np.isnan(pes), flow, np.nan))
    assert [channel.fs for channel in recording.channels] == [100, 62.5]
    assert max(error_of(recording, "pes"), error_of(recording, "flow")) < 0.02


def arrivals(t, rows, within_s, rng):
    """Each packet leaves with its last sample, is held up at random, and is stamped row by row."""
    packets = np.arange(len(t)) // rows
    delays_s = rng.exponential(0.004, packets[-1] + 1)
    delays_s[len(delays_s) // 3] += 0.3  # the laptop is busy once
    stamps = t[np.minimum((packets + 1) * rows, len(t)) - 1] + delays_s[packets]
    return np.maximum.accumulate(stamps - packets * rows * within_s) + np.arange(len(t)) * within_s


@pytest.mark.parametrize("spelling", ["{:.6f}", "{:.3f}"])
@pytest.mark.parametrize("within_s", [0, 2e-5, 3e-4])
@pytest.mark.parametrize(("fs", "rows"), [(100, 4), (100, 12), (200, 50), (256, 32), (50, 5)])
def test_rows_stamped_on_arrival_are_evenly_sampled(read, fs, rows, within_s, spelling):
    t = np.arange(40 * fs) / fs
    stamps = arrivals(t, rows, within_s, np.random.default_rng(rows))
    recording = read("Time (s),Pes (cmH2O)", cells(stamps, spelling), pes_at(t))
    assert recording.fs == pytest.approx(fs, rel=0.001)
    np.testing.assert_allclose(recording.pes, pes_at(t), atol=1e-4)


def test_a_packet_that_never_arrived_is_a_gap(read):
    t = np.arange(4000) / 100
    kept = (t < 24) | (t >= 25.2)
    stamps = arrivals(t, 12, 2e-5, np.random.default_rng(0))
    recording = read("Time (s),Pes (cmH2O)", cells(stamps[kept], "{:.6f}"), pes_at(t[kept]))
    assert (recording.fs, np.isnan(recording.pes).sum()) == (100, pytest.approx(120, abs=1))
    assert error_of(recording, "pes") < 0.015


@pytest.mark.parametrize("share", [0.01, 0.08, 0.25])
def test_lost_rows_keep_the_rate(read, share):
    t = np.arange(3000) / 100
    kept = np.random.default_rng(1).random(len(t)) > share
    kept[[0, -1]] = True
    recording = read("Time (s),Pes (cmH2O)", t[kept], pes_at(t[kept]))
    assert recording.fs == 100
    np.testing.assert_allclose(recording.pes, np.where(kept, pes_at(t), np.nan), atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("steps", ["spread", "stalls", "random"])
def test_a_loggers_uneven_times_leave_no_gap(read, steps, seed):
    rng = np.random.default_rng(seed)
    steps_ms = {
        "spread": rng.gamma(4, 5.8, 2600),
        "stalls": rng.choice(
            [0, 10, 20, 30, 40, 90, 180], 2600, p=[0.05, 0.12, 0.5, 0.25, 0.06, 0.015, 0.005]
        ),
        "random": rng.exponential(23, 2600),
    }[steps]
    t = np.cumsum([0, *np.rint(steps_ms.clip(max=180))]) / 1000
    recording = read("Time (s),Pes (cmH2O)", t, pes_at(t))
    assert recording.fs == pytest.approx(43, rel=0.06)
    assert not np.isnan(recording.pes).any()
    assert error_of(recording, "pes") < 0.015


@pytest.mark.parametrize(
    "spell",
    [
        lambda s: f"0 days 00:{s // 60:02.0f}:{s % 60:09.6f}",
        lambda s: f'"1 day, 0:{s // 60:02.0f}:{s % 60:06.3f}"',
        lambda s: f"2.03:{s // 60:02.0f}:{s % 60:010.7f}",
        lambda s: f"P0DT0H{s // 60:.0f}M{s % 60:.2f}S",
        lambda s: f"PT{s:.2f}S",
    ],
    ids=["pandas", "python", "dotnet", "iso", "iso seconds"],
)
def test_durations_are_times(read, spell):
    t = np.arange(5900, 6100) / 100
    recording = read("Time,Pes (cmH2O)", [spell(each) for each in t], pes_at(t))
    assert (recording.fs, recording.samples, recording.cautions) == (100, 200, ())


@pytest.mark.parametrize(
    ("fs", "size_s", "start", "word"),
    [
        (100, 60, 0, "minutes"),
        (50, 60, 3, "minutes"),
        (3000, 1, 0, "seconds"),
        (256, 1e-6, 0, "microseconds"),
        (125, 86400, 45_000, "days"),
    ],
)
def test_a_time_with_no_unit_gets_the_one_that_a_patient_fits(read, fs, size_s, start, word):
    t = np.arange(6000) / fs
    recording = read("Time,Pes (cmH2O)", cells(start + t / size_s, "{:.10f}"), pes_at(t))
    assert recording.fs == fs
    assert told(recording, f"assumed {word}")


def test_the_advice_for_a_time_in_hours_works(read):
    t = np.arange(500) / 64
    table = "Time,Pes (cmH2O)", cells(t / 3600, "{:.10f}"), pes_at(t)
    with pytest.raises(InputError, match="--unit time="):
        read(*table)
    assert read(*table, unit={"time": "h"}).fs == 64


def test_the_time_column_can_be_chosen(read):
    t = np.arange(500) / 100
    table = "x,Time (s),Pes (cmH2O)", 5 * t, t, pes_at(t)
    assert [read(*table, time=wanted, unit={"time": "s"}).fs for wanted in ("x", 1, "time")] == [20, 20, 100]
    with pytest.raises(InputError, match="no column 'y'.* 1 x, 2 Time, 3 Pes"):
        read(*table, time="y")
