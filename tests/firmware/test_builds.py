"""Viper, Cython and plain Python give the same results, and no input overflows the core."""

import importlib
import itertools
import shutil
import subprocess
import sys
from array import array
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import clearpes_firmware
from clearpes_firmware import core
from clearpes_firmware.dsp import pipeline, signals
from clearpes_firmware.dsp.signals import COUNTS_PER_CMH2O, FULL_SCALE, MISSING, RATE_HZ, RESULT_FIELDS
from clearpes_sim.micropython import stage_firmware

METHODS = range(getattr(signals, "METHOD_COUNT", 1))
SPLITS = [(1,), (8,), (7, 0, 1, 333, 2, 64), (100_000,)]


def seconds(duration):
    return np.arange(round(duration * RATE_HZ)) / RATE_HZ


def to_samples(counts):
    return np.clip(np.rint(counts), -FULL_SCALE, FULL_SCALE).astype(np.int32)


def square(duration, hz):
    return np.where(seconds(duration) * hz % 1 < 0.5, FULL_SCALE, -FULL_SCALE)


def heart(duration, hz):
    """A peak of about 1, with harmonics and a wandering rate."""
    t = seconds(duration)
    phase = 2 * np.pi * hz * t + 0.5 * np.sin(2 * np.pi * 0.1 * t)
    return 0.7 * np.sin(phase) + 0.3 * np.sin(2 * phase + 1) + 0.15 * np.sin(3 * phase + 2)


def noise(duration, seed):
    return np.random.default_rng(seed).uniform(-1, 1, len(seconds(duration)))


def patient():
    """Breaths that cross zero, so that both signs reach every stage."""
    breaths = 3 - 9 * np.sin(np.pi * 0.27 * seconds(60)) ** 4
    return to_samples(COUNTS_PER_CMH2O * (breaths + 1.5 * heart(60, 1.3) + 0.05 * noise(60, 1)))


def full_scale():
    """It starts with a heart to lock on to, so that the rest finds every stage at work."""
    parts = [FULL_SCALE * heart(20, 1.4), square(10, 1.4), square(6, 0.3), square(2, RATE_HZ / 2)]
    parts += [FULL_SCALE * noise(6, 2), np.full(600, FULL_SCALE), np.full(600, -FULL_SCALE)]
    samples = to_samples(np.concatenate(parts))
    samples[:3] = samples[4500:4700] = samples[5000::97] = MISSING
    return samples


SIGNALS = {"patient": patient(), "full scale": full_scale()}
every_case = pytest.mark.parametrize(("name", "method"), list(itertools.product(SIGNALS, METHODS)))


def flow_beside(samples):
    """After 20 s it is the quick part of Pes, so that a cut is vetoed."""
    quick = samples - np.convolve(samples, np.ones(160) / 160)[80 : 80 + len(samples)]
    return np.where(np.arange(len(samples)) < 20 * RATE_HZ, MISSING, to_samples(quick)).astype(np.int32)


def run(instance, method, samples, sizes):
    instance.reset(method)
    flow = array("i", flow_beside(samples).tobytes())
    samples, results = array("i", samples.tobytes()), array("i")
    at = 0
    for size in itertools.cycle(sizes):
        if at >= len(samples):
            return np.array(results).reshape(-1, RESULT_FIELDS)
        block = samples[at : at + size]
        out = array("i", bytes(4 * len(block) * RESULT_FIELDS))
        instance.process_with_flow(block, flow[at : at + size], len(block), out)
        results += out
        at += size


@cache
def expected(name, method):
    """Plain Python's results. Its integers can't wrap, which makes it the reference."""
    return run(pipeline.Core(), method, SIGNALS[name], (5, 31))


def test_the_signals_put_the_flow_veto_to_work():
    samples, results = SIGNALS["patient"], np.zeros((len(SIGNALS["patient"]), RESULT_FIELDS), np.int32)
    core.Core().process(samples, len(samples), results.ravel())
    flags = expected("patient", signals.ADAPTIVE)[:, signals.FLAGS]
    assert (flags & ~results[:, signals.FLAGS] & signals.NO_HEART).any()


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("staged")
    stage_firmware(folder)
    return folder


@pytest.fixture
def cython_core(compile_package):
    """The installed build. It is owed wherever `compile_package` finds a C compiler."""
    assert core.BUILD == "cython", "run `make core`"
    return core.Core


