"""A run on a signal that the board makes itself. The results must have the checksum in vector.py."""

import sys

from clearpes_firmware.dsp.signals import MISSING, RESULT_FIELDS
from clearpes_firmware.protocol import messages
from clearpes_firmware.runs.run import Run
from clearpes_firmware.runs.vector import CHECKSUMS

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32
    from clearpes_firmware.hal.interface import Clock

TEST_SAMPLES = const(4800)  # 24 s: every method has warmed up, and is taking the heart out

_BREATH_STEP = const(87)  # Q16 of a turn in each sample: 16 a minute
_HEART_STEP = const(448)  # 82 a minute
_MODULUS = const(8388593)  # the largest prime under 2^23


@micropython.viper
def synthesize(pes: ptr32, count: int, index: int) -> int:
    """Breaths of 8 cmH2O that cross zero, a heart of 3 with a harmonic, and a little noise."""
    for i in range(count):
        n = index + i
        value = 200 + (((n * n) % 251) >> 5)
        for wave in range(3):
            phase = (n * (_HEART_STEP * wave if wave else _BREATH_STEP)) & 0xFFFF
            arch = ((phase & 0x7FFF) * (0x8000 - (phase & 0x7FFF))) >> 18  # half a sine, nearly: 0 to 1024
            size = (arch * (400 // (1 + 3 * wave))) >> 10
            value += size if phase < 0x8000 else 0 - size
        pes[i] = value
    return 0


@micropython.viper
def fold(results: ptr32, count: int, checksum: int) -> int:
    """Any one wrong field changes it. The sum is under 2^23 * 127 + 2^16 < 2^30."""
    for i in range(count):
        checksum = (checksum * 127 + (results[i] & 0xFFFF)) % _MODULUS
    return checksum


class SelfTest:
    def __init__(self, run: Run, clock: "Clock") -> None:
        self._run = run
        self._clock = clock
        self.restart()

    def restart(self) -> None:
        self.verdict = messages.NOT_RUN
        self.worst_block_ms = self.busy_ms = self._done = self._checksum = 0

    def step(self) -> bool:
        """One block, with no wait for the clock. The last one ends the run."""
        run, count = self._run, messages.BLOCK_SAMPLES
        synthesize(run.samples.pes, count, self._done)
        for i in range(count):
            run.samples.paw[i] = run.samples.flow[i] = MISSING
        began_ms = self._clock.now_ms()
        run.advance(count)
        taken_ms = (self._clock.now_ms() - began_ms) & messages.COUNTER_MASK
        self.worst_block_ms = max(self.worst_block_ms, taken_ms)
        self.busy_ms += taken_ms
        self._checksum = fold(run.results, count * RESULT_FIELDS, self._checksum)
        self._done += count
        if self._done == TEST_SAMPLES:
            self.verdict = messages.PASSED if self._checksum == CHECKSUMS[run.method] else messages.FAILED
            run.source = messages.IDLE
        return True
