"""Only one method runs at a time, so one can keep its state in another's buffers. For start-up only.

Both methods must then set all of their state in `reset`, and count on no buffer beginning as zeros.
"""

import sys
from array import array

from clearpes_firmware.dsp.buffers import zeros

if sys.implementation.name != "micropython":
    from clearpes_firmware.viper import ptr32


def spares_of(stage: object) -> "list[ptr32]":
    """The buffers of a new stage, and of the stages in it. One that already holds something is a table."""
    found: list[ptr32] = []
    for part in getattr(stage, "__dict__", {}).values():
        if not isinstance(part, array):
            found += spares_of(part)
        elif not any(part):
            found.append(part)
    return found


def borrow(spares: "list[ptr32]", count: int) -> "ptr32":
    """Take the shortest that holds `count` values out of `spares`. If none does, allocate one."""
    fitting = [spare for spare in spares if len(spare) >= count]
    if not fitting:
        return zeros(count)
    chosen = min(fitting, key=len)
    spares[:] = [spare for spare in spares if spare is not chosen]
    return chosen
