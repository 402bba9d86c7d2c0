"""The compiled build of a small package must do what Python does with the same source."""

import importlib
import re
import shutil
import sys
from array import array
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearpes_tools.compiler.program import DialectError
from clearpes_tools.compiler.translate import translate

INT_MAX = 2**31 - 1
INT_MIN = -(2**31)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """A copy of the sample package, so that a test may edit it."""
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(Path(__file__).with_name("dialect"), folder / "dialect")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        importlib.import_module("dialect.stages")
        yield sys.modules["dialect"]


@pytest.fixture(scope="module")
def fast(plain, compile_package):
    return compile_package(plain, checked=False)


@pytest.fixture(scope="module")
def checked(plain, compile_package):
    return compile_package(plain, checked=True)


@pytest.fixture(scope="module", params=["fast", "checked"])
def compiled(request):
    return request.getfixturevalue(request.param)


@given(a=st.integers(-(10**6), 10**6) | st.integers(-12, 12), b=st.integers(-12, 12).filter(bool))
def test_arithmetic_is_pythons(plain, compiled, a, b):
    got, expected = array("i", [0] * 10), array("i", [0] * 10)
    assert compiled.kernels.arithmetic(got, a, b) == plain.kernels.arithmetic(expected, a, b)
    assert got == expected


@given(values=st.lists(st.integers(-100, 100)))
def test_loops_are_pythons(plain, compiled, values):
    buffer = array("i", values)
    assert compiled.kernels.loops(buffer, len(values)) == plain.kernels.loops(buffer, len(values))


@given(values=st.lists(st.integers(-50, 50), min_size=1))
def test_stages_keep_state_and_order_of_evaluation(plain, compiled, values):
    got, expected = compiled.stages.Chain(peak=30.5), plain.stages.Chain(peak=30.5)
    assert [got.step(value) for value in values] == [expected.step(value) for value in values]
    assert (got.short, got.table, got.title) == (expected.short, expected.table, expected.title)
    assert got.odd is got.is_odd() is expected.odd
    assert got.counter is got.same_counter
    assert got.counter.count == expected.counter.count


def test_a_numpy_buffer_is_written_in_place(fast):
    out = np.zeros(4, np.int32)
    fast.stages.Chain().copy(short=out[1:], count=3)
    assert out.tolist() == [0, 0, 71, 100]


@pytest.mark.parametrize(
    "buffer",
    [
        np.zeros(8, np.int64),
        np.zeros(8, np.float32),
        np.zeros(16, np.int32)[::2],
        np.zeros((2, 4), np.int32),
        np.frombuffer(bytes(32), np.int32),
        [0] * 8,
    ],
    ids=["int64", "float32", "strided", "two-dimensional", "read-only", "list"],
)
def test_an_unsuitable_buffer_is_refused(fast, buffer):
    with pytest.raises(TypeError):
        fast.stages.Chain().copy(buffer, 1)


def test_the_fast_build_still_raises_where_python_would(fast):
    with pytest.raises(IndexError, match=r"stages.py:\d+: index 2 "):
        fast.stages.Chain().copy(array("i", [0, 0]), 3)
    with pytest.raises(ValueError, match="a negative count"):
        fast.stages.Chain().copy(array("i"), -1)
    with pytest.raises(ZeroDivisionError):
        fast.kernels.risky(5, 1, 0)


@pytest.mark.parametrize(
    ("which", "fits", "overflows"),
    [
        (0, (INT_MAX - 1, 1), (INT_MAX, 1)),
        (1, (INT_MIN + 1, 1), (INT_MIN, 1)),
        (2, (32767, 0), (32768, 0)),
        (3, (-1, 31), (1, 31)),
        (3, (0, 0), (0, -1)),
        (4, (-1, 31), (-1, 32)),
        (5, (INT_MIN + 1, -1), (INT_MIN, -1)),
        (6, (INT_MIN + 1, 0), (INT_MIN, 0)),
    ],
    ids=[
        "add",
        "subtract",
        "inner product",
        "shift left",
        "negative shift",
        "long shift",
        "divide",
        "negate",
    ],
)
def test_the_checked_build_catches_an_overflow_by_one(plain, checked, which, fits, overflows):
    assert checked.kernels.risky(which, *fits) == plain.kernels.risky(which, *fits)
    with pytest.raises(OverflowError, match=r"kernels.py:\d+: "):
        checked.kernels.risky(which, *overflows)


