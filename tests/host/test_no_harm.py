"""Whatever the breathing, cleaning leaves Pes no further from the truth than it was."""

import itertools

import numpy as np
import pytest

import clearpes
from clearpes import Flag, InputError
from clearpes_sim.patient.heart import Heart, add_heart
from clearpes_sim.patient.scenarios import SCENARIOS

FS = 200
DURATION_S = 60
RATES = (5, 9, 14, 22, 31, 43, 56, 67, 74, 88, 100, 125, 160)
SLACK = 0.02  # of the breath's RMS

# Each is the pull on Pes, by the share of the breath that has passed.
SHAPES = {
    "sine": lambda share: (1 - np.cos(2 * np.pi * share)) / 2,
    "effort": lambda share: np.sin(np.pi * np.minimum(share / 0.45, 1)) ** 2,
    "inflation": lambda share: -np.where(share < 0.35, share / 0.35, np.exp((0.35 - share) / 0.12)),
    "held effort": lambda share: (
        np.sin(np.pi / 2 * np.clip(share / 0.2, 0, 1))
        - np.sin(np.pi / 2 * np.clip((share - 0.23) / 0.15, 0, 1))
    ),
    "third harmonic": lambda share: (
        (1 - np.cos(2 * np.pi * share) + 0.3 * np.sin(4 * np.pi * share) + 0.25 * np.cos(6 * np.pi * share))
        / 2
    ),
}


def breathing(rate, shape, with_heart, seed):
    """The true Pes, the measured one and the flow. Size, steadiness, lung and heart are drawn at random."""
    from scipy.signal import lfilter

    rng = np.random.default_rng([rate, list(SHAPES).index(shape), with_heart, seed])
    time_s, breaths = np.arange(DURATION_S * FS) / FS, np.arange(2 * rate + 2)
    periods_s = (
        60 / rate * (1 + rng.choice([0, 0.03, 0.08, 0.15]) * rng.standard_normal(len(breaths)).clip(-2, 2))
    )
    depths = 1 + rng.choice([0, 0.1, 0.25]) * rng.uniform(-1, 1, len(breaths))
    turns = np.interp(time_s, np.cumsum(periods_s) - periods_s[0], breaths)
    pull = SHAPES[shape](turns % 1) * np.interp(turns, breaths, depths)
    swing, volume_l = np.exp(rng.uniform(np.log([2, 0.005]), np.log([40, 0.6])))
    decay = np.exp(-rate / 60 / FS / rng.uniform(0.05, 0.2))
    volume = -pull if shape == "inflation" else lfilter([1 - decay], [1, -decay], pull)
    truth = 8 - swing * pull
    pes = truth + rng.normal(0, 0.02, len(truth))
    if with_heart:
        heart = Heart(np.clip(rate * rng.uniform(1.7, 4), rng.uniform(50, 110), rng.uniform(170, 200)))
        pes = add_heart(pes, FS, rng.uniform(0.05, 0.5), heart, int(rng.integers(1000)))
    return truth, pes, np.gradient(volume_l * volume) * FS


def harm(truth, pes, flow=None):
    """The error that cleaning adds to the worse of the two traces, as a share of the breath's RMS."""
    out = clearpes.clean(pes, FS, flow=flow)
    before, after, live = (np.std(x - truth) / np.std(truth) for x in (pes, out.pes, out.live))
    return float(max(after, live) - before)


def made_worse(shape, seeds):
    """Of every rate, with and without a heart, and with and without flow."""
    harms = {}
    for rate, with_heart, seed in itertools.product(RATES, (False, True), seeds):
        truth, pes, flow = breathing(rate, shape, with_heart, seed)
        case = f"{rate} a minute, {'a' if with_heart else 'no'} heart, seed {seed}"
        harms[case], harms[f"{case}, flow"] = harm(truth, pes), harm(truth, pes, flow)
    return {case: added for case, added in harms.items() if added > SLACK}


