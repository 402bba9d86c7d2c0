"""The stages of the board's `ssa`, against floating point. test_builds.py covers overflow and the builds."""

from array import array

import numpy as np
import pytest
from scipy import signal

from clearpes.methods.filters import design
from clearpes.signals.counts import to_counts
from clearpes_firmware.core import Core
from clearpes_firmware.dsp import signals
from clearpes_firmware.dsp.frontend.decimator import CMH2O, TICK_HZ
from clearpes_firmware.dsp.ssa_stages.butterworth import Butterworth
from clearpes_firmware.dsp.ssa_stages.components import COMPONENT_REACH, Components
from clearpes_firmware.dsp.ssa_stages.forecast import HORIZON, Forecast
from clearpes_sim.patient import simulate
from clearpes_tools.bench.agreement import prd_between


def tone(hz, cmh2o, ticks):
    return np.rint(cmh2o * CMH2O * np.sin(2 * np.pi * hz * np.arange(ticks) / TICK_HZ)).astype(np.int32)


def results(core, method, samples):
    core.reset(method)
    out = array("i", bytes(4 * signals.RESULT_FIELDS * len(samples)))
    core.process(array("i", samples.tobytes()), len(samples), out)
    return out


@pytest.mark.parametrize(
    "patient",
    [
        ("passive", 5, 40, 1.0, 1.5),
        ("t-piece", 10, 200, 1.0, 60),
        ("pressure-support", 18, 75, 0.3, 10),
        ("pressure-support", 22, 50, 1.0, 25),
        ("passive", 40, 40, 0.1, 5),  # the breath is on the notch
        ("t-piece", 40, 50, 0.3, 10),  # and on its edge
        ("t-piece", 60, 60, 0.3, 10),
        ("pressure-support", 60, 140, 1.0, 1.5),
    ],
)
def test_ssa_is_within_5_percent_of_ssa_offline(patient):
    assert prd_between(*patient)[0] < 5


@pytest.mark.parametrize("bpm", [30, 48, 90, 240])
def test_the_sections_are_the_hosts_filters(bpm):
    levels = np.random.default_rng(0).integers(-20 * CMH2O, 20 * CMH2O, 500)
    filters = Butterworth()
    filters.tune(bpm * signals.COUNTS_PER_BPM)
    filters.settle(0)
    expected = signal.sosfilt(design(TICK_HZ, bpm / 60, as_published=False), levels)
    error = [filters.forward(int(level)) for level in levels] - expected
    assert error.std() < 0.01 * expected.std()


def test_the_forecast_foresees_nine_tenths_of_a_steady_breath():
    levels = (tone(0.3, 5, 1000) + tone(0.6, 2, 1000)).tolist()
    forecast, line = Forecast([]), array("i", [0] * (HORIZON + 1))
    forecast.reset()
    for tick, level in enumerate(levels[:-HORIZON]):
        line[HORIZON] = level
        forecast.tick(line, 0, tick > 100)
    error = np.array(line[HORIZON - 1 :: -1]) - levels[-HORIZON:]
    assert np.mean(error**2.0) < 0.1 * np.var(levels)


@pytest.mark.parametrize(("weight", "kept"), [(0.00003, 0), (0.001, 1)])
def test_a_component_goes_only_if_it_is_under_the_threshold(weight, kept):
    breath, ripple = tone(0.4, 30, 900), tone(2.5, 30 * weight**0.5, 900)
    components, span = Components([]), 2 * COMPONENT_REACH + 3
    components.reset()
    out = []
    for tick in range(span, len(breath)):
        history = array("i", (breath + ripple)[tick : tick - span : -1].tobytes())
        components.learn(history)
        out.append(components.kept(history, COMPONENT_REACH, True))
    last = slice(-COMPONENT_REACH - 250, -COMPONENT_REACH)
    share = (out[-250:] - breath[last]) @ ripple[last] / np.sum(ripple[last] ** 2.0)
    assert share == pytest.approx(kept, abs=0.2)


@pytest.mark.parametrize("order", [(signals.SSA, signals.ADAPTIVE), (signals.ADAPTIVE, signals.SSA)])
def test_methods_share_buffers_but_leave_each_other_nothing(order):
    samples = to_counts(simulate(30).pes)
    core = Core()
    core.ssa.fix_notch(600)
    results(core, order[0], samples)
    assert results(core, order[1], samples) == results(Core(), order[1], samples)


@pytest.mark.long
@pytest.mark.parametrize("rate", [signals.LOWEST_NOTCH, signals.HIGHEST_NOTCH])
def test_a_notch_fixed_at_either_limit_does_not_overflow(checked_dsp, rate):
    hz = rate / signals.COUNTS_PER_BPM / 60
    t = np.arange(20 * signals.RATE_HZ) / signals.RATE_HZ
    waves = [signal.square(2 * np.pi * hz * share * t) for share in (0.3, 0.8, 1)]
    samples = ((signals.FULL_SCALE - 1) * np.concatenate(waves)).astype(np.int32)
    out = np.zeros((len(samples), signals.RESULT_FIELDS), np.int32)
    core = checked_dsp.pipeline.Core()
    core.reset(signals.SSA)
    core.ssa.fix_notch(rate)
    core.process(samples, len(samples), out.ravel())
    # Of the square wave on the notch, only harmonics are left.
    assert np.abs(out[-2000:-1000, signals.PES]).mean() < signals.FULL_SCALE / 5
    with pytest.raises(ValueError, match="out of range"):
        core.ssa.fix_notch(signals.HIGHEST_NOTCH + 1)
