"""Where in the beat each tick is: a Viterbi search over 128 phases.

A path pays for every tick that it runs faster or slower than the heart rate, and for how badly the
template at its phase fits each band. For a fixed fine it may jump from the best phase to any other.
That is how it follows an ectopic beat or a pause, and finds the beat again after a gap.
Fines are lower for a loose search, which is for beats that have been irregular.
Costs are Q7 of a natural logarithm, and the lowest is taken off at each tick, so none passes 2^13.
"""

import sys
from array import array

from clearpes_firmware.dsp.arithmetic import clamp, log2
from clearpes_firmware.dsp.buffers import fill, push, zeros

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.viper import const, micropython, ptr32

STATES = const(128)
MOST_SLIP = const(3)  # states in a tick; a path that strays further has jumped
PHASES_KEPT = const(24)

_HINDSIGHT = const(20)  # ticks in which a phase may still be revised
_LINK_WORDS = const(STATES // 4)  # four 7-bit links to the word
_JUMP_COST = const(2000)
_LOOSE_JUMP_COST = const(680)
_STIFFNESS = const(3900)  # the cost of a tick at twice the rate, or at none
_LOOSE_STIFFNESS = const(2240)

# Q6: half of log(1 + z^2 / 3), by eighths of z. Its long tail lets a breath's edge cost every phase alike.
_MISFITS = const(256)
_MISFIT_COSTS = array("i", [((log2(192 + z * z) - log2(192)) * 89) >> 10 for z in range(_MISFITS)])


@micropython.viper
def _spread(
    costs: ptr32, next_costs: ptr32, sources: ptr32, advance: int, reach: int, slip_cost: int, jump_cost: int
) -> int:
    """Offer each state the paths that can slip into it. One that costs more than a jump can't win."""
    for source in range(STATES):
        if costs[source] < jump_cost:
            slip = 0 - reach
            while slip <= reach:
                cost = costs[source] + slip_cost * slip * slip
                state = (source + advance + slip) & (STATES - 1)
                if cost < next_costs[state]:
                    next_costs[state] = cost
                    sources[state] = source
                slip += 1
    return 0


@micropython.viper
def _charge(
    costs: ptr32,
    tables: ptr32,
    start: int,
    behind: int,
    seen: int,
    spread: int,
    weight: int,
    misfit_costs: ptr32,
) -> int:
    limit = spread * (_MISFITS // 8) - 1
    scale = (8 << 20) // spread
    for state in range(STATES):
        misfit = seen - tables[start + ((state - behind) & (STATES - 1))]
        if misfit < 0:
            misfit = 0 - misfit
        if misfit > limit:
            misfit = limit
        costs[state] += weight * misfit_costs[(misfit * scale) >> 20]
    return 0


@micropython.viper
def _settle(costs: ptr32, next_costs: ptr32) -> int:
    """Make the next costs current, with the lowest at zero, and return its state."""
    best = 0
    for state in range(STATES):
        if next_costs[state] < next_costs[best]:
            best = state
    lowest = next_costs[best]
    for state in range(STATES):
        costs[state] = next_costs[state] - lowest
    return best


@micropython.viper
def _trace(links: ptr32, sources: ptr32, phases: ptr32, slot: int) -> int:
    """Store this tick's links in a ring, and follow them back from phases[0]."""
    for word in range(_LINK_WORDS):
        at = 4 * word
        packed = sources[at] | sources[at + 1] << 7 | sources[at + 2] << 14 | sources[at + 3] << 21
        links[slot * _LINK_WORDS + word] = packed
    state = phases[0]
    for age in range(1, _HINDSIGHT + 1):
        state = (links[slot * _LINK_WORDS + (state >> 2)] >> (7 * (state & 3))) & (STATES - 1)
        phases[age] = state
        slot = slot - 1 if slot > 0 else _HINDSIGHT - 1
    return 0


class PhaseSearch:
    """Each tick: `begin`, then `weigh` for each band, then `finish`."""

    def __init__(self) -> None:
        # The best path, by age: phases[age] goes with levels[age + 1].
        self.phases: ptr32 = zeros(PHASES_KEPT)
        self.costs: ptr32 = zeros(STATES)
        self.next_costs: ptr32 = zeros(STATES)
        self.sources: ptr32 = zeros(STATES)
        self.links: ptr32 = zeros(_HINDSIGHT * _LINK_WORDS)
        self.slot: int = 0
        self.carry: int = 0  # the part of a state that the last advance left over

    def reset(self) -> None:
        fill(self.costs, STATES, _JUMP_COST)
        self.costs[0] = 0
        fill(self.phases, PHASES_KEPT, 0)
        fill(self.links, _HINDSIGHT * _LINK_WORDS, 0)
        self.slot = self.carry = 0

    def begin(self, step: int, looseness: int) -> None:
        jump_cost = _JUMP_COST + (((_LOOSE_JUMP_COST - _JUMP_COST) * looseness) >> 8)
        stiffness = _STIFFNESS + (((_LOOSE_STIFFNESS - _STIFFNESS) * looseness) >> 8)
        advance = (self.carry + step) >> 9
        self.carry = (self.carry + step) & 511
        reach = clamp((step + 731) // 1463, 1, MOST_SLIP)  # 35% of the advance
        fill(self.next_costs, STATES, jump_cost)
        fill(self.sources, STATES, self.phases[0])
        slip_cost = (stiffness << 18) // (step * step)
        _spread(self.costs, self.next_costs, self.sources, advance, reach, slip_cost, jump_cost)

    def weigh(self, tables: ptr32, band: int, behind: int, seen: int, spread: int, weight: int) -> None:
        """Charge each state for a band's value, which was centred `behind` states ago."""
        _charge(self.next_costs, tables, band * STATES, behind, seen, spread, weight, _MISFIT_COSTS)

    def finish(self) -> None:
        push(self.phases, PHASES_KEPT, _settle(self.costs, self.next_costs))
        self.slot = (self.slot + 1) % _HINDSIGHT
        _trace(self.links, self.sources, self.phases, self.slot)

    def slip(self, age: int, ticks: int, step: int) -> int:
        """How far the path gained on the heart rate from `age + ticks` to `age`, as a Q16 phase."""
        gained = ((self.phases[age] - self.phases[age + ticks]) << 9) - ticks * step
        return ((gained + 32768) & 65535) - 32768
