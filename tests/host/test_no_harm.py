"""Whatever the breathing, cleaning leaves Pes no further from the truth than it was."""

import numpy as np
import pytest

import clearpes
from clearpes import Flag, InputError
from clearpes_sim.patient.heart import Heart, add_heart
from clearpes_sim.patient.scenarios import SCENARIOS

FS = 200
DURATION_S = 60
RATES = (5, 9, 14, 22, 31, 43, 56, 67, 74, 88, 100, 125, 160)
SLACK = 0.05  # of the breath's RMS

SHAPES = {
    "sine": lambda share: (1 - np.cos(2 * np.pi * share)) / 2,
    "effort": lambda share: np.sin(np.pi * np.minimum(share / 0.45, 1)) ** 2,
    "inflation": lambda share: -np.where(share < 0.35, share / 0.35, np.exp((0.35 - share) / 0.12)),
}


def breathing(rate, shape, with_heart):
    """The true Pes, the measured one and the flow. Size, steadiness, lung and heart are drawn at random."""
    from scipy.signal import lfilter

    rng = np.random.default_rng([rate, list(SHAPES).index(shape), with_heart])
    time_s = np.arange(DURATION_S * FS) / FS
    periods_s = 60 / rate * (1 + rng.choice([0, 0.03, 0.08]) * rng.standard_normal(2 * rate + 2).clip(-2, 2))
    turns = np.interp(time_s, np.cumsum(periods_s) - periods_s[0], np.arange(len(periods_s)))
    pull = SHAPES[shape](turns % 1)
    swing, volume_l = np.exp(rng.uniform(np.log([2, 0.005]), np.log([40, 0.6])))
    decay = np.exp(-rate / 60 / FS / rng.uniform(0.05, 0.2))
    volume = -pull if shape == "inflation" else lfilter([1 - decay], [1, -decay], pull)
    truth = 8 - swing * pull
    pes = truth + rng.normal(0, 0.02, len(truth))
    if with_heart:
        heart = Heart(np.clip(rate * rng.uniform(1.7, 4), rng.uniform(50, 110), rng.uniform(170, 200)))
        pes = add_heart(pes, FS, rng.uniform(0.05, 0.5), heart, int(rng.integers(1000)))
    return truth, pes, np.gradient(volume_l * volume) * FS


@pytest.mark.parametrize("with_flow", [True], ids=["flow"])
@pytest.mark.parametrize(
    ("shape", "with_heart"), [*((shape, False) for shape in SHAPES), ("effort", True), ("inflation", True)]
)
def test_no_breathing_is_made_worse(shape, with_heart, with_flow):
    worse = {}
    for rate in RATES:
        truth, pes, flow = breathing(rate, shape, with_heart)
        out = clearpes.clean(pes, FS, flow=flow if with_flow else None)
        before, after, live = (np.std(x - truth) / np.std(truth) for x in (pes, out.pes, out.live))
        if max(after, live) > before + SLACK:
            worse[rate] = f"{before:.0%} became {after:.0%}, and {live:.0%} live"
    assert not worse


@pytest.mark.parametrize("fs", [50, FS])
def test_flow_changes_nothing_where_the_heart_was_rightly_cut(fs):
    patient = SCENARIOS["holds"].simulate(fs=fs)
    plain = clearpes.clean(patient.pes, fs)
    assert not (plain.flags & Flag.NO_HEART).any()
    for flow in patient.flow, np.full(len(patient.pes), np.nan):
        out = clearpes.clean(patient.pes, fs, flow=flow)
        np.testing.assert_array_equal([out.pes, out.live, out.flags], [plain.pes, plain.live, plain.flags])


def panting():
    """Slow swings with a quick rhythm on them. Only the flow shows that the quick one is the breath."""
    time_s = np.arange(DURATION_S * FS) / FS
    phase = 2 * np.pi * 1.25 * time_s + 0.5 * np.sin(0.5 * time_s)
    quick = np.sin(phase) + 0.3 * np.sin(2 * phase + 1) + 0.15 * np.sin(3 * phase)
    return 8 + 3 * np.sin(np.pi * 0.3 * time_s) ** 4 + 3 * quick, 0.2 * np.roll(quick, 20)


def test_what_keeps_step_with_flow_is_left_in_and_flagged():
    pes, flow = panting()
    assert clearpes.clean(pes, FS).cgo.std() > 1
    out = clearpes.clean(pes, FS, flow=flow)
    np.testing.assert_array_equal([out.pes, out.live], [pes, pes])
    assert (out.flags & Flag.NO_HEART).all() and np.isnan(out.heart_rate).all()


def test_the_commands_use_a_files_flow(cli, tmp_path):
    pes, flow = panting()
    file, out = tmp_path / "in.csv", tmp_path / "out.csv"
    table = np.column_stack([np.arange(len(pes)) / FS, pes, flow])
    np.savetxt(file, table, "%.3f", ",", header="time_s,pes_cmh2o,flow_l_s", comments="")
    assert "no heart found 100.0%" in cli("clean", file, "-o", out).out
    assert cli("clean", file, "-o", out, "--method", "ssa").status == 0
    replayed = cli("replay", file)
    assert replayed.status == 0 and "no heart found" in replayed.out


@pytest.mark.filterwarnings("ignore::clearpes.ClearpesWarning")
def test_analyze_uses_the_flow():
    pes, flow = panting()
    assert not clearpes.analyze(pes, FS, flow=flow).cleaned.cgo.any()


@pytest.mark.parametrize(
    ("method", "flow", "cause"),
    [
        ("ssa", np.zeros(1000), "can't use flow: leave it out"),
        ("adaptive", np.zeros(999), "give one for each"),
        ("adaptive", ["a"] * 1000, "array of numbers"),
        ("adaptive", np.full(1000, np.inf), "mark a lost sample"),
    ],
)
def test_flow_that_cannot_be_used_is_refused(method, flow, cause):
    with pytest.raises(InputError, match=cause):
        clearpes.clean(np.zeros(1000), FS, method, flow=flow)
