"""Where in the beat each tick is: a Viterbi search over 128 phases.

A path pays for every tick that it runs faster or slower than the heart rate, and for how badly the
template at its phase fits each band. For a fixed penalty it may jump from the best phase to any other.
That is how it follows an ectopic beat or a pause, and finds the beat again after a gap.
Penalties are lower for a loose search, which is for beats that have been irregular.
Costs are Q7 of a natural logarithm, and the lowest is taken off at each tick, so none passes 2^13.

A path is one word: its cost, then a bit that is clear if it has just jumped, then the state that it comes
from. So the least word is the cheapest path, and between equals a jump wins, and then the lowest state.
"""

import sys
from array import array

from clearpes_firmware.dsp.support.arithmetic import log2
from clearpes_firmware.dsp.support.buffers import fill, push, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

STATES = const(128)
MOST_SLIP = const(3)  # states in a tick; a path that strays further has jumped
PHASES_KEPT = const(24)

_TRACEBACK = const(16)  # ticks in which a phase may still be revised
_LINK_WORDS = const(STATES // 4)  # a word has the 7-bit links of four states, this far apart
_COST_SHIFT = const(8)
_COST_BITS = const(-1 << _COST_SHIFT)
_UNBROKEN = const(STATES)
_NEVER = const(1 << 28)  # a penalty that no path can pay
# A tick advances by 2 to 19 states. With the last states copied before the first, no slip has to wrap.
_MARGIN = const(24)
_JUMP_COST = const(2000)  # fitted: 1200 to 2800
_LOOSE_JUMP_COST = const(680)  # fitted: 400 to 1040
_STIFFNESS = const(3900)  # the cost of a tick at twice the rate, or at none; fitted: 2400 to 5600
_LOOSE_STIFFNESS = const(2240)  # fitted: 1200 to 3600

# Q6: half of log(1 + z^2 / 3), by eighths of z. Its long tail lets a breath's edge cost every phase alike.
_MISFITS = const(256)
_MOST_SPREADS = const(_MISFITS // 8)
_SCALE = const(8 << 20)
_MISFIT_COSTS = array("i", [((log2(192 + z * z) - log2(192)) * 89) >> 10 for z in range(_MISFITS)])
_TOP_WEIGHT = const(8)
_MIDDLE_WEIGHT = const(6)
_BOTTOM_WEIGHT = const(3)


@micropython.viper
def _extend(paths: ptr32, candidates: ptr32, advance: int, step: int, looseness: int, best: int) -> int:
    """Give each state the cheapest way into it: a slip from a neighbour, or a jump from the `best` state."""
    lowest = paths[_MARGIN + best] & _COST_BITS
    jump = (_JUMP_COST + (((_LOOSE_JUMP_COST - _JUMP_COST) * looseness) >> 8)) << _COST_SHIFT | best
    stiffness = _STIFFNESS + (((_LOOSE_STIFFNESS - _STIFFNESS) * looseness) >> 8)
    reach = (step + 731) // 1463  # 35% of the advance
    penalty_1 = ((stiffness << 18) // (step * step)) << _COST_SHIFT
    penalty_2 = 4 * penalty_1 if reach >= 2 else _NEVER
    penalty_3 = 9 * penalty_1 if reach >= MOST_SLIP else _NEVER
    paths = ptr32(uint(paths) + 4 * (_MARGIN - MOST_SLIP - advance))
    left = STATES
    while left:
        path = paths[MOST_SLIP]
        other = paths[MOST_SLIP - 1]
        if paths[MOST_SLIP + 1] < other:
            other = paths[MOST_SLIP + 1]
        other += penalty_1
        if other < path:
            path = other
        other = paths[MOST_SLIP - 2]
        if paths[MOST_SLIP + 2] < other:
            other = paths[MOST_SLIP + 2]
        other += penalty_2
        if other < path:
            path = other
        other = paths[MOST_SLIP - 3]
        if paths[MOST_SLIP + 3] < other:
            other = paths[MOST_SLIP + 3]
        other += penalty_3
        if other < path:
            path = other
        path -= lowest
        if path > jump:
            path = jump
        candidates[0] = path
        paths = ptr32(uint(paths) + 4)
        candidates = ptr32(uint(candidates) + 4)
        left -= 1
    return 0


@micropython.viper
def _find_misfits(misfits: ptr32, tables: ptr32, bands: ptr32, spreads: ptr32) -> int:
    """How far each band is from each entry of its table, in eighths of its spread.

    A word has a byte for each band. The words are written twice over, so that reading them never wraps.
    The limit keeps each product under 2^28.
    """
    top, middle, bottom = bands[0], bands[1], bands[2]
    top_limit, top_scale = spreads[0] * _MOST_SPREADS - 1, _SCALE // spreads[0]
    middle_limit, middle_scale = spreads[1] * _MOST_SPREADS - 1, _SCALE // spreads[1]
    bottom_limit, bottom_scale = spreads[2] * _MOST_SPREADS - 1, _SCALE // spreads[2]
    left = STATES
    while left:
        misfit = tables[0] - top
        if misfit < 0:
            misfit = -misfit
        if misfit > top_limit:
            misfit = top_limit
        word = (misfit * top_scale) >> 20
        misfit = tables[STATES] - middle
        if misfit < 0:
            misfit = -misfit
        if misfit > middle_limit:
            misfit = middle_limit
        word = (misfit * middle_scale) >> 20 << 8 | word
        misfit = tables[2 * STATES] - bottom
        if misfit < 0:
            misfit = -misfit
        if misfit > bottom_limit:
            misfit = bottom_limit
        word = (misfit * bottom_scale) >> 20 << 16 | word
        misfits[0] = word
        misfits[STATES] = word
        misfits = ptr32(uint(misfits) + 4)
        tables = ptr32(uint(tables) + 4)
        left -= 1
    return 0


@micropython.viper
def _charge(costs: ptr32, candidates: ptr32, misfits: ptr32, phase_lags: ptr32) -> int:
    """Each state pays for each band's misfit where that band was centred: `phase_lags` states ago."""
    top = ptr32(uint(misfits) + 4 * (STATES - phase_lags[0]))
    middle = ptr32(uint(misfits) + 4 * (STATES - phase_lags[1]))
    bottom = ptr32(uint(misfits) + 4 * (STATES - phase_lags[2]))
    state = STATES
    while state:
        state -= 1
        cost = costs[top[state] & 255] * _TOP_WEIGHT
        cost = costs[middle[state] >> 8 & 255] * _MIDDLE_WEIGHT + cost
        cost = costs[bottom[state] >> 16] * _BOTTOM_WEIGHT + cost
        candidates[state] = (cost << _COST_SHIFT) + candidates[state]
    return 0


@micropython.viper
def _settle(paths: ptr32, candidates: ptr32) -> int:
    """Make the candidates the paths that the next tick extends. Returns the state of the cheapest."""
    margin = paths
    paths = ptr32(uint(paths) + 4 * _MARGIN)
    best = _NEVER
    origin = _UNBROKEN
    while origin < _UNBROKEN + STATES:
        path = candidates[0] & _COST_BITS | origin
        paths[0] = path
        if path < best:
            best = path
        paths = ptr32(uint(paths) + 4)
        candidates = ptr32(uint(candidates) + 4)
        origin += 1
    for state in range(_MARGIN):
        margin[state] = margin[STATES + state]
    return best & (STATES - 1)


@micropython.viper
def _trace(candidates: ptr32, links: ptr32, phases: ptr32, slot: int) -> int:
    """Store this tick's links in a ring, and follow them back from phases[0]."""
    row = ptr32(uint(links) + 4 * _LINK_WORDS * slot)
    for word in range(_LINK_WORDS):
        packed = candidates[0] & 127 | (candidates[_LINK_WORDS] & 127) << 7
        row[word] = (
            packed | (candidates[2 * _LINK_WORDS] & 127) << 14 | (candidates[3 * _LINK_WORDS] & 127) << 21
        )
        candidates = ptr32(uint(candidates) + 4)
    state = phases[0]
    for age in range(1, _TRACEBACK + 1):
        state = (links[slot * _LINK_WORDS + (state & (_LINK_WORDS - 1))] >> (7 * (state >> 5))) & 127
        if state == phases[age]:  # it has joined the last tick's best path, so the rest stands
            break
        phases[age] = state
        slot = slot - 1 if slot > 0 else _TRACEBACK - 1
    return 0


class Workspace:
    """What a tracker needs only within its tick, so that all the trackers can share one."""

    def __init__(self) -> None:
        self.candidates: ptr32 = zeros(STATES)
        self.misfits: ptr32 = zeros(2 * STATES)


class PhaseSearch:
    def __init__(self, workspace: Workspace) -> None:
        # The best path, by age: phases[age] goes with levels[age + 1].
        self.phases: ptr32 = zeros(PHASES_KEPT)
        self.paths: ptr32 = zeros(_MARGIN + STATES + 1)  # the last is read only at a penalty of _NEVER
        self.links: ptr32 = zeros(_TRACEBACK * _LINK_WORDS)
        self.candidates: ptr32 = workspace.candidates
        self.misfits: ptr32 = workspace.misfits
        self.slot: int = 0
        self.carry: int = 0  # the part of a state that the last advance left over

    def reset(self) -> None:
        fill(self.candidates, STATES, _JUMP_COST << _COST_SHIFT)
        self.candidates[0] = 0
        _settle(self.paths, self.candidates)
        fill(self.phases, PHASES_KEPT, 0)
        fill(self.links, _TRACEBACK * _LINK_WORDS, 0)
        self.slot = self.carry = 0

    def tick(
        self,
        step: int,
        looseness: int,
        listening: bool,
        tables: ptr32,
        bands: ptr32,
        spreads: ptr32,
        phase_lags: ptr32,
    ) -> None:
        """With nothing to listen to, the path coasts at the heart rate."""
        candidates, phases = self.candidates, self.phases
        advance = self.carry + step
        self.carry = advance & 511
        _extend(self.paths, candidates, advance >> 9, step, looseness, phases[0])
        if listening:
            _find_misfits(self.misfits, tables, bands, spreads)
            _charge(_MISFIT_COSTS, candidates, self.misfits, phase_lags)
        push(phases, PHASES_KEPT, _settle(self.paths, candidates))
        self.slot = (self.slot + 1) % _TRACEBACK
        _trace(candidates, self.links, phases, self.slot)
