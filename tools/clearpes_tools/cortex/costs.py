"""Cycles for MicroPython's helpers, which count as part of the kernel that calls them."""

INTEGER_ARGUMENT = 50
BUFFER_ARGUMENT = 240
RESULT = 40
DIVISION = 60  # the RP2040's divider takes 8, inside two functions that mend the sign and save its state
