"""The flow veto: a cut that keeps step with the airflow is the breath, so it is withdrawn and flagged.

Keeping step is a relay correlation, mean(x * sign(y)) / mean(|x|), which needs no products and so
takes a preterm's flow and an adult's alike. Flow and volume are a quarter turn apart, so the squares
of the two correlations add up to a coherence that ignores the lung's lag and the sensor's sign.

The heart ripples the flow too. That is told from a breath in two ways: it is small beside the flow
that was seen before a hold, and it doesn't keep step with the whole of Pes.
"""

import sys

from clearpes_firmware.dsp.output.delay_line import DelayLine
from clearpes_firmware.dsp.signals import IRREGULAR, NO_HEART, WARMING_UP
from clearpes_firmware.dsp.support.buffers import fill, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

_ONE = const(256)
_TICK_SAMPLES = const(8)
_FULL_SCALE = const(32767)

# Time constants, as shifts: 2^n ticks.
_BASELINE = const(6)  # 2.6 s: longer than any rhythm that could be taken for a heart
_LEAK = const(4)  # 0.6 s: integrates all that is faster than 15 a minute
_EVIDENCE = const(8)  # 10 s: a heart slips a whole turn against a breath that is 6 a minute from it
_USUAL = const(14)  # 11 minutes: outlasts any hold

_LEAST_TICKS = const(40)  # of cutting: a turn at the slowest heart rate, and within the delay of `pes`
_LEAST_CROSSINGS = const(2)  # of zero by volume, meanwhile: within one breath any cut can seem in step
_EDGE_TICKS = const(8)  # the decimator rings this long after a step
_LEAST_FLOW = const(8192)  # 2 mL/s as a sum: a fifth of what breaths of 5 mL average
_QUIET = const(3)  # flow under a third of the usual is a hold, or a sensor that has died
# Q8 coherences. The breath's own cut has over 0.65, and a heart that sits on its second harmonic 0.35.
_CUT_IN_STEP = const(120)
_PES_IN_STEP = const(80)  # a breath's flow has over 0.35, and the ripple of a usual heart 0.1
_FADE = const(16)  # Q8 a tick
_KEPT_FLAGS = 0xFF - WARMING_UP - IRREGULAR

# The state. Signals are in sixteenths of a count, within 2^21.
_FLOW_BASE = const(0)
_PES_BASE = const(1)
_VOLUME = const(2)
_SWING = const(3)  # Pes, filtered as flow is into volume
_USUAL_FLOW = const(4)
_CUT_TICKS = const(5)
_VETOED = const(6)
_GAIN = const(7)  # Q8: how much of the cut is let through
# Sums, each 2^_EVIDENCE times its mean. The first four stand still while nothing is cut.
_CUT_FLOW_SIZE = const(8)
_CUT_VOLUME_SIZE = const(9)
_FLOW_BY_CUT = const(10)
_VOLUME_BY_CUT = const(11)
_FLOW_SIZE = const(12)
_SWING_SIZE = const(13)
_SWING_BY_FLOW = const(14)
_SWING_BY_VOLUME = const(15)
_TERM = const(8)  # from a sum to this tick's term of it
_CUT_CROSSINGS = const(24)
_STATE = const(25)


