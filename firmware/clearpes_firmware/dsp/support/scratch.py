"""Only one method runs at a time, so one can keep its state in another's buffers. For start-up only.

Both methods must then set all of their state in `reset`, and count on no buffer beginning as zeros.
"""

import sys
from array import array

from clearpes_firmware.dsp.support.buffers import zeros

if sys.implementation.name != "micropython":
    from clearpes_firmware.cpython.viper import ptr32


def scratch_of(stage: object) -> "list[ptr32]":
    """The buffers of a new stage, and of the stages in it. One that already holds something is a table."""
    found: list[ptr32] = []
    for part in getattr(stage, "__dict__", {}).values():
        if not isinstance(part, array):
            found += scratch_of(part)
        elif not any(part):
            found.append(part)
    return found


def borrow(scratch: "list[ptr32]", count: int) -> "ptr32":
    """Take the shortest that holds `count` values out of `scratch`. If none does, allocate one."""
    fitting = [buffer for buffer in scratch if len(buffer) >= count]
    if not fitting:
        return zeros(count)
    chosen = min(fitting, key=len)
    scratch[:] = [buffer for buffer in scratch if buffer is not chosen]
    return chosen
