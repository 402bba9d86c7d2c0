"""Three trackers: one leads, and two keep trying other rates. Whichever explains the signal best takes over.

So a wrong lock (half the rate, twice the rate, a harmonic of the breath) doesn't last, a jump in
heart rate needs no detector, and what the leader has learnt is never dropped for something worse.
"""

import sys

from clearpes_firmware.dsp.frontend.artifacts import ArtifactDetector
from clearpes_firmware.dsp.tracking.breath import Breath
from clearpes_firmware.dsp.tracking.phase import Workspace
from clearpes_firmware.dsp.tracking.rates import PROPOSALS, RateFinder
from clearpes_firmware.dsp.tracking.rhythm import STEP_PER_BPM
from clearpes_firmware.dsp.tracking.tracker import LEARNING_SPAN, Tracker

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, ptr32

_FIRST_START_TICKS = const(75)
_TICKS_BETWEEN_STARTS = const(37)  # fitted: 20 to 60
_SETTLING_TICKS = const(85)  # before a challenger's score counts; fitted: 50 to 130
_SETTLING_BEATS = const(6)  # and as many beats
_ROUND_TICKS = const(75)
_MOST_ROUNDS = const(4)
_LEAST_ODD_SHARE = const(90)  # Q8: more than noise puts in a template; fitted: 64 to 128
_DOUBLE_ODD_SHARE = const(52)  # under this a template is likelier two beats than one; fitted: 24 to 72
_FASTEST_DOUBLE = 210 * STEP_PER_BPM
_SAME_RATE = const(14)  # within one part in this many

# Q8 of the leader's points. A template two beats long fits as well as the true one, so the faster wins ties.
_TO_WIN = const(282)  # fitted: 256 to 336
_TO_WIN_IF_FASTER = const(240)  # fitted: 200 to 280
_TO_WIN_IF_SLOWER = const(320)  # fitted: 272 to 400
# Against a leader that takes each half of a beat for a beat.
_TO_WIN_IF_WHOLE = const(270)  # fitted: 240 to 320
# One that has yet to pass for a heart would stop the cut.
_TO_WIN_IF_UNPROVEN = const(512)  # fitted: 320 to 704
_TO_STAY = const(120)  # fitted: 96 to 224
_LEAST_POINTS = const(13 * _ROUND_TICKS)


class Hypothesis:
    """A tracker, and how it has done in this round against the leader."""

    def __init__(self, workspace: Workspace) -> None:
        self.tracker: Tracker = Tracker(workspace)
        self.leads: bool = False
        self.rounds: int = 0
        self.round_ticks: int = 0
        self.points: int = 0
        self.leader_points: int = 0

    def new_round(self, rounds: int) -> None:
        self.rounds = rounds
        self.round_ticks = self.points = self.leader_points = 0

    def settled(self) -> bool:
        ticks = self.tracker.ticks
        return ticks > _SETTLING_TICKS and ticks * self.tracker.rhythm.step > _SETTLING_BEATS << 16

    def near(self, step: int) -> bool:
        return self.tracker.running and abs(self.tracker.rhythm.step - step) * _SAME_RATE < step


