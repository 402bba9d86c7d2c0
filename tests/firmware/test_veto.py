"""The flow veto, given a cut by hand: it must hold whatever mistakes `adaptive` does or doesn't make."""

from array import array
from dataclasses import replace

import numpy as np
import pytest

from clearpes.signals.counts import to_counts
from clearpes_firmware.dsp.output.delay_line import DelayLine
from clearpes_firmware.dsp.output.veto import FlowVeto
from clearpes_firmware.dsp.signals import FULL_SCALE, IRREGULAR, MISSING, NO_HEART
from clearpes_firmware.protocol.messages import COUNTS_PER_L_S
from clearpes_sim.patient import MODES, simulate
from clearpes_sim.patient.events import Event
from clearpes_sim.patient.heart import Heart
from clearpes_sim.patient.scenarios import SCENARIOS

TICK_HZ = 25
LEVELS_PER_CMH2O = 1600


def let_through(pes, flow, cut):
    """The share of the cut at each tick. It is flagged, and has no heart rate, wherever that isn't 1."""
    veto, line = FlowVeto(), DelayLine()
    veto.reset()
    levels, cuts = (np.rint(x[::8] * LEVELS_PER_CMH2O).astype(int).tolist() for x in (pes, cut))
    shares = []
    flows = to_counts(flow[::8], COUNTS_PER_L_S).tolist()
    for tick, (level, air, live_cut) in enumerate(zip(levels, flows, cuts, strict=True)):
        line.live_cuts[0], line.cuts[7] = live_cut, 256
        line.live_flags = line.flags = IRREGULAR
        line.heart_rate = 800
        veto.tick(air, level, tick, line)
        said = (IRREGULAR, IRREGULAR, 800) if line.cuts[7] == 256 else (NO_HEART, NO_HEART, 0)
        assert (line.live_flags, line.flags, line.heart_rate) == said
        assert line.live_cuts[0] == live_cut * line.cuts[7] >> 8
        shares.append(line.cuts[7] / 256)
    return np.array(shares)


def breath_from(patient, start_s):
    """The cut of a method that takes the breath for a heart."""
    cut = patient.true_pes - patient.true_pes.mean()
    cut[: round(start_s * patient.fs)] = 0
    return cut


def rippled(patient):
    """A ripple of a tenth of the flow."""
    return patient.flow + 0.1 * patient.flow.std() / patient.cgo.std() * np.roll(patient.cgo, 9)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("rate", [45, 70, 100])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_cut_breath_is_given_back_within_three_seconds(mode, rate, sign):
    patient = simulate(50, mode=mode, breaths_per_min=rate, heart=Heart(170))
    shares = let_through(patient.pes, 0.05 + sign * patient.flow, breath_from(patient, 20))
    assert shares[: 20 * TICK_HZ].all()
    assert not shares[23 * TICK_HZ :].any()


@pytest.mark.parametrize("name", ["infant", "preterm"])
def test_a_few_millilitres_are_enough(name):
    patient = replace(SCENARIOS[name], routine=()).simulate(50)
    assert not let_through(patient.pes, patient.flow, breath_from(patient, 20))[23 * TICK_HZ :].any()


def test_the_veto_outlasts_a_step_in_pes_and_a_pause_in_the_cut():
    patient = simulate(70, mode="t-piece", breaths_per_min=85)
    pes, cut = patient.pes.copy(), breath_from(patient, 15)
    pes[30 * 200 :] += 5
    cut[45 * 200 : 60 * 200] = 0
    assert not let_through(pes, patient.flow, cut)[18 * TICK_HZ :].any()


def test_the_veto_lifts_when_the_cut_becomes_the_heart():
    patient = simulate(60, mode="t-piece", breaths_per_min=80, heart=Heart(140))
    cut = np.where(np.arange(len(patient.pes)) < 30 * 200, breath_from(patient, 10), patient.cgo)
    shares = let_through(patient.pes, patient.flow, cut)
    assert shares[30 * TICK_HZ] == 0
    assert (shares[40 * TICK_HZ :] == 1).all()


FLOWS = {
    "rippled": rippled,
    "upside down": lambda patient: -rippled(patient),
    "missing": lambda patient: np.full(len(patient.flow), np.nan),
    "patchy": lambda patient: np.where(np.arange(len(patient.flow)) % 3000 < 1000, np.nan, patient.flow),
    "stuck": lambda patient: np.full(len(patient.flow), 0.3),
    "noise": lambda patient: np.random.default_rng(0).normal(0.1, 0.02, len(patient.flow)),
    "only the ripple": lambda patient: rippled(patient) - patient.flow,
}


@pytest.mark.parametrize("name", ["holds", "early", "trapping", "infant", "preterm"])
@pytest.mark.parametrize("flow", FLOWS)
def test_no_state_of_the_flow_vetoes_a_heart(name, flow):
    patient = SCENARIOS[name].simulate(70)
    assert (let_through(patient.pes, FLOWS[flow](patient), patient.cgo)[10 * TICK_HZ :] == 1).all()


@pytest.mark.parametrize("f", [0.1, 1])
def test_a_heart_is_still_cut_through_a_hold_of_two_minutes(f):
    patient = simulate(170, mode="passive", f=f, events=[Event("hold", 30, 120)])
    assert (let_through(patient.pes, rippled(patient), patient.cgo)[10 * TICK_HZ :] == 1).all()


@pytest.mark.parametrize("mode", MODES)
def test_a_heart_is_not_vetoed_by_chance_as_its_cut_begins(mode):
    patient = simulate(20, mode=mode)
    for start in range(6 * 200, 10 * 200, 50):
        cut = np.where(np.arange(len(patient.cgo)) < start, 0, patient.cgo)
        assert (let_through(patient.pes, patient.flow, cut) == 1).all()


def test_a_heart_at_twice_the_breathing_rate_is_still_cut():
    patient = simulate(90, breaths_per_min=30, heart=Heart(60))
    assert (let_through(patient.pes, rippled(patient), patient.cgo)[10 * TICK_HZ :] == 1).all()


@pytest.mark.long
@pytest.mark.parametrize("half_period", [1, 10, 2000])
def test_full_scale_does_not_overflow(checked_dsp, half_period):
    veto, line = checked_dsp.veto.FlowVeto(), checked_dsp.delay_line.DelayLine()
    plain, plain_line = FlowVeto(), DelayLine()
    veto.reset()
    plain.reset()
    for tick in range(6000):
        sign = 1 if tick // half_period % 2 else -1
        flow = MISSING if tick % 997 == 0 else sign * FULL_SCALE
        for stage, its_line in (veto, line), (plain, plain_line):
            its_line.live_cuts[0] = its_line.cuts[0] = sign << 20
            stage.tick(flow, sign * 18 * FULL_SCALE, 100, its_line)
    assert array("i", veto.state) == plain.state
