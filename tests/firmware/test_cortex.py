"""On a Pico every kernel gives what it gives here, and the code between kernels needs no long integer."""

import struct
from array import array

import numpy as np
import pytest

from clearpes.link.line import Frame, encode
from clearpes.signals.counts import to_counts
from clearpes_firmware.core import Core
from clearpes_firmware.dsp.signals import FULL_SCALE, METHOD_COUNT, MISSING, RATE_HZ, RESULT_FIELDS
from clearpes_firmware.protocol import messages
from clearpes_sim.patient import simulate
from clearpes_tools.cortex.firmware import Firmware
from clearpes_tools.cortex.machine import Machine
from clearpes_tools.cortex.rig import Rig

# Emulating every call would take minutes. These are spread evenly over each kernel's calls in a run.
ALWAYS_EMULATED_CALLS = 20
THEN_ONE_CALL_IN = 61


def ordinary():
    pes = simulate(24, seed=3).pes
    return to_counts(pes - np.median(pes))  # both signs


def full_scale():
    """A heart to lock on to, so that the rest finds every stage at work."""
    t = np.arange(12 * RATE_HZ) / RATE_HZ
    heart = 0.75 * np.sin(2 * np.pi * 1.4 * t) + 0.24 * np.sin(2 * np.pi * 2.8 * t + 1)
    square = np.sign(heart[: 4 * RATE_HZ])
    noise = np.random.default_rng(1).uniform(-1, 1, 2 * RATE_HZ)
    # One count short of saturation, which the core would refuse to learn from.
    loud = np.concatenate([heart, square, noise]) * (FULL_SCALE - 1)
    return np.concatenate([loud, square[: 2 * RATE_HZ] * FULL_SCALE]).astype(np.int32)


def gapped():
    pes = ordinary()[: 16 * RATE_HZ]
    pes[:3] = pes[1700:1710] = pes[2000:2300] = pes[2600::97] = MISSING
    return pes


def play(firmware, pes, method):
    rig = Rig(firmware, pes)
    rig.start(method, index=messages.COUNTER_MASK - 1000)
    frames = [frame for _ in range(len(pes) // 8) for frame in rig.sample(8)]
    rows = np.frombuffer(b"".join(frame.payload[messages.BLOCK_ROWS :] for frame in frames), "<i2")
    return rows.reshape(len(pes), -1)[:, messages.INPUT_FIELDS :][:, :RESULT_FIELDS]


def converse(firmware):
    """Every kind of frame, with the largest numbers that its fields can hold, and damage."""
    rig = Rig(firmware, gapped())
    for kind in range(messages.REPLY + 2):
        for payload in (
            b"\xff" * 64,
            b"\x7f" * 64,
            b"\x80" * 64,
            b"\0\xff\xff\xff\x7f",
            b"\0\0\0\0\x80",
            b"",
        ):
            rig.send(kind, payload)
    index = messages.COUNTER_MASK - 3
    rig.start(0, messages.FROM_REPLAY, index)
    rows = np.resize([FULL_SCALE, MISSING, -1, 0, -FULL_SCALE], (8, messages.INPUT_FIELDS)).astype("<i2")
    block = struct.pack("<HIB", rig.run_id, index, messages.INPUT_FIELDS) + rows.tobytes()
    assert [frame.kind for frame in rig.send(messages.REPLAY, block)] == [messages.RESULTS]
    assert (
        rig.send_bytes(encode(Frame(messages.STATUS, 0, b"")).replace(b"\2", b"\3") + b"\xff" * 600 + b"\0")
        == []
    )
    assert len(rig.send(messages.STATUS)) == 1


def fade_a_vetoed_cut(firmware):
    """With the largest cuts, which the runs below don't reach."""
    veto, line = firmware.module("dsp.output.veto"), firmware.module("dsp.output.delay_line").DelayLine()
    for gain in 0, 1, veto._ONE - 1:
        for cuts, cut in (line.live_cuts, -FULL_SCALE), (line.cuts, FULL_SCALE):
            cuts[:] = array("i", [cut] * len(cuts))
        veto._scale(line.live_cuts, line.cuts, gain)


@pytest.fixture(scope="module")
def runs():
    """The fixture raises if the machine code ever differs, or if a number would be allocated."""
    firmware = Firmware(check_integers=True)
    firmware.machine = Machine()
    firmware.emulates = lambda call: call < ALWAYS_EMULATED_CALLS or call % THEN_ONE_CALL_IN == 0
    fade_a_vetoed_cut(firmware)
    converse(firmware)
    results = []
    for pes in ordinary(), full_scale(), gapped():
        for method in range(METHOD_COUNT):
            firmware.kernel_calls.clear()
            results.append((pes, method, play(firmware, pes, method)))
    return firmware, results


@pytest.mark.long
def test_every_kernel_gives_the_same_bits_as_armv6m_code(runs):
    firmware, _ = runs
    kernels = firmware.kernels("dsp") | firmware.kernels("protocol")
    assert kernels
    assert set(kernels) - firmware.emulated == set(), "no input here reaches these kernels"


@pytest.mark.long
def test_the_app_needs_no_long_integer_for_the_hosts_results(runs):
    for pes, method, results in runs[1]:
        core, expected = Core(), np.zeros(len(pes) * RESULT_FIELDS, np.int32)
        core.reset(method)
        core.process_with_flow(pes, pes, len(pes), expected)  # the rig plays it on every input
        np.testing.assert_array_equal(results.ravel(), expected)
