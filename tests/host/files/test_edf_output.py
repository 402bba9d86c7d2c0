"""What `write_edf` promises to other programs, and to our own reader."""

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

import clearpes
from clearpes import InputError
from clearpes.output.edf import write_edf
from clearpes.recording import Mark
from clearpes.result import Cleaned

pytestmark = pytest.mark.filterwarnings("ignore::clearpes.ClearpesWarning")


def wave(samples=3001):
    return np.round(6 * np.sin(np.arange(samples) / 9), 2)


def write(path, raw, fs=100, marks=()):
    unknown, flags = np.full(len(raw), np.nan), np.zeros(len(raw), np.uint8)
    write_edf(path, raw, Cleaned(fs, raw, raw, raw, unknown, flags), raw, raw / 10, marks)


def record_bytes(path):
    data = path.read_bytes()
    return (len(data) - int(data[184:192])) / int(data[236:244])


@pytest.mark.parametrize("fs", [20, 1000 / 23, 199.9873, 200.01, 512.3, 2048, 3999.7, 4000])
def test_records_are_small_and_keep_the_rate(tmp_path, fs):
    write(path := tmp_path / "a.edf", wave(20_001), fs)
    back = clearpes.read(path)
    assert record_bytes(path) < 61_440
    assert back.fs == pytest.approx(fs, rel=1e-8)
    assert_allclose(back.pes, wave(20_001), atol=1e-9)


def test_crowded_annotations_get_shorter_records(tmp_path):
    raw = wave()
    raw[1:2000:4] = np.nan
    write(path := tmp_path / "a.edf", raw, 2000, [Mark(0.1, "a\x14b")])
    back = clearpes.read(path)
    assert record_bytes(path) < 61_440
    assert_allclose(back.pes, raw, atol=1e-9)
    assert back.marks == (Mark(0.1, "a b"),)


def test_a_gap_is_bad_but_an_unknown_heart_rate_is_not(tmp_path):
    raw = wave(3000)
    raw[500:700] = np.nan
    write(path := tmp_path / "a.edf", raw)
    notes = edfio.read_edf(path).annotations
    assert {(each.onset, each.duration) for each in notes if each.text.startswith("BAD")} == {(5, 2)}
    back = clearpes.read(path)
    assert_allclose(back.pes, raw, atol=1e-9)
    assert np.isnan(back.channel("Heart rate").values).all() and not back.marks


@pytest.mark.parametrize("wild", [np.inf, -1e300, 1e9, 99_999])
def test_a_value_that_cannot_be_held_is_refused(tmp_path, wild):
    raw = wave()
    raw[250] = wild
    with pytest.raises(InputError, match="Pes raw is .* cmH2O at 2.50 s.*or export as CSV"):
        write(tmp_path / "a.edf", raw)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("size", [100, 10_000, 100_000])
def test_a_large_signal_gets_coarser_steps(tmp_path, size):
    write(path := tmp_path / "a.edf", size * wave())
    assert_allclose(clearpes.read(path).pes, size * wave(), atol=size / 100)


@pytest.mark.parametrize("mark", [Mark(1, "x" * 70_000), Mark(np.nan, "hold")])
def test_a_mark_that_cannot_be_held_is_refused(tmp_path, mark):
    with pytest.raises(InputError, match="cannot write .* mark"):
        write(tmp_path / "a.edf", wave(), marks=[mark])