class HypothesisBank:
    def __init__(self) -> None:
        workspace = Workspace()
        self.rates: RateFinder = RateFinder(workspace.candidates)
        self.first: Hypothesis = Hypothesis(workspace)
        self.second: Hypothesis = Hypothesis(workspace)
        self.third: Hypothesis = Hypothesis(workspace)
        self.ticks_to_start: int = 0
        self.starts: int = 0
        self.doubled_step: int = 0  # twice the leader's, if its template looks like two beats

    def reset(self) -> None:
        self.rates.reset()
        self.first.tracker.stop()
        self.second.tracker.stop()
        self.third.tracker.stop()
        self.first.leads = True
        self.second.leads = self.third.leads = False
        self.ticks_to_start = _FIRST_START_TICKS
        self.starts = self.doubled_step = 0

    def tick(self, levels: ptr32, bands: ptr32, artifacts: ArtifactDetector, breath: Breath) -> None:
        calm = artifacts.calm_ticks >= LEARNING_SPAN
        self.rates.tick(bands, calm)
        self.first.tracker.tick(levels, bands, artifacts, breath)
        self.second.tracker.tick(levels, bands, artifacts, breath)
        self.third.tracker.tick(levels, bands, artifacts, breath)
        if calm:
            if self.ticks_to_start:
                self.ticks_to_start -= 1
            self._attend(self.first)
            self._attend(self.second)
            self._attend(self.third)

    def _attend(self, hypothesis: Hypothesis) -> None:
        if not hypothesis.tracker.running:
            if self.ticks_to_start == 0:
                hypothesis.tracker.start(self._untried_step(), self.rates.floors)
                hypothesis.new_round(0)
                self.ticks_to_start = _TICKS_BETWEEN_STARTS
        elif not hypothesis.leads and hypothesis.settled():
            self._judge(
                hypothesis,
                self.first if self.first.leads else self.second if self.second.leads else self.third,
            )

    def _untried_step(self) -> int:
        """The best proposal that no tracker has. Else each in turn: a new template may beat an old one."""
        self.rates.propose()
        self._look_for_two_beats(
            self.first if self.first.leads else self.second if self.second.leads else self.third
        )
        step = self.doubled_step if self.doubled_step else self.rates.steps[0]
        if self.first.near(step) or self.second.near(step) or self.third.near(step):
            self.starts = (self.starts + 1) % PROPOSALS
            step = self.rates.steps[self.starts]
        return step

    def _look_for_two_beats(self, leader: Hypothesis) -> None:
        tracker = leader.tracker
        step = 2 * tracker.rhythm.step
        alike = (
            tracker.confidence.share > 0
            and tracker.template.odd_share(tracker.fit.floors) < _DOUBLE_ODD_SHARE
        )
        self.doubled_step = step if alike and step < _FASTEST_DOUBLE else 0

    def _judge(self, challenger: Hypothesis, leader: Hypothesis) -> None:
        challenger.points += challenger.tracker.score
        challenger.leader_points += leader.tracker.score
        challenger.round_ticks += 1
        if challenger.round_ticks < _ROUND_TICKS:
            return
        points = 0 if challenger.tracker.confidence.is_breath else challenger.points - _LEAST_POINTS
        # One at the leader's rate follows the same thing, and knows less of it: it gets no walkover.
        same = leader.near(challenger.tracker.rhythm.step)
        to_match = 0 if leader.tracker.confidence.is_breath and not same else max(challenger.leader_points, 0)
        if points << 8 > to_match * _margin(challenger.tracker, leader.tracker):
            leader.leads = leader.tracker.waiting = False
            challenger.leads = True
            self._look_for_two_beats(challenger)
            self.first.new_round(0)
            self.second.new_round(0)
            self.third.new_round(0)
        elif points << 8 > to_match * _TO_STAY and challenger.rounds < _MOST_ROUNDS and not same:
            challenger.new_round(challenger.rounds + 1)
        else:
            challenger.tracker.stop()


def _margin(challenger: Tracker, leader: Tracker) -> int:
    if 4 * challenger.confidence.share < leader.confidence.share:
        return _TO_WIN_IF_UNPROVEN
    step, leading_step = challenger.rhythm.step, leader.rhythm.step
    if abs(step - 2 * leading_step) * _SAME_RATE < step and _has_two_halves(leader):
        return _TO_WIN_IF_SLOWER
    if abs(2 * step - leading_step) * _SAME_RATE < leading_step and _has_two_halves(challenger):
        return _TO_WIN_IF_WHOLE
    # A leader that has missed a jump in rate limps on as an irregular rhythm, so a steady one wins ties too.
    if 2 * step > 3 * leading_step or (leader.rhythm.irregular() and not challenger.rhythm.irregular()):
        return _TO_WIN_IF_FASTER
    return _TO_WIN_IF_SLOWER if 3 * step < 2 * leading_step else _TO_WIN


def _has_two_halves(tracker: Tracker) -> bool:
    """Whether the template's halves differ, so that it isn't two beats of a heart twice as fast."""
    return tracker.template.odd_share(tracker.fit.floors) > _LEAST_ODD_SHARE
