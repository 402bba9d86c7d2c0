"""`python -m clearpes_tools.vector` stores what the core now gives for the board's self-test."""

from array import array
from pathlib import Path

from clearpes_firmware.core import Core
from clearpes_firmware.dsp.signals import METHOD_COUNT, RESULT_FIELDS
from clearpes_firmware.dsp.support.buffers import zeros
from clearpes_firmware.runs import vector
from clearpes_firmware.runs.selftest import TEST_SAMPLES, fold, synthesize

COMMAND = "python -m clearpes_tools.vector"


def results(method: int) -> "array[int]":
    pes, found = zeros(TEST_SAMPLES), zeros(TEST_SAMPLES * RESULT_FIELDS)
    synthesize(pes, TEST_SAMPLES, 0)
    core = Core()
    core.reset(method)
    core.process(pes, TEST_SAMPLES, found)
    return found


def checksums() -> tuple[int, ...]:
    return tuple(fold(results(method), TEST_SAMPLES * RESULT_FIELDS, 0) for method in range(METHOD_COUNT))


if __name__ == "__main__":
    heading = f'"""The self-test\'s checksum for each method. Written by `{COMMAND}`."""'
    Path(vector.__file__).write_bytes(f"{heading}\n\nCHECKSUMS = {checksums()}\n".encode())
    print(f"wrote {vector.__file__}")
