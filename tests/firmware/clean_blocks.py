"""A script for MicroPython: runs the core over files of Pes and flow, in blocks, with the heap locked.

micropython clean_blocks.py METHOD SAMPLES.bin FLOW.bin RESULTS.bin BLOCK_SIZE...
"""

import os
import sys
from array import array

import micropython

from clearpes_firmware.core import BUILD, Core
from clearpes_firmware.dsp.signals import RESULT_FIELDS


def main(method, source, flow_source, target, sizes):
    count = os.stat(source)[6] // 4
    samples = array("i", bytearray(4 * max(sizes)))
    flow = array("i", samples)
    results = array("i", bytearray(4 * max(sizes) * RESULT_FIELDS))
    core = Core()
    with open(source, "rb") as reader, open(flow_source, "rb") as flow_reader, open(target, "wb") as writer:
        micropython.heap_lock()
        core.reset(method)
        turn = 0
        while count:
            size = min(count, sizes[turn % len(sizes)])
            reader.readinto(samples, 4 * size)
            flow_reader.readinto(flow, 4 * size)
            core.process_with_flow(samples, flow, size, results)
            writer.write(results, 4 * size * RESULT_FIELDS)
            count -= size
            turn += 1
        micropython.heap_unlock()
    print(BUILD)


main(int(sys.argv[1]), sys.argv[2], sys.argv[3], sys.argv[4], [int(size) for size in sys.argv[5:]])