@every_case
def test_cython_matches_python_for_any_split(cython_core, name, method):
    for sizes in SPLITS:
        np.testing.assert_array_equal(
            run(cython_core(), method, SIGNALS[name], sizes), expected(name, method)
        )


@every_case
def test_viper_matches_python_for_any_split_with_the_heap_locked(run_micropython, staged, name, method):
    SIGNALS[name].tofile(staged / "samples.bin")
    flow_beside(SIGNALS[name]).tofile(staged / "flow.bin")
    script = Path(__file__).with_name("clean_blocks.py")
    for sizes in SPLITS:
        done = run_micropython(
            staged, "-X", "heapsize=8M", script, method, "samples.bin", "flow.bin", "results.bin", *sizes
        )
        assert (done.stdout, done.stderr) == ("viper\n", "")
        results = np.fromfile(staged / "results.bin", np.int32).reshape(-1, RESULT_FIELDS)
        np.testing.assert_array_equal(results, expected(name, method))


@pytest.mark.long
@every_case
def test_the_checked_build_matches_python_even_after_other_input(checked_dsp, name, method):
    instance = checked_dsp.pipeline.Core()
    run(instance, METHODS[-1], SIGNALS["patient"][:5003], (64,))
    np.testing.assert_array_equal(run(instance, method, SIGNALS[name], (64,)), expected(name, method))


# Lists of random samples would be too short to reach the slow stages, so the input is made of long pieces.
durations = st.floats(0.01, 40)
rates = st.floats(0.1, 4) | st.floats(4, RATE_HZ / 2)
shapes = (
    st.builds(heart, durations, st.floats(0.5, 3.5))
    | st.builds(lambda duration, hz: square(duration, hz) / FULL_SCALE, durations, rates)
    | st.builds(noise, durations, st.integers(0, 1000))
)
peaks = st.sampled_from([0, 1, 100, FULL_SCALE, 4 * FULL_SCALE]) | st.integers(0, FULL_SCALE)
levels = st.integers(MISSING, FULL_SCALE)
pieces = (
    st.builds(lambda shape, peak, level: to_samples(shape * peak + level), shapes, peaks, st.just(0) | levels)
    | st.builds(np.tile, st.lists(levels | st.just(MISSING), min_size=1), st.integers(1, 100))
    | st.builds(np.full, st.integers(1, 2000), st.just(MISSING))
)


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
@given(parts=st.lists(pieces, min_size=1, max_size=8), sizes=st.lists(st.integers(1, 500), min_size=1))
def test_no_input_overflows_or_depends_on_its_split(checked_dsp, method, parts, sizes):
    samples = np.concatenate(parts).astype(np.int32)
    whole = run(checked_dsp.pipeline.Core(), method, samples, (len(samples),))
    np.testing.assert_array_equal(run(checked_dsp.pipeline.Core(), method, samples, sizes), whole)
    # The results travel in 16 bits.
    assert whole.min() >= MISSING
    assert whole.max() <= FULL_SCALE


@pytest.mark.long
def test_the_checked_core_does_check(checked_dsp):
    with pytest.raises(IndexError, match=r"buffers.py:\d+: index 4 "):
        checked_dsp.buffers.fill(array("i", [0] * 4), 5, 0)
    with pytest.raises(OverflowError, match=r"buffers.py:\d+: -2147483649 doesn't fit"):
        checked_dsp.buffers.push(array("i", [0]), -(2**31), 0)


@pytest.mark.parametrize("fault", [None, "stale", "absent"])
def test_a_stale_or_absent_build_gives_way_to_python_with_a_warning(cython_core, tmp_path, fault):
    copy = shutil.copytree(Path(clearpes_firmware.__file__).parent, tmp_path / "clearpes_firmware")
    if fault == "stale":
        with (copy / "dsp" / "support" / "buffers.py").open("a") as source:
            source.write("EDITED = 1\n")
    elif fault == "absent":
        (copy / Path(importlib.import_module("clearpes_firmware._compiled").__file__).name).unlink()
    script = "from clearpes_firmware.core import BUILD, Core; Core(); print(BUILD)"
    # -S keeps the installed package out of reach.
    done = subprocess.run([sys.executable, "-S", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == ("python\n" if fault else "cython\n")
    assert ("will be slow" in done.stderr) == bool(fault)
