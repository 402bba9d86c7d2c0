"""What the monitor makes of a sliding window, against what `analyze` makes of the whole signal."""

import functools
import json
from dataclasses import replace

import numpy as np
import pytest

import clearpes
from clearpes import Flag
from clearpes.link import Block, Signals
from clearpes.mechanics.finding import find_breaths
from clearpes.mechanics.records.events import ASYNCHRONIES
from clearpes.monitor import breaths
from clearpes.monitor.history import History
from clearpes.monitor.settling import Settler
from clearpes.monitor.watch import WINDOW_S, Watch
from clearpes.result import Cleaned
from clearpes_firmware.dsp.signals import MISSING
from clearpes_sim.patient.scenarios import SCENARIOS

FS = 100
pytestmark = pytest.mark.filterwarnings("ignore::clearpes.errors.ClearpesWarning")


@functools.cache
def patient(scenario):
    """With the cleaner's own flags, as a board sends them, and the analysis of the whole."""
    truth = SCENARIOS[scenario].simulate(86, fs=FS, seed=0)
    signals = Signals(0, truth.pes, truth.paw, truth.flow, clearpes.clean(truth.pes, FS))
    return signals, clearpes.analyze(truth.pes, FS, flow=truth.flow, paw=truth.paw)


def window(signals, start_s, end_s):
    part, board = slice(start_s * FS, end_s * FS), signals.cleaned
    cleaned = (getattr(board, name)[part] for name in ("pes", "live", "cgo", "heart_rate", "flags"))
    return Signals(start_s, signals.raw[part], signals.paw[part], signals.flow[part], Cleaned(FS, *cleaned))


def slide(signals, width_s=WINDOW_S, until_s=86, watch=None):
    watch = watch or Watch()
    return [watch.update(window(signals, max(0, end - width_s), end)) for end in range(2, until_s + 1, 2)]


@functools.cache
def watched(scenario, width_s=WINDOW_S):
    return slide(patient(scenario)[0], width_s)


def pmus(shown):
    lane = shown.findings["pmus"]
    values = np.array(lane["cmh2o"], float)
    return lane["start_s"] + np.arange(len(values)) / lane["rate_hz"], values


@pytest.mark.parametrize("scenario", ["ineffective", "double", "reverse", "copd"])
@pytest.mark.long
def test_marks_are_those_of_analyze_and_none_moves_or_goes_as_the_window_slides(scenario):
    analysis, marks, before = patient(scenario)[1], [], []
    for shown in watched(scenario, 40):
        json.dumps(shown.findings, allow_nan=False)
        events, now_s = shown.findings["events"], pmus(shown)[0][-1]
        assert all(each in events for each in before if now_s - each["end_s"] < 60)
        marks += [each for each in events if each not in before]
        before = events
    wanted = [(each.kind, each) for each in analysis.holds] + [
        (each.outcome, each)
        for each in analysis.efforts
        if each.outcome in (*ASYNCHRONIES, "occluded") and not each.left_out
    ]
    matched = [
        index
        for mark in marks
        for index, (kind, each) in enumerate(wanted)
        if kind == mark["kind"] and abs(each.start_s - mark["start_s"]) < 0.4
    ]
    assert len(set(matched)) == len(matched) == len(marks) > 2
    assert {index for index, (_, each) in enumerate(wanted) if each.end_s < 78} <= set(matched)


def test_a_verdict_that_keeps_changing_or_is_too_new_is_not_marked():
    signals = patient("ineffective")[0]
    found = find_breaths(signals.cleaned.pes, FS, flow=signals.flow, paw=signals.paw)
    effort = replace(found.efforts[5], start_s=84, end_s=85, outcome="ineffective", left_out="")

    def marked(outcomes):
        settler = Settler()
        for passed_s, outcome in enumerate(outcomes):
            moved = replace(effort, start_s=84 - passed_s, end_s=85 - passed_s, outcome=outcome)
            settler.update(replace(found, efforts=[moved], holds=[]), passed_s)
        return [(each.kind, each.start_s) for each in settler.marked]

    assert marked(["ineffective"] * 2) == marked(["ineffective", "ineffective", "triggered"] * 4) == []
    assert marked(["ineffective"] * 4 + ["reverse trigger"] * 6) == [("ineffective", 84)]


def test_pmus_is_that_of_analyze_and_is_not_redrawn():
    shown, analysis = watched("copd"), patient("copd")[1]
    (times, values), (earlier_times, earlier) = pmus(shown[-1]), pmus(shown[-6])
    assert np.isfinite(values[times < 84]).all()
    for at, drawn in map(pmus, shown[15:]):
        assert np.nanmax(np.abs(drawn - analysis.pmus[np.rint(at * FS).astype(int)])[-250:]) < 2
    assert np.array_equal(values[times < 68], earlier[(earlier_times >= times[0]) & (earlier_times < 68)])


