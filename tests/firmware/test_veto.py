"""The flow veto, told a pulse's rate by hand: it must hold whatever mistakes `adaptive` makes."""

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


def let_through(flow, *pulses):
    """The share of the cut at each tick. It is flagged, and has no heart rate, wherever that isn't 1.

    Each of `pulses` is a time, and the rate a minute of what is cut from then on.
    """
    veto, line = FlowVeto(), DelayLine()
    veto.reset()
    flows, shares = to_counts(flow[::8], COUNTS_PER_L_S).tolist(), []
    steps = np.zeros(len(flows), int)
    for start_s, rate in pulses:
        steps[start_s * TICK_HZ :] = rate * 65536 / 60 / TICK_HZ
    for air, step in zip(flows, steps.tolist(), strict=True):
        line.live_cuts[0] = line.cuts[7] = 256
        line.live_flags = line.flags = IRREGULAR
        line.heart_rate = 800
        veto.tick(air, step, line)
        said = (IRREGULAR, IRREGULAR, 800) if line.cuts[7] == 256 else (NO_HEART, NO_HEART, 0)
        assert (line.live_flags, line.flags, line.heart_rate) == said
        assert line.live_cuts[0] == line.cuts[7]
        shares.append(line.cuts[7] / 256)
    return np.array(shares)


def rippled(patient):
    """A ripple of a tenth of the flow."""
    return patient.flow + 0.1 * patient.flow.std() / patient.cgo.std() * np.roll(patient.cgo, 9)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("rate", [45, 70, 100])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_cut_breath_is_given_back_within_a_second(mode, rate, sign):
    patient = simulate(50, mode=mode, breaths_per_min=rate, heart=Heart(170))
    shares = let_through(0.05 + sign * patient.flow, (20, rate))
    assert shares[: 20 * TICK_HZ].all()
    assert not shares[21 * TICK_HZ :].any()


@pytest.mark.parametrize("name", ["infant", "preterm"])
def test_a_few_millilitres_are_enough(name):
    scenario = replace(SCENARIOS[name], routine=())
    shares = let_through(scenario.simulate(50).flow, (20, scenario.breaths_per_min))
    assert not shares[21 * TICK_HZ :].any()


def test_the_veto_outlasts_a_pause_in_the_cut_and_lifts_when_that_becomes_the_heart():
    patient = simulate(60, mode="t-piece", breaths_per_min=80, heart=Heart(170))
    shares = let_through(patient.flow, (15, 80), (25, 0), (35, 80), (45, 170))
    assert not shares[16 * TICK_HZ : 45 * TICK_HZ].any()
    assert (shares[46 * TICK_HZ :] == 1).all()


def test_breathing_that_speeds_up_to_the_hearts_rate_is_given_back_within_seven_seconds():
    slow, fast = (simulate(30, mode="t-piece", breaths_per_min=rate).flow for rate in (18, 75))
    shares = let_through(np.concatenate([slow, fast]), (5, 75))
    assert (shares[: 30 * TICK_HZ] == 1).all() and not shares[37 * TICK_HZ :].any()


FLOWS = {
    "rippled": rippled,
    "upside down": lambda patient: -rippled(patient),
    "missing": lambda patient: np.full(len(patient.flow), np.nan),
    "patchy": lambda patient: np.where(np.arange(len(patient.flow)) % 3000 < 1000, np.nan, patient.flow),
    "stuck": lambda patient: np.full(len(patient.flow), 0.3),
    "noise": lambda patient: np.random.default_rng(0).normal(0.1, 0.02, len(patient.flow)),
}


@pytest.mark.parametrize("name", ["holds", "early", "trapping", "infant", "preterm"])
@pytest.mark.parametrize("flow", FLOWS)
def test_no_state_of_the_flow_vetoes_a_heart(name, flow):
    scenario = SCENARIOS[name]
    shares = let_through(FLOWS[flow](scenario.simulate(70)), (5, scenario.heart.bpm))
    assert (shares[10 * TICK_HZ :] == 1).all()


def test_a_flow_that_has_shown_nothing_but_the_pulse_is_taken_for_breaths():
    patient = simulate(40, heart=Heart(80))
    assert not let_through(rippled(patient) - patient.flow, (5, 80))[15 * TICK_HZ :].any()


@pytest.mark.parametrize("f", [0.1, 1])
def test_a_heart_is_still_cut_through_a_hold_of_two_minutes(f):
    patient = simulate(170, mode="passive", f=f, heart=Heart(75), events=[Event("hold", 30, 120)])
    assert (let_through(rippled(patient), (5, 75))[10 * TICK_HZ :] == 1).all()


def test_a_heart_at_twice_the_breathing_rate_is_still_cut():
    patient = simulate(90, breaths_per_min=30, heart=Heart(60))
    assert (let_through(rippled(patient), (5, 60))[10 * TICK_HZ :] == 1).all()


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
            stage.tick(flow, 1 + tick * 2, its_line)
    assert array("i", veto.state) == plain.state