@micropython.viper
def _gather(state: ptr32, flow: int, level: int, cut: int, calm_ticks: int) -> int:
    if flow > _FULL_SCALE or flow < 0 - _FULL_SCALE:  # MISSING too
        flow = 0
    else:
        flow = (flow << 4) - (state[_FLOW_BASE] >> _BASELINE)
        state[_FLOW_BASE] = state[_FLOW_BASE] + flow
    if calm_ticks < _EDGE_TICKS:  # neither the first level nor a spasm is a swing
        state[_PES_BASE] = level << _BASELINE
    level -= state[_PES_BASE] >> _BASELINE
    state[_PES_BASE] = state[_PES_BASE] + level
    swing = state[_SWING] + ((level - state[_SWING]) >> _LEAK)
    volume = state[_VOLUME] + ((flow - state[_VOLUME]) >> _LEAK)
    if cut != 0 and (volume ^ state[_VOLUME]) < 0 and state[_CUT_CROSSINGS] < _LEAST_CROSSINGS:
        state[_CUT_CROSSINGS] = state[_CUT_CROSSINGS] + 1
    state[_SWING] = swing
    state[_VOLUME] = volume
    flow -= volume  # now that volume's own slope

    terms = ptr32(uint(state) + 4 * _TERM)
    terms[_CUT_FLOW_SIZE] = flow if flow > 0 else 0 - flow
    terms[_CUT_VOLUME_SIZE] = volume if volume > 0 else 0 - volume
    terms[_FLOW_BY_CUT] = flow if cut > 0 else 0 - flow
    terms[_VOLUME_BY_CUT] = volume if cut > 0 else 0 - volume
    terms[_FLOW_SIZE] = terms[_CUT_FLOW_SIZE]
    terms[_SWING_SIZE] = swing if swing > 0 else 0 - swing
    terms[_SWING_BY_FLOW] = swing if flow > 0 else 0 - swing
    terms[_SWING_BY_VOLUME] = swing if volume > 0 else 0 - swing
    # With no cut the verdict on it stands, so a method that comes back to the breath is stopped at once.
    at = _FLOW_SIZE
    if cut:
        at = _CUT_FLOW_SIZE
        state[_CUT_TICKS] = state[_CUT_TICKS] + int(state[_CUT_TICKS] < _LEAST_TICKS)
    while at <= _SWING_BY_VOLUME:
        state[at] = state[at] + terms[at] - (state[at] >> _EVIDENCE)
        at += 1
    return 0


@micropython.viper
def _judge(state: ptr32) -> int:
    """The gain, which fades out while both the cut and Pes keep step with a flow that is a breath's."""
    flow = state[_FLOW_SIZE]
    usual = state[_USUAL_FLOW] - (state[_USUAL_FLOW] >> _USUAL) - 1
    state[_USUAL_FLOW] = usual if usual > flow else flow
    vetoed = 0
    seen = state[_CUT_TICKS] + state[_CUT_CROSSINGS]
    if flow > _LEAST_FLOW and flow * _QUIET > usual and seen == _LEAST_TICKS + _LEAST_CROSSINGS:
        # Less keeps a veto up: far less for Pes, which a step or a drift swamps for a while.
        standing = state[_VETOED]
        first = state[_FLOW_BY_CUT] // ((state[_CUT_FLOW_SIZE] >> 8) + 1)
        second = state[_VOLUME_BY_CUT] // ((state[_CUT_VOLUME_SIZE] >> 8) + 1)
        if first * first + second * second > _CUT_IN_STEP * (_ONE - standing * (_ONE >> 2)):
            first = state[_SWING_BY_FLOW] // ((state[_SWING_SIZE] >> 8) + 1)
            second = state[_SWING_BY_VOLUME] // ((state[_SWING_SIZE] >> 8) + 1)
            vetoed = int(first * first + second * second > (_PES_IN_STEP * _ONE) >> 2 * standing)
    state[_VETOED] = vetoed
    gain = state[_GAIN]
    if vetoed:
        if gain > 0:
            gain -= _FADE
    elif gain < _ONE:
        gain += _FADE
    state[_GAIN] = gain
    return gain


@micropython.viper
def _scale(live_cuts: ptr32, cuts: ptr32, gain: int) -> int:
    for i in range(_TICK_SAMPLES):
        live_cuts[i] = (live_cuts[i] * gain) >> 8
        cuts[i] = (cuts[i] * gain) >> 8
    return 0


class FlowVeto:
    """Judges the `live` cut, which is as new as the flow, so `pes` is spared the first 1.6 s of a mistake."""

    def __init__(self) -> None:
        self.state: ptr32 = zeros(_STATE)

    def reset(self) -> None:
        fill(self.state, _STATE, 0)
        self.state[_GAIN] = _ONE

    def tick(self, flow: int, level: int, calm_ticks: int, line: DelayLine) -> None:
        """`flow` is one sample in counts, or MISSING, and `level` is this tick's Pes."""
        _gather(self.state, flow, level, line.live_cuts[0], calm_ticks)
        gain = _judge(self.state)
        if gain < _ONE:
            _scale(line.live_cuts, line.cuts, gain)
            line.live_flags = line.live_flags & _KEPT_FLAGS | NO_HEART
            line.flags = line.flags & _KEPT_FLAGS | NO_HEART
            line.heart_rate = 0
