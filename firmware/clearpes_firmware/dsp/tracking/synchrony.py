"""How one tracker's pulse stands to the breath that it leaves behind.

A mean over exactly one beat holds none of the pulse, so what still moves in it is the breath. Each cycle of
that starts a sweep, and the pulse is averaged over the sweeps. A harmonic of the breath keeps step with the
breath and survives the average, however the breaths vary. A heart drifts through them and cancels.

If the pulse is the breath itself, all that it leaves is how one breath differs from the next. That is small,
and its cycles are short and of random length.
"""

import sys

from clearpes_firmware.dsp.support.buffers import fill, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

# Slots of the state.
MOVEMENT = const(0)  # the range of three means over a beat, as a level
MEAN_MOVEMENT = const(1)  # Q8
PERIOD = const(2)  # of the breath, in Q4 ticks
SCATTER = const(3)  # Q8: how much one cycle's length differs from the last
COHERENCE = const(4)  # Q8: the share of the pulse that keeps step with the breath
SWEEPS = const(5)  # that those are judged from
_TICKS = const(6)
_AGE = const(7)  # of this sweep, in ticks
_LAST_AGE = const(8)
_FALLEN = const(9)
_LOCKED_SIZE = const(10)
_WHOLE_SIZE = const(11)
_SLOTS = const(12)

_RANDOM_SCATTER = const(110)  # that of noise
_SPACING = const(10)  # ticks between the means: half a cycle at 75 breaths a minute, and blind only at 150
_MOVEMENT_TICKS = const(300)  # a breath at 5 a minute, the slowest
# After these a movement counts as three means at most, so that a few odd breaths don't pass for a rhythm.
_FIRST_SWEEPS = const(3)
_MOST_MEANS = const(3)
_COUNT = const(16)  # as a level
_SWEEP_TICKS = const(32)
_MEMORY_SWEEPS = const(16)
_PERIOD_SWEEPS = const(4)
_LONGEST_RANDOM_CYCLE = const(7 << 16)  # Q16 beats: a longer cycle is a slower rhythm, however uneven
_PRIOR_COHERENCE = const(200)
_ONE = const(256)


@micropython.viper
def _follow_breath(levels: ptr32, state: ptr32, step: int) -> int:
    """Returns the breath's slope: the change between two means. A Q4 sum is under 2^28.6."""
    ticks = (1 << 20) // step  # Q4
    newest = slope = low = high = 0
    for i in range(3):
        beat = ptr32(uint(levels) + 4 * _SPACING * i)
        mean = 0
        left = ticks >> 4
        while left:
            mean += beat[0]
            beat = ptr32(uint(beat) + 4)
            left -= 1
        mean = ((mean << 4) + (ticks & 15) * beat[0]) // ticks
        if i == 0:
            newest = mean
        change = newest - mean
        if i == 1:
            slope = change
        if change < low:
            low = change
        if change > high:
            high = change
    if state[_TICKS] < _MOVEMENT_TICKS:
        state[_TICKS] = state[_TICKS] + 1
    movement = high - low
    state[MOVEMENT] = movement
    mean = state[MEAN_MOVEMENT]
    most = (mean >> 8) * _MOST_MEANS + _COUNT
    if movement > most and state[SWEEPS] >= _FIRST_SWEEPS:
        movement = most
    state[MEAN_MOVEMENT] = mean + ((movement << 8) - mean) // state[_TICKS]
    return slope


@micropython.viper
def _sweep(state: ptr32, average: ptr32, slope: int, pulse: int) -> int:
    """Returns 1 when a cycle ends: the slope has been well down and is well up. Sums are within 2^24."""
    age = state[_AGE]
    if age < _SWEEP_TICKS and state[SWEEPS]:
        mean = average[age] + (pulse - average[age]) // state[SWEEPS]
        average[age] = mean
        state[_LOCKED_SIZE] = state[_LOCKED_SIZE] + (mean if mean > 0 else 0 - mean)
        state[_WHOLE_SIZE] = state[_WHOLE_SIZE] + (pulse if pulse > 0 else 0 - pulse)
    if age < _MOVEMENT_TICKS:
        state[_AGE] = age + 1
    if age << 4 > state[PERIOD] and state[SWEEPS] < 2:
        state[PERIOD] = age << 4
    threshold = state[MEAN_MOVEMENT] >> 9
    if slope < 0 - threshold:
        state[_FALLEN] = 1
    return state[_FALLEN] if slope > threshold else 0


def _close_sweep(state: ptr32, step: int) -> None:
    """Once a breath, so it is left as bytecode, which takes less heap."""
    sweeps = state[SWEEPS]
    age = state[_AGE]
    if sweeps:
        memory = sweeps if sweeps < _PERIOD_SWEEPS else _PERIOD_SWEEPS
        period = age << 4
        # A cough hides some cycles, which mustn't make a fast breath look slow.
        if sweeps > _PERIOD_SWEEPS and period > 2 * state[PERIOD]:
            period = 2 * state[PERIOD]
        state[PERIOD] = state[PERIOD] + (period - state[PERIOD]) // memory
        if sweeps > 1:  # the average of one sweep is the pulse itself
            share = state[_LOCKED_SIZE] // ((state[_WHOLE_SIZE] >> 8) + 1)
            state[COHERENCE] = (state[COHERENCE] + (share if share < _ONE else _ONE)) >> 1
        change = 0
        if age * step < _LONGEST_RANDOM_CYCLE:
            change = ((age - state[_LAST_AGE]) << 9) // (age + state[_LAST_AGE])
            change = change if change > 0 else 0 - change
            if sweeps == 1:
                change = _RANDOM_SCATTER
        state[SCATTER] = (state[SCATTER] * sweeps + change + ((sweeps + 1) >> 1)) // (sweeps + 1)
    if sweeps < _MEMORY_SWEEPS:
        state[SWEEPS] = sweeps + 1
    state[_LAST_AGE] = age
    state[_AGE] = 0
    state[_FALLEN] = 0
    state[_LOCKED_SIZE] = 0
    state[_WHOLE_SIZE] = 0


class Synchrony:
    def __init__(self) -> None:
        self.state: ptr32 = zeros(_SLOTS)
        self.average: ptr32 = zeros(_SWEEP_TICKS)  # of the pulse, by ticks into a sweep

    def reset(self) -> None:
        """Until sweeps show otherwise, the pulse is taken to be part of the breath."""
        fill(self.state, _SLOTS, 0)
        fill(self.average, _SWEEP_TICKS, 0)
        self.state[COHERENCE] = _PRIOR_COHERENCE
        self.state[SCATTER] = _RANDOM_SCATTER

    def tick(self, levels: ptr32, step: int, pulse: int) -> None:
        state = self.state
        if _sweep(state, self.average, _follow_breath(levels, state, step), pulse):
            _close_sweep(state, step)
