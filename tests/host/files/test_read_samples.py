"""`clearpes.read` on real exports."""

import shutil
import warnings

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


def read_quietly(path, **options):
    with warnings.catch_warnings(action="ignore", category=ClearpesWarning):
        return clearpes.read(path, **options)


# The format, the rate, the samples, and each channel's unit with its role.
FACTS = {
    "pes/effort_then_passive.mat": ("mat", 40, 99997, ":flow|:paw|:pes|"),
    "pes/five_breaths.mat": ("mat", 1000 / 23, 965, ":flow|:paw|:pes|"),
    "pes/biopac_french_labels.acq": ("biopac", 125, 2455, "L/s:flow|cmH2O:pes|cmH2O:paw|cmH2O:pga"),
    "asl5000/active_R10C30.npz": ("npz", 100, 41322, ":flow|||"),
    "impedance/03700181.hea": ("wfdb", 500, 300000, "mV|mmHg|mV"),
    "impedance/03700181.dat": ("wfdb", 500, 300000, "mV|mmHg|mV"),
    "sounds/M_AF_LC.wav": ("wav", 4000, 60000, "full scale"),
    "formats/biopac_mixed_rates.acq": ("biopac", 2000, 123787, "microsiemens|mV|V|microsiemens"),
    "formats/labchart_six_blocks.txt": ("labchart", 100, 36500, "V|:flow|mV|cmH2O|L/min|||L/s|L/s.s"),
    "formats/labchart_export.mat": ("labchart-mat", 200, 6130 + 200 + 6214, "V|V.s"),
    "formats/servo_u_french.txt": ("servo-u", 100, 3000, "cmH2O:paw|L/min:flow|mL|uV:edi"),
    "formats/servo_u_newer.txt": ("servo-u", 100, 3000, "cmH2O:paw|L/min:flow|mL"),
    "formats/short_psg.edf": ("edf", 100, 30000, "uV|uV|uV||uV|DegC|"),
}


@pytest.mark.parametrize("name", FACTS)
def test_a_sample_opens_with_its_rate_length_and_units(recordings, name):
    recording = read_quietly(recordings / name)
    units = "|".join(each.unit + (f":{each.role}" if each.role else "") for each in recording.channels)
    assert (recording.format, pytest.approx(recording.fs), recording.samples, units) == FACTS[name]


def test_the_units_assumed_for_a_mat_file_are_announced_and_agree_with_its_volume(recordings):
    with pytest.warns(ClearpesWarning) as caught:
        recording = clearpes.read(recordings / "pes" / "five_breaths.mat")
    assert all(
        f"assumed {unit}" in str([each.message for each in caught]) for unit in ("ms", "cmH2O", "mL/s")
    )
    volume_l = np.cumsum(recording.flow) / recording.fs
    assert np.ptp(volume_l) == pytest.approx(np.ptp(recording.channel("c_vol").values) / 1000, rel=0.1)


def test_a_chosen_channel_keeps_its_own_rate_and_unit(recordings):
    recording = clearpes.read(recordings / "impedance" / "03700181.hea", channel="resp")
    assert (recording.fs, recording.samples, recording.chosen.unit, recording.pes) == (125, 75000, "mV", None)
    mixed = clearpes.read(recordings / "formats" / "biopac_mixed_rates.acq")
    assert [channel.fs for channel in mixed.channels] == [2000, 1000, 2000 / 512, 2000]


def test_asl_binary_files_read_as_their_text_twins(recordings, tmp_path):
    for text, binary in ("rwa", "rwb"), ("dta", "dtb"):
        rows = np.loadtxt(recordings / "asl5000" / f"passive.{text}", skiprows=4, max_rows=2000)
        data = rows.astype(">f4").tobytes()
        (tmp_path / f"run.{binary}").write_bytes(b"ASL".ljust(500) + data + bytes(4 * rows.shape[1]))
        got, expected = (
            read_asl(tmp_path / f"run.{binary}"),
            read_asl(recordings / "asl5000" / f"passive.{text}"),
        )
        assert (got.fs, got.samples) == (512, 2000)
        for ours, theirs in zip(got.channels, expected.channels, strict=True):
            assert (ours.name, ours.unit, ours.role) == (theirs.name, theirs.unit, theirs.role)
            np.testing.assert_allclose(ours.values[:1990], theirs.values[:1990], atol=1e-3)
    (tmp_path / "run.dtb").write_bytes(b"ASL".ljust(500) + data[:999] + data[1003:])
    with pytest.raises(InputError, match="not the 16 numbers"):
        read_quietly(tmp_path / "run.dtb")


@pytest.mark.parametrize(
    "name", [name for name in FACTS if not name.endswith((".txt", ".hea", "passive.mat"))]
)
def test_a_binary_file_is_refused_when_cut_unchanged_by_padding_and_never_a_crash(recordings, tmp_path, name):
    shutil.copyfile(recordings / "impedance" / "03700181.hea", tmp_path / "03700181.hea")
    whole = (recordings / name).read_bytes()
    path = tmp_path / ("03700181.dat" if name.endswith(".dat") else "no suffix")

    def read(data):
        path.write_bytes(data)
        return read_quietly(path)

    for padded, original in zip(read(whole + bytes(9000)).channels, read(whole).channels, strict=True):
        np.testing.assert_array_equal(padded.values, original.values)
    for kept in 40, 300, len(whole) // 25:
        with pytest.raises(InputError, match="damaged or cut off|not a format"):
            read(whole[:kept])
    for at in range(0, 300, 15):
        try:
            assert read(whole[:at] + b"\xff\xff\xff\x7f" + whole[at + 4 :]).samples
        except InputError as error:
            assert "\n" not in str(error)
