"""The core's literal tables match their designs, and constants copied for kernels match their originals."""

import ast
import importlib
import pkgutil
from pathlib import Path

import numpy as np
from scipy.signal import firwin, windows

from clearpes_firmware import dsp
from clearpes_firmware.dsp import signals
from clearpes_firmware.dsp.frontend import decimator
from clearpes_firmware.dsp.output import upsampler
from clearpes_firmware.dsp.support import arithmetic
from clearpes_firmware.dsp.support.buffers import zeros
from clearpes_firmware.dsp.tracking import phase, rates, rhythm, template
from clearpes_firmware.protocol.messages import COUNTER_MASK
from clearpes_firmware.sensors import sampler
from clearpes_firmware.stored import calibration


def test_the_sine_is_rounded():
    design = 4096 * np.sin(2 * np.pi * np.arange(128) / 128)
    np.testing.assert_array_equal(arithmetic.SINE, np.rint(design))


def test_the_waves_are_a_quarter_beat_of_each_harmonic():
    angles = 2 * np.pi * np.outer(np.arange(1, 9), np.arange(32)).ravel() / 128
    waves = np.array(template._WAVES)
    np.testing.assert_array_equal(waves >> 16, np.rint(4096 * np.cos(angles)))
    np.testing.assert_array_equal((waves & 0xFFFF) - template._SINE_BIAS, np.rint(4096 * np.sin(angles)))


def test_the_margin_of_the_paths_covers_every_rate():
    slowest = min(rhythm._SLOWEST_STEP, 2**24 // rates._use_peak(zeros(128), rates._PERIODS - 1))
    fastest = max(rhythm._FASTEST_STEP, 2**24 // rates._SHORTEST_PERIOD)
    past_the_end = len(phase.PhaseSearch(phase.Workspace()).paths) - phase._MARGIN - phase.STATES
    assert (slowest >> 9) + past_the_end >= phase.MOST_SLIP
    assert ((fastest + 511) >> 9) + phase.MOST_SLIP <= phase._MARGIN


def test_the_decimators_taps_are_its_design_with_a_gain_of_exactly_one():
    design = 2**14 * firwin(31, 11.5, fs=signals.RATE_HZ, window=("kaiser", 4))
    centre, *others = decimator._TAPS
    np.testing.assert_array_equal(others, np.rint(design[16:]))
    assert centre + 2 * sum(others) == 2**14
    assert abs(centre) + 2 * sum(map(abs, others)) <= 1.126 * 2**14  # the headroom that its note claims


def test_the_upsamplers_taps_are_its_design():
    design = 2**11 * np.sinc(np.arange(-48, 49) / 8) * windows.kaiser(97, 6)
    taps = np.array(upsampler._TAPS)
    np.testing.assert_array_equal(taps, np.rint(design[48:]))
    sizes = [np.abs(taps[i:48:8]).sum() + np.abs(taps[8 - i :: 8][:6]).sum() for i in range(8)]
    assert max(sizes) < 2**31 // 2**19


def test_the_misfit_costs_follow_their_formula():
    z = np.arange(256) / 8
    np.testing.assert_allclose(phase._MISFIT_COSTS, 64 * np.log(1 + z**2 / 3) / 2, atol=1.5)


def test_a_private_constant_with_a_public_ones_name_is_a_true_copy():
    constants = []
    for found in pkgutil.walk_packages(dsp.__path__, f"{dsp.__name__}."):
        module = importlib.import_module(found.name)
        for node in ast.parse(Path(module.__file__).read_bytes()).body:
            match node:
                case ast.Assign([ast.Name(name)]) if isinstance(getattr(module, name), int):
                    constants.append((found.name, name, getattr(module, name)))
    originals = {f"_{name}": value for _, name, value in constants if not name.startswith("_")}
    copies = [constant for constant in constants if constant[1] in originals]
    assert len(copies) > 20
    assert [(module, name) for module, name, value in copies if value != originals[name]] == []


def test_the_copies_outside_the_core_are_true():
    assert calibration._RAIL == sampler._SATURATED == signals.FULL_SCALE
    assert (sampler._NO_SAMPLE, sampler._NUMBER_MASK) == (signals.MISSING, COUNTER_MASK)
    assert sampler.PERIOD_US * signals.RATE_HZ == 1_000_000
