"""Choosing the stretches of a recording to measure."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import clearpes
from clearpes.mechanics.records.times import stretch
from clearpes.mechanics.signals.exclusions import EXCLUDED, SPLICED
from clearpes.report.study_row import study_row
from clearpes.report.summary import summarise
from clearpes_sim.patient.events import Event
from clearpes_sim.patient.scenarios import SCENARIOS

pytestmark = pytest.mark.filterwarnings("ignore::clearpes.ClearpesWarning")


@cache
def simulated(name):
    return SCENARIOS[name].simulate(120, fs=50, seed=0)


def analyze(patient, **changes):
    signals = {"source": patient.pes, "flow": patient.flow, "paw": patient.paw}
    return clearpes.analyze(fs=patient.fs, **signals | changes)


@pytest.mark.parametrize("text", ["60-90", "1:00-1:30", "0:01:00 to 90.0", "60:90", "60..90s", (60, "1:30")])
def test_a_stretch_is_seconds_or_a_clock(text):
    assert stretch(text) == (60, 90)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"from_s": "1:75"}, "not a time"),
        ({"from_s": -1}, "not a time"),
        ({"to_s": math.nan}, "not a time"),
        ({"from_s": 20, "to_s": 10}, "an end after the start"),
        ({"from_s": 500}, "ends at 120 s"),
        ({"exclude": (10, 20)}, r"such as \[\(60, 90\)\]"),
        ({"exclude": ["30"]}, "a start and an end"),
        ({"exclude": ["30-20"]}, "an end after the start"),
        ({"exclude": ["0-70", "60-"]}, "nothing is left"),
    ],
)
def test_a_bad_time_is_refused(choice, message):
    with pytest.raises(clearpes.InputError, match=message):
        analyze(simulated("pressure"), **choice)


@pytest.mark.parametrize("name", ["ineffective", "holds", "infant"])
def test_what_is_kept_has_its_own_times_and_numbers(name):
    whole = analyze(simulated(name))
    part = analyze(simulated(name), from_s=10, to_s="1:50", exclude=[(41, 50), "45-57", "200-210"])
    assert (part.excluded, part.measured_s) == (((0, 10), (41, 57), (110, 120)), 84)
    assert "nothing to exclude from 200 s" in part.cautions[0]
    assert np.array_equal(part.cleaned.pes, whole.cleaned.pes) and np.isnan(part.pmus[~part.included]).all()
    for events in part.breaths, part.raw_breaths, part.efforts, part.inflations, part.holds:
        assert all(10 <= each.start_s <= 41 or 57 <= each.start_s <= 110 for each in events)
    kept = [breath for breath in part.breaths if not breath.left_out]
    inside = [each for each in whole.breaths if 11 < each.start_s < 36 or 58 < each.start_s < 105]
    for breath in (each for each in inside if not each.left_out):
        same = min(kept, key=lambda each: abs(each.start_s - breath.start_s))
        assert same.start_s == pytest.approx(breath.start_s, abs=0.1)
        assert (same.kind, same.swing_cmh2o) == (breath.kind, pytest.approx(breath.swing_cmh2o, abs=0.3))


def test_nothing_that_is_excluded_reaches_a_number():
    patient, rng = simulated("ineffective"), np.random.default_rng(0)
    flow, paw, during = patient.flow.copy(), patient.paw.copy(), slice(30 * 50, 100 * 50)
    flow[during], paw[during] = 0.3 - flow[during] / 2, rng.normal(20, 1, 70 * 50)
    sound, spoilt = (
        analyze(patient, exclude=[(29, 101)], **each) for each in ({}, {"flow": flow, "paw": paw})
    )
    assert study_row(spoilt) == study_row(sound) != study_row(analyze(patient, flow=flow, paw=paw))
    assert repr(spoilt.breaths) == repr(sound.breaths)
    findings = " ".join(summarise(sound).findings)
    assert "in 48 s" in findings and "29 to 101 s" in findings and "no new breath" not in findings


def test_a_breath_that_is_cut_says_so_and_no_rate_spans_the_cut():
    patient = simulated("pressure")
    before, cut = analyze(patient).breaths[8:10]
    part = analyze(patient, exclude=[(cut.start_s + 0.5, 80)])
    last, broken = [breath for breath in part.breaths if breath.start_s < 80][-2:]
    assert (last.start_s, broken.left_out) == (pytest.approx(before.start_s, abs=0.05), EXCLUDED)
    part = analyze(patient, exclude=[(cut.start_s - 0.3, 80)])
    assert math.isnan(
        [breath for breath in part.breaths if breath.start_s < cut.start_s - 1][-1].rate_per_min
    )
    assert not SPLICED & sum(clearpes.Flag)


def test_efforts_in_a_hold_that_is_cut_are_not_called_ineffective():
    patient = simulated("copd")
    hold = analyze(patient).holds[1]
    part = analyze(patient, exclude=[(hold.end_s - 0.5, 70)])
    assert not part.synchrony.outcomes["ineffective"]


@pytest.mark.parametrize(("later_s", "lent"), [(200, True), (400, False)])
def test_holds_are_as_far_apart_as_they_were_in_the_recording(later_s, lent):
    events = Event("occlusion", 30, 4), Event("hold", later_s, 3)
    patient = replace(SCENARIOS["trapping"], routine=(), events=events).simulate(later_s + 30, fs=25)
    first, second = analyze(patient, exclude=[(60, later_s - 20)]).holds
    assert second.start_s == pytest.approx(later_s, abs=8)
    assert (second.total_peep_hold_s == first.start_s) is lent
