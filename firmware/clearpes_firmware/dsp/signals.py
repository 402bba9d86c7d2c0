"""The numbers that go into the core and come out of it."""

import sys

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const

RATE_HZ = const(200)
COUNTS_PER_CMH2O = const(100)
FULL_SCALE = const(32767)  # a sample at + or - this is saturated
MISSING = const(-32768)  # a sample that was lost or could not be read
COUNTS_PER_BPM = const(10)  # a heart rate of 0 is "not known"

# Methods.
ADAPTIVE = const(0)
SSA = const(1)
METHOD_COUNT = const(2)

# Where the notch of `ssa` can be fixed, as heart rates.
LOWEST_NOTCH = const(30 * COUNTS_PER_BPM)
HIGHEST_NOTCH = const(240 * COUNTS_PER_BPM)

# Each input sample gives one result: these fields, in this order.
LIVE = const(0)  # live_delay samples late
LIVE_FLAGS = const(1)  # the flags of that `live` sample
PES = const(2)  # pes_delay samples late, as are the next two
HEART_RATE = const(3)
FLAGS = const(4)
RESULT_FIELDS = const(5)

# Flag bits.
WARMING_UP = const(1)
NO_HEART = const(2)
IRREGULAR = const(4)
SPASM = const(8)
SATURATED = const(16)
FLAT = const(32)
GAP = const(64)