@pytest.mark.parametrize("shape", SHAPES)
def test_no_breathing_is_made_worse(shape):
    assert made_worse(shape, [0]) == {}


@pytest.mark.long
@pytest.mark.parametrize("shape", SHAPES)
def test_in_a_wider_sweep_harm_is_rare_and_small(shape):
    """Of 260 cases. docs/adaptive.md lists those that are known, under its limits."""
    worse = made_worse(shape, range(1, 6))
    assert len(worse) <= 2 and all(added < 0.1 for added in worse.values()), worse


def test_a_fast_ventilator_with_odd_breaths_is_seldom_and_briefly_taken_for_a_heart(recordings):
    """Asynchronies leave something behind when the breath is taken out, as a breath does beside a heart."""
    run = np.load(recordings / "asl5000" / "asynchronies_vcv.npz")
    volume, pmus = run["volume_l"], run["true_pmus_cmh2o"]
    rng, harms = np.random.default_rng(0), []
    for speed in np.geomspace(2.5, 8, 60):  # 30 to 96 breaths a minute
        at = 100 * (rng.uniform(0, 900 - DURATION_S * speed) + speed * np.arange(DURATION_S * FS) / FS)
        pes = rng.uniform(3, 12) * volume - rng.choice([0, 0.3, 1]) * pmus
        truth = np.interp(at, np.arange(len(pes)), pes)
        harms.append(harm(truth, truth + rng.normal(0, 0.02, len(truth))))
    assert np.mean(np.array(harms) > SLACK) <= 0.05 and max(harms) < 0.2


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


def test_what_flow_shows_to_be_the_breath_is_left_in_and_flagged():
    pes, flow = panting()
    assert clearpes.clean(pes, FS).cgo.std() > 1
    out = clearpes.clean(pes, FS, flow=flow)
    np.testing.assert_array_equal([out.pes, out.live], [pes, pes])
    assert (out.flags & Flag.NO_HEART).all() and np.isnan(out.heart_rate).all()


@pytest.mark.parametrize("with_heart", [False, True])
@pytest.mark.parametrize(("own_rate", "mandatory_rate"), [(56, 14), (67, 21), (74, 29), (88, 17)])
@pytest.mark.parametrize("pmus_cmh2o", [2.5, 6])
def test_an_infant_keeps_its_own_breaths_between_mandatory_ones(
    own_rate, mandatory_rate, pmus_cmh2o, with_heart
):
    from scipy.signal import lfilter

    true_pes, _, _ = breathing(own_rate, "effort", False, 0)
    pmus = pmus_cmh2o * (8 - true_pes) / np.ptp(true_pes)
    paw = 13.0 * (np.arange(len(pmus)) / FS % (60 / mandatory_rate) < 0.4)
    lung, chest_wall, resistance = 350, 90, 70
    decay = np.exp(-(lung + chest_wall) / resistance / FS)
    volume = lfilter([1 - decay], [1, -decay], (paw + pmus) / (lung + chest_wall))
    truth = 3 + chest_wall * volume - pmus
    pes = truth + np.random.default_rng(0).normal(0, 0.02, len(truth))
    if with_heart:
        pes = add_heart(pes, FS, 0.2, Heart(158), 0)
    assert harm(truth, pes, np.gradient(volume) * FS) < SLACK


@pytest.mark.parametrize("hz", [4, 5, 6.5, 8.3, 10, 12, 15])
def test_an_oscillator_beside_efforts_is_left_alone_and_flagged(hz):
    _, pes, flow = breathing(43, "effort", True, 0)
    phase = 2 * np.pi * hz * np.arange(len(pes)) / FS
    pes = pes + pes.std() * np.sin(phase)
    out = clearpes.clean(pes, FS, flow=flow + 2 * flow.std() * np.cos(phase))
    assert not out.cgo.any() and np.isnan(out.heart_rate).all()
    assert (out.flags & Flag.NO_HEART).all()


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
