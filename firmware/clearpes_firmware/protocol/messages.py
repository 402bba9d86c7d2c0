"""What frames mean: their types, and the place of each field from the start of the payload.

These numbers are frozen. A later version may add types, and fields at the end of a payload.
"""

import sys

if sys.implementation.name == "micropython":
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const

VERSION = const(1)
BAUD = const(115200)

# Indices and counters wrap here, every 15.5 days at 200 Hz, so that no sum of them reaches 2^30.
COUNTER_MASK = const(0xFFFFFFF)

# From the host.
IDENTIFY = const(0x01)
STATUS = const(0x02)
START = const(0x03)
STOP = const(0x04)
CONFIGURE = const(0x05)
REPLAY = const(0x06)
STORE = const(0x07)
HEALTH = const(0x08)
SPECTRUM = const(0x09)
LEAVE = const(0x0A)

# From the board.
REPLY = const(0x80)
RESULTS = const(0x81)

# Every reply begins with these, and the command's own answer follows.
REPLY_COMMAND = const(0)
REPLY_OUTCOME = const(1)
REPLY_HEADER_BYTES = const(2)

# Outcomes.
OK = const(0)
UNKNOWN_COMMAND = const(1)
BAD_ARGUMENT = const(2)
WRONG_STATE = const(3)
UNSUPPORTED = const(4)
OUT_OF_ORDER = const(5)
STORE_FAILED = const(6)

# Where a run's samples come from.
IDLE = const(0)
FROM_SENSORS = const(1)
FROM_REPLAY = const(2)
FROM_SELF_TEST = const(3)

# IDENTIFY sends an offset. The answer repeats it, and adds the total size and a page of the text.
PAGE_OFFSET = const(0)
PAGE_REQUEST_BYTES = const(2)
PAGE_TOTAL = const(2)
PAGE_TEXT = const(4)

# START sends these four fields. The answer to START, STOP and STATUS adds the two counters.
RUN_ID = const(0)
RUN_INDEX = const(2)
RUN_SOURCE = const(6)
RUN_METHOD = const(7)
START_BYTES = const(8)
STATUS_DROPPED_SAMPLES = const(8)
STATUS_DAMAGED_FRAMES = const(12)
STATUS_BYTES = const(16)
STORED_METHOD = const(0xFF)  # in START: whichever the settings name

# CONFIGURE sends a key to read a setting, and a value as well to change it. The answer has both.
SETTING_KEY = const(0)
SETTING_VALUE = const(1)
SETTING_BYTES = const(5)  # STORE sends any number of these

# The answer to HEALTH.
HEALTH_SELF_TEST = const(0)
HEALTH_WORST_BLOCK_MS = const(4)
HEALTH_BUSY_MS = const(8)
HEALTH_MOST_WAITING = const(12)
HEALTH_FREE_HEAP = const(16)
HEALTH_BYTES = const(20)

# Verdicts of the self-test.
NOT_RUN = const(0)
PASSED = const(1)
FAILED = const(2)

# The answer to SPECTRUM is five 32-bit fields, and describes part of the latest run from the sensors.
SPECTRUM_BYTES = const(20)
SPECTRUM_SAMPLES = const(2048)
SPECTRUM_END = const(4096)  # where that part ends: by then the core has found the heart
SPECTRUM_COUNTS_PER_CMH2O = const(10000)

# REPLAY and RESULTS begin with RUN_ID and RUN_INDEX too. Then come rows of 16-bit fields, a row a sample.
BLOCK_FIELDS = const(6)
BLOCK_ROWS = const(7)
BLOCK_SAMPLES = const(8)  # the most that this firmware takes or sends in a frame

# A row of REPLAY. A row of RESULTS repeats it and adds the core's fields, in the order of dsp/signals.py.
RAW = const(0)
PAW = const(1)
FLOW = const(2)
INPUT_FIELDS = const(3)
COUNTS_PER_L_S = const(1000)
