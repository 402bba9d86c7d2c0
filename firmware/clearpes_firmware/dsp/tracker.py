"""One guess at the heart: a rate, a path of phases and a template, each refined from the others."""

import sys
from array import array

from clearpes_firmware.dsp.arithmetic import ONE, clamp
from clearpes_firmware.dsp.bands import BAND_LAGS, BAND_SPAN, BANDS
from clearpes_firmware.dsp.breath import Breath
from clearpes_firmware.dsp.buffers import fill, zeros
from clearpes_firmware.dsp.decimator import TICK_HZ
from clearpes_firmware.dsp.fit import FIT_AGE, FIT_REACH, Fit
from clearpes_firmware.dsp.guard import Guard
from clearpes_firmware.dsp.phase import STATES, PhaseSearch
from clearpes_firmware.dsp.rhythm import STEP_PER_BPM, Rhythm
from clearpes_firmware.dsp.template import PULSE, TABLES, Template
from clearpes_firmware.dsp.trust import Trust

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.viper import const, ptr32

LEARNING_SPAN = FIT_AGE + FIT_REACH + BAND_SPAN  # calm ticks that a lesson needs
# The slowest band changes little from tick to tick, and holds most breath.
BAND_WEIGHTS = array("i", (8, 6, 3))

_FIRST_BEATS = const(90000)  # Q16: run at a steady rate, since there is no template yet to follow
_YOUNG_TICKS = 6 * TICK_HZ
_OLD_TICKS = 60 * TICK_HZ
_JUMP_FINE = const(1000)  # off a tick's score: a path that jumps at will can fit anything
# Q8: a band's expected error is so much of its floor, and so much of what it has lately had over that.
_SPREAD_FLOORS = const(392)
_SPREAD_ACTIVITY = const(280)
_LOOSE_SPREAD_ACTIVITY = const(84)  # since that is then more likely an early beat than a breath

_POOR_SCORE = const(128)
_POOR_LOOSENESS = const(216)
# A loose search this slow would fit breaths, and pairs of beats.
_STRICT_BPM = const(43)
_FREE_BPM = const(59)


class Tracker:
    def __init__(self) -> None:
        self.search: PhaseSearch = PhaseSearch()
        self.template: Template = Template()
        self.fit: Fit = Fit()
        self.rhythm: Rhythm = Rhythm()
        self.trust: Trust = Trust()
        self.running: bool = False
        self.waiting: bool = False  # for a beat that has vanished: what was learnt of it is kept
        self.ticks: int = 0  # since the start, up to _OLD_TICKS
        self.turn: int = 0
        self.score: int = 0  # of the latest lesson
        self.errors_now: ptr32 = zeros(BANDS)  # at the best phase, with no hindsight
        self.activity: ptr32 = zeros(BANDS)  # how far those have lately been over their floors

    def stop(self) -> None:
        self.running = False
        self.trust.reset()

    def start(self, step: int, floors: ptr32) -> None:
        self.search.reset()
        self.template.reset(step)
        self.fit.reset(floors)
        self.rhythm.reset(step)
        self.trust.reset()
        fill(self.activity, BANDS, 0)
        fill(self.errors_now, BANDS, 0)
        self.running = True
        self.waiting = False
        self.ticks = self.turn = self.score = 0

    def tick(self, levels: ptr32, bands: ptr32, guard: Guard, breath: Breath) -> None:
        if not self.running:
            return
        lessons = self.ticks - FIT_AGE - FIT_REACH
        following = lessons * self.rhythm.step > _FIRST_BEATS
        self._find_phase(bands, following and guard.sound_ticks >= BAND_SPAN, self._looseness(breath))
        self.fit.measure(bands, self.template.tables, self.search.phases)
        if lessons < 0:
            self.ticks += 1
        elif self.waiting:
            self.score = 0
        elif guard.calm_ticks >= LEARNING_SPAN:
            self.ticks = min(self.ticks + 1, _OLD_TICKS)
            self._learn(levels, lessons, following, breath)

    def _looseness(self, breath: Breath) -> int:
        """Q8. Irregular beats need a loose search, and so may a poor fit. A moving breath would abuse one."""
        if breath.fast_step:
            return 0
        poorness = clamp((_POOR_SCORE - (self.trust.fine_score >> 8)) * 5 // 2, 0, _POOR_LOOSENESS)
        disorder = self.rhythm.disorder()
        freedom = ((self.rhythm.step << 8) // STEP_PER_BPM - (_STRICT_BPM << 8)) // (_FREE_BPM - _STRICT_BPM)
        return (
            (disorder if disorder > poorness else poorness) * breath.stillness_now * clamp(freedom, 0, ONE)
        ) >> 16

    def _find_phase(self, bands: ptr32, listening: bool, looseness: int) -> None:
        """With nothing to listen to, the path coasts at the heart rate."""
        search, tables = self.search, self.template.tables
        search.begin(self.rhythm.step, looseness)
        if listening:
            per_activity = _SPREAD_ACTIVITY + (((_LOOSE_SPREAD_ACTIVITY - _SPREAD_ACTIVITY) * looseness) >> 8)
            for band in range(BANDS):
                floor = self.fit.floors[band] >> 8
                spread = ((floor * _SPREAD_FLOORS) >> 8) + ((self.activity[band] * per_activity) >> 8)
                search.weigh(tables, band, self._behind(band), bands[band], spread, BAND_WEIGHTS[band])
        search.finish()
        for band in range(BANDS):
            error = abs(
                bands[band] - tables[band * STATES + (search.phases[0] - self._behind(band)) % STATES]
            )
            excess = max(error - (self.fit.floors[band] >> 8), 0)
            self.errors_now[band] = error
            self.activity[band] += (excess - self.activity[band]) // 3

    def _behind(self, band: int) -> int:
        return ((BAND_LAGS[band] - 1) * self.rhythm.step + 256) >> 9

    def _learn(self, levels: ptr32, lessons: int, following: bool, breath: Breath) -> None:
        fit, template, rhythm = self.fit, self.template, self.rhythm
        # A slow beat's sharpest part can pass for the breath, and would never be learnt, but for the rests.
        resting = self.trust.ticks_to_rest == 0
        fit.weigh(lessons, breath.stillness, resting)
        template.learn(self.search.phases[FIT_AGE], rhythm.step, fit.weighted_errors, fit.weights, fit.floors)
        # Tables are the dearest part, and change slowly: one is made every other tick.
        self.turn = (self.turn + 1) % (2 * TABLES)
        if self.turn % 2 == 0:
            template.refresh(self.turn // 2)
        elif self.turn == 1:
            template.tune(rhythm.step)
        if following:
            rhythm.tick(self.search, self.ticks < _YOUNG_TICKS, breath.stillness)
            score = fit.score() - (_JUMP_FINE if rhythm.jumped else 0)
            self.score = (score * breath.stillness) >> 8
            self.trust.tick(score, template.sizes[PULSE], levels, rhythm, breath)