@pytest.mark.parametrize("index", [-1, 3])
def test_the_checked_build_catches_a_stray_index(checked, index):
    with pytest.raises(IndexError, match=f"index {index} "):
        checked.kernels.peek(array("i", [1, 2, 3]), index)


def test_a_stepped_pointer_is_the_rest_of_its_buffer(plain, compiled):
    for build in plain, compiled:
        values = array("i", [1, 2, 30, -40, 500, 600])
        assert build.kernels.add_pairs(values, 3, 8) == 3
        assert values.tolist() == [3, 2, -10, -40, 1100, 600]


@pytest.mark.parametrize("step_bytes", [-4, 6, 12, 40], ids=["back", "part", "to the end", "past the end"])
def test_a_stray_step_is_caught(plain, checked, step_bytes):
    for build in plain, checked:
        with pytest.raises(IndexError):
            build.kernels.add_pairs(array("i", [1, 2, 3, 4]), 2, step_bytes)


@pytest.mark.parametrize("which", range(4), ids=["intermediate", "element", "kernel's result", "update"])
def test_the_checked_build_catches_what_a_32_bit_board_would_allocate(checked, which):
    def make(half):
        return checked.stages.Large().make(which, array("i", [2 * half]), half)

    for half in -(2**29), 2**29 - 1:
        assert make(half) == half
    for half in -(2**29) - 1, 2**29:
        with pytest.raises(OverflowError, match=rf"stages.py:\d+: a 32-bit board would allocate {2 * half}"):
            make(half)


OUTSIDE = """\
import math
from clearpes_firmware.cpython.viper import micropython, ptr32
_PAIR = (1, 2)

@micropython.viper
def kernel(x: int) -> int:
    {kernel}
    return 0

class Stage:
    def __init__(self) -> None:
        self.buffer: ptr32 = None
        self.gain: float = 1.5

    def step(self, x: int, other: ptr32) -> None:
        {method}
"""


@pytest.mark.parametrize(
    ("place", "statement", "problem"),
    [
        ("kernel", "x = abs(x)", "a kernel calls nothing"),
        ("kernel", "x = not x", "outside the dialect"),
        ("kernel", "y = -x", "write `0 - x`"),
        ("kernel", "x = 1 + ~x", "would overwrite x"),
        ("kernel", "x = x / 2", "outside the dialect"),
        ("kernel", "x = 1 << 31", "doesn't fit in 32 bits"),
        ("kernel", "x = MISSPELT", "not defined"),
        ("kernel", "p = ptr32(x)", "must have the form"),
        ("method", "p = ptr32(other)", "only start-up code"),
        ("method", "x = x & (1 << 30)", "without allocating"),
        ("method", "x = x * 0.5", "only start-up code"),
        ("method", "x = _PAIR[x]", "only start-up code"),
        ("method", "x = math.isqrt(x)", "only start-up code"),
        ("method", "x = self.gain", "must be annotated"),
        ("method", "self.new = x", "must be annotated"),
        ("method", "self.buffer = other", "only in __init__"),
        ("method", "x = other", "not of type ptr32"),
        ("method", "x = [x]", "outside the dialect"),
        ("method", "a, b, c, d = x, x, x, x", "would allocate a tuple"),
        ("method", "y += 1", "before it is assigned"),
        ("method", "kernel(x, x)", "needs 1 arguments"),
        ("method", "for i in range(0, 9, x): pass", "constant step"),
        ("method", "for i in other: pass", "outside the dialect"),
    ],
)
def test_source_outside_the_dialect_is_refused_by_file_and_line(
    tmp_path, monkeypatch, place, statement, problem
):
    package = tmp_path / tmp_path.name
    package.mkdir()
    (package / "__init__.py").touch()
    source = OUTSIDE.format(**{"kernel": "pass", "method": "pass", place: statement})
    (package / "bad.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    line = {"kernel": 7, "method": 16}[place]
    with pytest.raises(DialectError, match=rf"bad\.py:{line}: .*{re.escape(problem)}"):
        translate(importlib.import_module(package.name))
