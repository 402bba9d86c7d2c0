"""One guess at the heart: a rate, a path of phases and a template, each refined from the others."""

import sys

from clearpes_firmware.dsp.frontend.artifacts import ArtifactDetector
from clearpes_firmware.dsp.frontend.bands import BAND_LAGS, BAND_SPAN, BANDS
from clearpes_firmware.dsp.frontend.decimator import TICK_HZ
from clearpes_firmware.dsp.support.buffers import fill, zeros
from clearpes_firmware.dsp.tracking.breath import Breath
from clearpes_firmware.dsp.tracking.confidence import Confidence
from clearpes_firmware.dsp.tracking.fit import FIT_AGE, FIT_REACH, Fit
from clearpes_firmware.dsp.tracking.phase import PhaseSearch, Workspace
from clearpes_firmware.dsp.tracking.rhythm import Rhythm
from clearpes_firmware.dsp.tracking.synchrony import PERIOD, SWEEPS
from clearpes_firmware.dsp.tracking.template import PULSE, TABLES, Template

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

LEARNING_SPAN = FIT_AGE + FIT_REACH + BAND_SPAN  # calm ticks that an update needs

# Q16: run at a steady rate, since there is no template yet to follow.
_FIRST_BEATS = const(66000)  # fitted: 65536 to 131072
_YOUNG_TICKS = 6 * TICK_HZ
_OLD_TICKS = 60 * TICK_HZ
# Off a tick's score: a path that jumps at will can fit anything.
_JUMP_PENALTY = const(1000)  # fitted: 400 to 1600
# Q8: a band's expected error is so much of its floor, and so much of what it has lately had over that.
_SPREAD_FLOORS = const(392)  # fitted: 256 to 512
_SPREAD_ACTIVITY = const(280)  # fitted: 128 to 384
# Since that is then more likely an early beat than a breath.
_LOOSE_SPREAD_ACTIVITY = const(84)  # fitted: 32 to 192

# Q8 beats in a breath. Under this, the breath's strong harmonics lie around the beat's first.
_CROWDED_BEATS = const(800)  # fitted: 512 to 896
# Q4 ticks. Over 48 a minute a breath has no pause, and a loose search would follow it.
_PAUSELESS_PERIOD = 16 * 60 * TICK_HZ // 48
_POOR_SCORE = const(128)  # fitted: 64 to 192
_POOR_LOOSENESS = const(216)  # fitted: 128 to 256
# A loose search this slow would fit breaths.
_STRICT_BPM = const(36)  # fitted: 32 to 46
_FREE_BPM = const(52)  # fitted: 48 to 72

_ONE = const(256)
_BANDS = const(3)
_STATES = const(128)
_STEP_PER_BPM = const(44)