def test_an_inspiratory_hold_gets_its_total_peep_from_a_later_one_and_both_outlast_the_window():
    signals, analysis = patient("trapping")
    watch = Watch()
    shown = slide(signals, until_s=66, watch=watch)
    alone = shown[20].findings["holds"]["end-inspiratory"]
    assert "plateau_cmh2o" in alone["numbers"] and "still leaving" in alone["why_empty"]["driving_cmh2o"]
    assert all(each.figures.air_leaving for each in shown[20:])
    holds = watch.update(window(signals, 60, 86)).findings["holds"]
    assert len(holds) == len(analysis.holds) == 2
    for hold in analysis.holds:
        numbers = holds[hold.kind]["numbers"]
        assert numbers == pytest.approx({name: getattr(hold, name) for name in numbers}, rel=0.03, abs=0.1)
        assert holds[hold.kind]["end_s"] == pytest.approx(hold.end_s, abs=0.1)
    assert "pl_driving_cmh2o" in holds["end-inspiratory"]["numbers"]
    watch.restart()
    assert watch.update(window(signals, 80, 86)).findings["holds"]["end-expiratory"]["earlier_run"]


def test_a_hold_is_no_spasm_whatever_the_board_says_and_a_spasm_still_is():
    signals = patient("copd")[0]
    flags = signals.cleaned.flags.copy()
    flags[25 * FS : 30 * FS] |= Flag.SPASM.value
    rise = 25 * np.exp(-(((np.arange(len(flags)) / FS - 70) / 2) ** 2))
    cleaned = replace(signals.cleaned, pes=signals.cleaned.pes + rise, flags=flags)
    shown = slide(replace(signals, cleaned=cleaned))
    assert not any(each.in_spasm or each.findings["flags"] for each in shown[8:32])
    assert shown[35].in_spasm and not shown[-1].in_spasm
    assert any(start < 70 < end for start, end, _ in shown[-1].findings["flags"])
    history = History(200)
    history.add(Block(0, 0, np.tile([1, 0, 0, 0, Flag.SPASM, 0, 750, 0], (200, 1))))
    assert (history.quality(False)[0], history.quality(True)[0]) == ("good signal", "spasm")


def test_the_index_says_its_time_and_waits_for_enough_inflations():
    early, late = (watched("ineffective")[index].findings["synchrony"] for index in (5, -1))
    assert early["asynchrony_index_percent"] is None and "fewer than" in early["why_empty"]
    whole = patient("ineffective")[1].synchrony.asynchrony_index_percent
    assert late["asynchrony_index_percent"] == pytest.approx(whole, abs=4) and 80 < late["over_s"] < 86


def test_the_breath_figures_are_those_of_analyze_and_go_blank_when_breathing_stops():
    signals, analysis = patient("pressure")
    figures = Watch().update(signals).figures
    assert figures.words == "median of 5 active breaths"
    for name in "swing_cmh2o", "pee_cmh2o", "ptp_cmh2o_s_min", "pmus_cmh2o":
        assert figures.numbers[name] == pytest.approx(np.median(analysis.column(name)[-6:-1]), rel=0.01)
    assert "ptp_cmh2o_s" not in Watch().update(replace(signals, flow=signals.flow * np.nan)).figures.numbers
    stale = breaths.summarise(analysis.breaths, 101)
    assert (stale.numbers, stale.notes) == ({}, "no recent breath")


@pytest.mark.parametrize("scenario", ["pressure", "stacking"])
def test_the_rate_is_a_count_of_breaths_even_if_they_come_in_twos(scenario):
    signals, analysis = patient(scenario)
    rate = Watch().update(signals).figures.numbers["rate_per_min"]
    assert rate == pytest.approx(60 * len(analysis.inflations) / 86, rel=0.15)


def test_the_window_is_of_one_run_and_longer_than_what_a_page_is_sent():
    history = History(10, 100)
    history.add(Block(0, 0, np.ones((900, 8), int)))
    assert (history.window()[0], history.since(0)[0]) == (0, 300)
    history.add(Block(900, 0, np.ones((123, 8), int)))
    assert history.window()[0] == 30
    history.add(Block(1030, 7, np.ones((5, 8), int), run_start=1030))
    assert history.window()[0] == 1030


@pytest.mark.parametrize(
    ("raw", "flags", "expected"),
    [
        (1, 0, ("good signal", "good", 750)),
        (1, Flag.IRREGULAR, ("irregular rhythm", "caution", 750)),
        (1, Flag.SPASM, ("spasm", "caution", 0)),
        (1, Flag.FLAT, ("flat or disconnected", "bad", 0)),
        (MISSING, 0, ("no Pes signal", "bad", 0)),
    ],
)
def test_quality_in_words(raw, flags, expected):
    history = History(200)
    history.add(Block(0, 0, np.tile([raw, 0, 0, 0, flags, 0, 750, 0], (200, 1))))
    assert history.quality() == expected


def test_a_gap_never_shows_the_signal_of_a_minute_ago():
    history = History(200)
    history.add(Block(0, 0, np.ones((12_000, 8), int)))
    history.add(Block(12_050, 50, np.full((50, 8), 2)))
    first, rows = history.since(0)
    assert (first, rows[-101:, 0].tolist()) == (100, [1] + [MISSING] * 50 + [2] * 50)
