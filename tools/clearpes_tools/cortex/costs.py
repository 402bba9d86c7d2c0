"""What MicroPython itself is taken to cost on an RP2040, in cycles. These are estimates: see docs/speed.md.

Each is the instructions that MicroPython 1.28 takes for it on x86-64, counted by callgrind, times a
scale that comes from MicroPython's published benchmark scores.
"""

_CYCLES_PER_INSTRUCTION = 2

# The runtime's helpers, which count as part of the kernel that calls them.
INTEGER_ARGUMENT = 25 * _CYCLES_PER_INSTRUCTION
BUFFER_ARGUMENT = 120 * _CYCLES_PER_INSTRUCTION
RESULT = 20 * _CYCLES_PER_INSTRUCTION
DIVISION = 60  # the RP2040's divider takes 8, inside two functions that mend the sign and save its state

_INSTRUCTIONS = {
    "local": 15,  # a load or a store
    "literal": 25,
    "global": 105,
    "attribute load": 85,
    "attribute store": 135,
    "element load": 140,
    "element store": 190,
    "operator": 70,
    "division": 100,  # with DIVISION's share
    "branch": 80,
    "loop turn": 270,
    "call": 130,  # all that a kernel needs
    "frame": 420,  # what an interpreted function adds to that
    "method lookup": 400,  # over an attribute's
    "builtin lookup": 470,  # over a global's, and with the function's own work
}
OPERATIONS = {name: count * _CYCLES_PER_INSTRUCTION for name, count in _INSTRUCTIONS.items()}
