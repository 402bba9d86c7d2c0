"""The flow veto: a pulse that is hardly faster than the breaths in the airflow may be those breaths.

Pes alone takes its largest slow rhythm for the breath, which is wrong for an infant who breathes between
mandatory breaths, and under an oscillator. Flow shows every breath, so they are counted there. A count
ignores the lung's lag and the sensor's sign, scale and offset, and how well the cut follows the breath.

The heart ripples the flow too, but by little beside the flow that was seen before a pause or a hold.
"""

import sys

from clearpes_firmware.dsp.output.delay_line import DelayLine
from clearpes_firmware.dsp.signals import IRREGULAR, NO_HEART, WARMING_UP
from clearpes_firmware.dsp.support.buffers import fill, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32

_ONE = const(256)
_TICK_SAMPLES = const(8)
_FULL_SCALE = const(32767)
_HALF_CYCLE = const(1 << 15)  # a rate is a `step`: Q16 of a cycle in each tick

# Time constants, as shifts: 2^n ticks.
_BASELINE = const(6)  # 2.6 s: longer than any rhythm that could be taken for a heart
_COUNT = const(7)  # 5 s: three beats of the slowest heart
_SIZE = const(8)  # 10 s: a whole slow breath
_USUAL = const(13)  # 5 minutes: outlasts a hold

_LEAST_FLOW = const(8192)  # 2 mL/s as a sum: a fifth of what breaths of 5 mL average
# Q4 of the usual mean flow. A breath swings by over 3 times that mean.
_LEAST_SWING = const(9)
_LARGEST_FLOW = const(12)  # flow is clipped here, since a notch in a large flow is no breath
# Q8 breaths in a beat. Over 2/3 the heart is left in from Pes alone too.
_MOST_BREATHS = const(171)
_MOST_BREATHS_TO_LIFT = const(144)
# Q8, summed over the lags. White noise has 0.2, and any mix of a slow breath and an oscillation over 1.
_LEAST_CORRELATION = const(176)
_LAGS = const(4)
_FADE = const(16)  # Q8 a tick
_KEPT_FLAGS = 0xFF - WARMING_UP - IRREGULAR

# The state. Flow is in sixteenths of a count, within 2^20, and a sum is 2^n times its mean.
_EARLIER = const(0)  # flow, by lag
_CORRELATIONS = const(4)  # sums of flow times the sign of each of those
_FLOW_BASE = const(8)
_FLOW_SIZE = const(9)
_USUAL_FLOW = const(10)
_FALLING = const(11)
_EXTREME = const(12)  # of flow, since it last turned
_BREATHS = const(13)  # a sum of steps
_VETOED = const(14)
_GAIN = const(15)  # Q8: how much of the cut is let through
_WEIGHT = const(16)  # Q8: the ticks that are in a sum, which are fewer at first
_STATE = const(17)


@micropython.viper
def _count(state: ptr32, flow: int) -> int:
    """Each time that flow turns back by the least swing is half a breath."""
    if flow > _FULL_SCALE or flow < 0 - _FULL_SCALE:  # MISSING too
        flow = 0
    else:
        flow = (flow << 4) - (state[_FLOW_BASE] >> _BASELINE)
        state[_WEIGHT] = state[_WEIGHT] + _ONE - (state[_WEIGHT] >> _SIZE)
        ticks = (state[_WEIGHT] + (_ONE >> 1)) >> 8
        if ticks < 1 << _BASELINE:  # the mean so far, or an offset would pass for a large breath
            state[_FLOW_BASE] = state[_FLOW_BASE] + (flow << _BASELINE) // ticks
            flow -= flow // ticks
        else:
            state[_FLOW_BASE] = state[_FLOW_BASE] + flow
    newer = flow
    for lag in range(_LAGS):
        earlier = state[_EARLIER + lag]
        state[_EARLIER + lag] = newer
        newer = earlier
        total = state[_CORRELATIONS + lag]
        state[_CORRELATIONS + lag] = total - (total >> _SIZE) + (flow if earlier > 0 else 0 - flow)
    size = state[_FLOW_SIZE] - (state[_FLOW_SIZE] >> _SIZE) + (flow if flow > 0 else 0 - flow)
    usual = state[_USUAL_FLOW] - (state[_USUAL_FLOW] >> _USUAL) - 1
    usual = usual if usual > size else size
    state[_FLOW_SIZE] = size
    state[_USUAL_FLOW] = usual

    flow *= state[_WEIGHT] >> 8  # to the scale of a sum
    most = (usual >> 4) * _LARGEST_FLOW
    flow = most if flow > most else 0 - most if flow < 0 - most else flow
    breaths = state[_BREATHS] - (state[_BREATHS] >> _COUNT)
    back = flow - state[_EXTREME] if state[_FALLING] else state[_EXTREME] - flow
    if back < 0:
        state[_EXTREME] = flow
    elif back > (usual >> 4) * _LEAST_SWING and size > _LEAST_FLOW:
        state[_EXTREME] = flow
        state[_FALLING] = 1 - state[_FALLING]
        breaths += _HALF_CYCLE
    state[_BREATHS] = breaths
    return 0


@micropython.viper
def _judge(state: ptr32, step: int) -> int:
    """The gain. With no cut the verdict stands, so a return to the breath is stopped at once."""
    if step:
        vetoed = 0
        most = _MOST_BREATHS_TO_LIFT if state[_VETOED] else _MOST_BREATHS
        if state[_BREATHS] > (step * most) >> (8 - _COUNT):
            # The noise of an idle sensor turns often too, but has no memory.
            total = 0
            for lag in range(_LAGS):
                correlation = state[_CORRELATIONS + lag]
                total += correlation if correlation > 0 else 0 - correlation
            vetoed = int(total > (state[_FLOW_SIZE] >> 8) * _LEAST_CORRELATION)
        state[_VETOED] = vetoed
    gain = state[_GAIN]
    if state[_VETOED]:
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
    """Acts on both cuts at once, so `pes`, which is older, is spared 1.6 s of a mistake."""

    def __init__(self) -> None:
        self.state: ptr32 = zeros(_STATE)

    def reset(self) -> None:
        fill(self.state, _STATE, 0)
        self.state[_GAIN] = _ONE

    def tick(self, flow: int, step: int, line: DelayLine) -> None:
        """`flow` is one sample in counts, or MISSING. `step` is the rate of the pulse being cut, or 0."""
        _count(self.state, flow)
        gain = _judge(self.state, step)
        if gain < _ONE:
            _scale(line.live_cuts, line.cuts, gain)
            line.live_flags = line.live_flags & _KEPT_FLAGS | NO_HEART
            line.flags = line.flags & _KEPT_FLAGS | NO_HEART
            line.heart_rate = 0
