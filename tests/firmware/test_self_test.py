import numpy as np
import pytest

from clearpes_firmware.dsp import signals
from clearpes_firmware.runs import vector
from clearpes_firmware.runs.selftest import TEST_SAMPLES, fold
from clearpes_tools.vector import COMMAND, checksums, results


def test_the_stored_vector_is_current():
    assert vector.CHECKSUMS == checksums(), f"the core's output has changed. If that is meant, run: {COMMAND}"


@pytest.mark.parametrize("method", range(signals.METHOD_COUNT))
def test_the_signal_puts_each_method_to_work(method):
    last = np.reshape(results(method), (TEST_SAMPLES, -1))[-signals.RATE_HZ :]
    assert not last[:, signals.FLAGS].any()
    assert np.median(last[:, signals.HEART_RATE]) / signals.COUNTS_PER_BPM == pytest.approx(82, abs=2)


def test_one_wrong_bit_anywhere_changes_the_checksum():
    sound = results(0)[-200:]
    for at in range(len(sound)):
        wrong = sound[:]
        wrong[at] ^= 1 << at % 16
        assert fold(wrong, len(wrong), 0) != fold(sound, len(sound), 0)
