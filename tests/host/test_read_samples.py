"""`clearpes.read` on real exports."""

import shutil

import numpy as np
import pytest

import clearpes
from clearpes import ClearpesWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")


def read_asl(path, **options):
    with pytest.warns(ClearpesWarning, match="records no Pes"):
        return clearpes.read(path, **options)


def head(source, target, lines):
    target.write_bytes(b"".join(source.read_bytes().splitlines(keepends=True)[:lines]))
    return target


def test_fluxmed_gives_its_columns_in_our_units(recordings):
    path = recordings / "pes" / "fluxmed_assisted.txt"
    flow_l_min, paw, pes = np.loadtxt(path, skiprows=6, usecols=(1, 3, 4), unpack=True)
    recording = clearpes.read(path)
    assert (recording.format, recording.fs, recording.samples) == ("fluxmed", 256, 118 * 256)
    np.testing.assert_array_equal(recording.pes, pes)
    np.testing.assert_array_equal(recording.paw, paw)
    np.testing.assert_allclose(recording.flow, flow_l_min / 60)
    assert recording.true_pes is None


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace(".", ",").encode(),
        lambda text: text.replace("\t", ";").replace(".", ",").encode("utf-16"),
        lambda text: text.replace("CO2\t\n", "CO2\t\nsec\tl/min\tml\tcmH2O\tcmH2O\tcmH2O\t\t\t%\n").encode(),
    ],
    ids=["decimal commas", "semicolons in UTF-16", "a row of units"],
)
def test_fluxmed_is_found_by_content_however_it_was_saved(recordings, tmp_path, resave):
    original = head(recordings / "pes" / "fluxmed_assisted.txt", tmp_path / "a.txt", 200)
    (tmp_path / "b.dat").write_bytes(resave(original.read_text()))
    expected, got = clearpes.read(original), clearpes.read(tmp_path / "b.dat")
    assert (got.format, got.fs) == ("fluxmed", 256)
    np.testing.assert_array_equal([got.pes, got.paw, got.flow], [expected.pes, expected.paw, expected.flow])


def test_the_two_files_of_an_asl_run_agree(recordings):
    raw, processed = (read_asl(recordings / "asl5000" / f"passive.{suffix}") for suffix in ("rwa", "dta"))
    for recording in raw, processed:
        assert (recording.format, recording.fs, recording.samples) == ("asl5000", 512, 12797)
    assert [channel.name for channel in processed.channels if channel.role == "flow"] == ["Total Flow"]
    assert np.abs(raw.pes - processed.pes).max() < 0.3
    # One flow is the slope of a volume in L, and the other was recorded in L/min.
    assert np.std(raw.flow - processed.flow) < 0.2 * np.std(processed.flow)


def test_an_effort_lowers_the_pes_built_for_an_asl(tmp_path):
    path = tmp_path / "run.txt"
    path.write_text(
        "ASL 3.4 .rwa ASCII\n\nTime (sec)\tMuscle Pressure (cmH2O)\tTotal Volume (L)\n\n"
        "0.00\t0\t0\n0.01\t-4\t0.1\n0.02\t-10\t0.2\n"
    )
    recording = read_asl(path)
    np.testing.assert_allclose(recording.pes, [5, 1.5, -4])
    np.testing.assert_allclose(recording.flow, 10)


def test_a_dta_file_needs_its_own_twin_or_a_rate(recordings, tmp_path):
    alone = head(recordings / "asl5000" / "passive.dta", tmp_path / "run.dta", 100)
    with pytest.raises(InputError, match=r"\.rwa file beside it, or give --fs"):
        clearpes.read(alone)
    shutil.copyfile(recordings / "asl5000" / "passive.rwa", tmp_path / "run.rwa")  # of another length
    with pytest.raises(InputError, match="the same run's"):
        clearpes.read(alone)
    assert read_asl(alone, fs=512).samples == 96


def test_an_asl_file_with_only_its_header_says_so(recordings, tmp_path):
    with pytest.raises(InputError, match="no table of numbers"):
        clearpes.read(head(recordings / "asl5000" / "passive.rwa", tmp_path / "run.rwa", 4))


def test_a_csv_with_no_pes_lists_its_channels(recordings):
    recording = clearpes.read(recordings / "impedance" / "bidmc_01_Signals.csv")
    assert (recording.format, recording.fs, recording.samples) == ("csv", 125, 60001)
    with pytest.raises(InputError, match="--channel NAME.*1 RESP, 2 PLETH, 3 V, 4 AVR, 5 II"):
        recording.require_pes()