@micropython.viper
def _looseness(mean_score: int, disorder: int, step: int, stillness: int) -> int:
    """Q8. Irregular beats need a loose search, and so may a poor fit. A moving breath would abuse one."""
    need = (_POOR_SCORE - (mean_score >> 8)) * 5 >> 1
    if need > _POOR_LOOSENESS:
        need = _POOR_LOOSENESS
    if need < disorder:
        need = disorder
    freedom = ((step << 8) // _STEP_PER_BPM - (_STRICT_BPM << 8)) // (_FREE_BPM - _STRICT_BPM)
    if freedom < 0:
        return 0
    return (need * stillness * (freedom if freedom < _ONE else _ONE)) >> 16


@micropython.viper
def _expect(
    spreads: ptr32, phase_lags: ptr32, floors: ptr32, activity: ptr32, lags: ptr32, step: int, looseness: int
) -> int:
    """Each band's likely error, as a level under 2^22, and how many states ago it was centred."""
    per_activity = _SPREAD_ACTIVITY + (((_LOOSE_SPREAD_ACTIVITY - _SPREAD_ACTIVITY) * looseness) >> 8)
    for band in range(_BANDS):
        spreads[band] = (((floors[band] >> 8) * _SPREAD_FLOORS) >> 8) + ((activity[band] * per_activity) >> 8)
        phase_lags[band] = ((lags[band] - 1) * step + 256) >> 9
    return 0


@micropython.viper
def _follow_errors(
    errors: ptr32, activity: ptr32, bands: ptr32, tables: ptr32, floors: ptr32, phase_lags: ptr32, state: int
) -> int:
    """The size of what the template at this state leaves of each band: a level, under 2^20.2."""
    for band in range(_BANDS):
        error = bands[band] - tables[band * _STATES + ((state - phase_lags[band]) & (_STATES - 1))]
        if error < 0:
            error = 0 - error
        errors[band] = error
        excess = error - (floors[band] >> 8)
        activity[band] = activity[band] + ((excess if excess > 0 else 0) - activity[band]) // 3
    return 0


class Tracker:
    def __init__(self, workspace: Workspace) -> None:
        self.search: PhaseSearch = PhaseSearch(workspace)
        self.template: Template = Template(workspace)
        self.fit: Fit = Fit()
        self.rhythm: Rhythm = Rhythm()
        self.confidence: Confidence = Confidence()
        self.running: bool = False
        self.waiting: bool = False  # for a beat that has vanished: what was learnt of it is kept
        self.ticks: int = 0  # since the start, up to _OLD_TICKS
        self.turn: int = 0
        self.score: int = 0  # of the latest update
        self.errors_now: ptr32 = zeros(BANDS)  # at the best phase, with no hindsight
        self.activity: ptr32 = zeros(BANDS)  # how far those have lately been over their floors
        self.spreads: ptr32 = zeros(BANDS)
        self.phase_lags: ptr32 = zeros(BANDS)

    def stop(self) -> None:
        self.running = False
        self.confidence.reset()

    def start(self, step: int, floors: ptr32) -> None:
        self.search.reset()
        self.template.reset(step)
        self.fit.reset(floors)
        self.rhythm.reset(step)
        self.confidence.reset()
        fill(self.activity, BANDS, 0)
        fill(self.errors_now, BANDS, 0)
        self.running = True
        self.waiting = False
        self.ticks = self.turn = self.score = 0

    def tick(self, levels: ptr32, bands: ptr32, artifacts: ArtifactDetector, breath: Breath) -> None:
        if not self.running:
            return
        updates = self.ticks - FIT_AGE - FIT_REACH
        following = updates * self.rhythm.step > _FIRST_BEATS
        self._find_phase(bands, following and artifacts.sound_ticks >= BAND_SPAN, breath)
        self.fit.measure(bands, self.template.tables, self.search.phases)
        if updates < 0:
            self.ticks += 1
        elif self.waiting:
            self.score = 0
        elif artifacts.calm_ticks >= LEARNING_SPAN:
            if self.ticks < _OLD_TICKS:
                self.ticks += 1
            self._learn(levels, updates, following, breath)

    def _find_phase(self, bands: ptr32, listening: bool, breath: Breath) -> None:
        step, tables = self.rhythm.step, self.template.tables
        floors, phase_lags = self.fit.floors, self.phase_lags
        cycle = self.confidence.synchrony.state
        looseness = 0
        if cycle[PERIOD] > _PAUSELESS_PERIOD or cycle[SWEEPS] < 2:
            score = self.confidence.mean_score
            looseness = _looseness(score, self.rhythm.disorder(), step, breath.stillness_now)
        _expect(self.spreads, phase_lags, floors, self.activity, BAND_LAGS, step, looseness)
        self.search.tick(step, looseness, listening, tables, bands, self.spreads, phase_lags)
        _follow_errors(
            self.errors_now, self.activity, bands, tables, floors, phase_lags, self.search.phases[0]
        )

    def _learn(self, levels: ptr32, updates: int, following: bool, breath: Breath) -> None:
        fit, template, rhythm = self.fit, self.template, self.rhythm
        fit.weigh(updates, breath.stillness)
        crowded = self.confidence.beats < _CROWDED_BEATS
        template.learn(
            self.search.phases[FIT_AGE], rhythm.step, fit.weighted_errors, fit.weights, fit.floors, crowded
        )
        # Tables are the dearest part, and change slowly: one is made every other tick.
        self.turn = (self.turn + 1) % (2 * TABLES)
        if self.turn % 2 == 0:
            template.refresh(self.turn // 2)
        elif self.turn == 1:
            template.tune(rhythm.step)
        if following:
            rhythm.tick(self.search.phases, self.ticks < _YOUNG_TICKS, breath.stillness)
            score = fit.score() - (_JUMP_PENALTY if rhythm.jumped else 0)
            self.score = (score * breath.stillness) >> 8
            pulse = template.tables[PULSE * _STATES + self.search.phases[FIT_AGE]]
            self.confidence.synchrony.tick(levels, rhythm.step, pulse)
            self.confidence.tick(score, breath.stillness, template.sizes[PULSE], template.sharpness, rhythm)
