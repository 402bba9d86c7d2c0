"""One guess at the heart: a rate, a path of phases and a template, each refined from the others."""

import sys
from array import array

from clearpes_firmware.dsp.bands import BAND_LAGS, BAND_SPAN, BANDS
from clearpes_firmware.dsp.buffers import fill, zeros
from clearpes_firmware.dsp.decimator import TICK_HZ
from clearpes_firmware.dsp.fit import FIT_AGE, FIT_REACH, Fit
from clearpes_firmware.dsp.guard import Guard
from clearpes_firmware.dsp.phase import STATES, PhaseSearch
from clearpes_firmware.dsp.rhythm import Rhythm
from clearpes_firmware.dsp.template import PULSE, TABLES, Template
from clearpes_firmware.dsp.trust import Trust

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.viper import const, ptr32

LEARNING_SPAN = FIT_AGE + FIT_REACH + BAND_SPAN  # calm ticks that a lesson needs
BAND_WEIGHTS = array(
    "i", (3, 3, 1)
)  # the slowest band changes little from tick to tick, and holds most breath

_FIRST_BEATS = const(2 << 16)  # run at a steady rate, since there is no template yet to follow
_YOUNG_TICKS = 6 * TICK_HZ
_OLD_TICKS = 60 * TICK_HZ
_JUMP_FINE = const(1900)  # off a tick's score: a path that jumps at will can fit anything
_SPREAD_FLOORS = const(358)  # Q8
_SPREAD_ACTIVITY = const(280)  # Q8


class Tracker:
    def __init__(self) -> None:
        self.search: PhaseSearch = PhaseSearch()
        self.template: Template = Template()
        self.fit: Fit = Fit()
        self.rhythm: Rhythm = Rhythm()
        self.trust: Trust = Trust()
        self.running: bool = False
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
        self.ticks = self.turn = self.score = 0

    def tick(self, levels: ptr32, bands: ptr32, guard: Guard) -> None:
        if not self.running:
            return
        lessons = self.ticks - FIT_AGE - FIT_REACH
        following = lessons * self.rhythm.step > _FIRST_BEATS
        self._find_phase(bands, following and guard.sound_ticks >= BAND_SPAN)
        self.fit.measure(bands, self.template.tables, self.search.phases)
        if lessons < 0:
            self.ticks += 1
        elif guard.calm_ticks >= LEARNING_SPAN:
            self.ticks = min(self.ticks + 1, _OLD_TICKS)
            self._learn(levels, lessons, following)

    def _find_phase(self, bands: ptr32, listening: bool) -> None:
        """With nothing to listen to, the path coasts at the heart rate."""
        search, tables = self.search, self.template.tables
        search.begin(self.rhythm.step)
        if listening:
            for band in range(BANDS):
                floor = self.fit.floors[band] >> 8
                spread = ((floor * _SPREAD_FLOORS) >> 8) + ((self.activity[band] * _SPREAD_ACTIVITY) >> 8)
                search.weigh(tables, band, self._behind(band), bands[band], spread, BAND_WEIGHTS[band])
        search.finish()
        for band in range(BANDS):
            error = abs(
                bands[band] - tables[band * STATES + (search.phases[0] - self._behind(band)) % STATES]
            )
            excess = max(error - (self.fit.floors[band] >> 8), 0)
            self.errors_now[band] = error
            self.activity[band] += (excess - self.activity[band]) * 2 // 5

    def _behind(self, band: int) -> int:
        return ((BAND_LAGS[band] - 1) * self.rhythm.step + 256) >> 9

    def _learn(self, levels: ptr32, lessons: int, following: bool) -> None:
        fit, template, rhythm = self.fit, self.template, self.rhythm
        fit.weigh(lessons)
        template.learn(self.search.phases[FIT_AGE], rhythm.step, fit.weighted_errors, fit.weights, fit.floors)
        # Tables are the dearest part, and change slowly: one is made every other tick.
        self.turn = (self.turn + 1) % (2 * TABLES)
        if self.turn % 2 == 0:
            template.refresh(self.turn // 2)
        elif self.turn == 1:
            template.tune(rhythm.step)
        elif self.turn == 3:
            rhythm.choose_landmark(template.tables)
        if following:
            rhythm.tick(self.search, self.ticks < _YOUNG_TICKS)
            self.score = fit.score() - (_JUMP_FINE if rhythm.jumped else 0)
            self.trust.tick(self.score, template.sizes[PULSE], levels, rhythm)
