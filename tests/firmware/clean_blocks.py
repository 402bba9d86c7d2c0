"""A script for MicroPython: runs the core over a file of samples, in blocks, with the heap locked.

micropython clean_blocks.py METHOD SAMPLES.bin RESULTS.bin BLOCK_SIZE...
"""

import os
import sys
from array import array

import micropython

from clearpes_firmware.core import BUILD, Core
from clearpes_firmware.dsp.signals import RESULT_FIELDS


def main(method, source, target, sizes):
    count = os.stat(source)[6] // 4
    samples = array("i", bytearray(4 * max(sizes)))
    results = array("i", bytearray(4 * max(sizes) * RESULT_FIELDS))
    core = Core()
    with open(source, "rb") as reader, open(target, "wb") as writer:
        micropython.heap_lock()
        core.reset(method)
        turn = 0
        while count:
            size = min(count, sizes[turn % len(sizes)])
            reader.readinto(samples, 4 * size)
            core.process(samples, size, results)
            writer.write(results, 4 * size * RESULT_FIELDS)
            count -= size
            turn += 1
        micropython.heap_unlock()
    print(BUILD)


main(int(sys.argv[1]), sys.argv[2], sys.argv[3], [int(size) for size in sys.argv[4:]])
