"""`clearpes.read` on small files of each format but CSV, written here."""

import datetime
import pickle
import struct
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat, wavfile

import clearpes
from clearpes import ClearpesWarning, InputError
from clearpes.recording import Mark

pytestmark = pytest.mark.filterwarnings("error")

PES = np.round(6 * np.sin(np.arange(300) / 9) - 1, 3)


@pytest.fixture
def path(tmp_path):
    """With no suffix, so that every format is found by its content."""
    return tmp_path / "recording"


def labchart_block(values, unit="cmH2O", time=lambda row: f"{row / 100 - 0.5:.2f}\t"):
    header = "Interval=\t10 ms\nChannelTitle=\tPes\tP\tP\nRange=\t2.000 V\t10.00 mmHg\t5 mV\n"
    rows = (
        f"{time(row)}{value}\t1.5\t{'*' if row == 9 else 2.5}" + "\t#* =hold; 1,5 s" * (row == 20) + "\n"
        for row, value in enumerate(values)
    )
    return f"{header}UnitName=\t{unit}\t*\t\n" + "".join(rows)


@pytest.mark.parametrize(
    "resave",
    [
        lambda block: block(),
        lambda block: block().replace(".", ","),
        lambda block: block().replace("\n", "\n\n"),
        lambda block: block(time=lambda row: ""),
        lambda block: block(time=lambda row: f"7/17/2025\t10:15:{row / 100:05.2f}\t"),
    ],
    ids=["as it is", "decimal commas", "double spaced", "no time", "date and clock"],
)
def test_labchart_text_keeps_units_equal_names_and_comments(path, resave):
    path.write_text(resave(lambda **options: labchart_block(PES, **options)))
    recording = clearpes.read(path)
    assert (recording.format, recording.fs) == ("labchart", 100)
    assert [(each.name, each.unit) for each in recording.channels] == [
        ("Pes", "cmH2O"),
        ("P", "mmHg"),
        ("P", ""),
    ]
    assert recording.marks == (Mark(0.2, "=hold; 1,5 s"),)
    assert_array_equal(recording.pes, PES)
    assert np.flatnonzero(np.isnan(recording.channel(3).values)).tolist() == [9]


def test_blocks_are_parted_by_a_gap_and_never_mix_units(path):
    path.write_text(labchart_block(PES) + labchart_block(PES[:50], unit="V") + labchart_block(-PES))
    with pytest.warns(ClearpesWarning, match="3 blocks were joined"):
        recording = clearpes.read(path)
    assert_array_equal(recording.pes, [*PES, *[np.nan] * 250, *-PES])
    assert_array_equal(recording.channel("Pes (V)").values[400:450], PES[:50])
    assert [mark.time_s for mark in recording.marks] == [0, 0.2, 4, 4.2, 5.5, 5.7]
    assert_array_equal(clearpes.read(path, block=3).pes, -PES)
    with pytest.raises(InputError, match="no block 4.* 1 to 3"):
        clearpes.read(path, block=4)


def test_labchart_mat_scales_16_bit_data_and_keeps_each_rate(path):
    tables = {
        "datastart": [[1], [5], [-1]],
        "dataend": [[4], [6], [-1]],
        "samplerate": [[100], [50], [0]],
        "unittextmap": [[2], [1], [-1]],
        "scaleunits": [[0.5], [1], [0]],
        "scaleoffset": [[10], [0], [0]],
    }
    names = {"titles": ["Pes", "EMG", "Off"], "unittext": ["mV", "cmH2O"]}
    savemat(path, {"data": np.arange(6, dtype=np.int16), **tables, **names}, appendmat=False)
    recording = clearpes.read(path)
    assert recording.pes.tolist() == [5, 5.5, 6, 6.5]
    assert [(each.unit, each.fs) for each in recording.channels] == [("cmH2O", 100), ("mV", 50)]


def acqknowledge(heading="min\tCH1\tCH2\t\n\t300\t300\t\n", time=lambda row: f"{row / 12000:.6g}\t"):
    rows = (f"{time(row)}{value}\t0.5\t\n" for row, value in enumerate(PES))
    return "bed 4.acq\n5 msec/sample\n2 channels\nPoeso\ncmH2O\nDébit\nL/sec\n" + heading + "".join(rows)


@pytest.mark.parametrize(
    "text",
    [
        acqknowledge(),
        acqknowledge().replace("\t", ";").replace(".", ","),
        acqknowledge("milliSec\tCH1\tCH2\n\t300 samples\t300 samples\n", lambda row: f"{5 * row}\t").replace(
            "\t", ","
        ),
        acqknowledge("CH1\tCH2\n300\t300\n", lambda row: ""),
        acqknowledge(""),
    ],
    ids=["minutes", "decimal commas", "commas", "no time", "no headings"],
)
def test_acqknowledge_text(path, text):
    path.write_text(text, "cp1252")
    recording = clearpes.read(path)
    assert (recording.format, recording.fs) == ("biopac-text", 200)
    assert_array_equal([recording.pes, recording.flow], [PES, [0.5] * 300])


def test_acqknowledge_text_that_lacks_its_rows_is_refused(path):
    path.write_text(acqknowledge().replace("\t300\t300", "\t900\t900"), "utf-8")
    with pytest.raises(InputError, match="claims 900 samples, and it holds 300"):
        clearpes.read(path)


def test_servo_u_finds_the_airway_in_any_language(path):
    rows = "".join(
        f"23:59:{58 + row // 100}:{row % 100}0\tinsp.\t{PES[row]}\t18,5\t30\n" for row in range(110, 200)
    )
    labels = "Aika\tVaihe\tPes (cmH2O)\tPaine (cmH2O)\tVirtaus (l/min)\tTrigger\n"
    path.write_text(f"[REC]\nPEEP\t5\tcmH2O\n\n[DATA]\n{labels}{rows}\n".replace(".", ","), "utf-8-sig")
    recording = clearpes.read(path)
    assert (recording.format, recording.fs) == ("servo-u", 100)
    assert_array_equal(
        [recording.pes, recording.paw, recording.flow], [PES[110:200], [18.5] * 90, [0.5] * 90]
    )


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


def save_mat(path, variables):
    savemat(path, variables, appendmat=False, do_compression=True)


def save_mat_7_3(path, variables):
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            array = np.atleast_2d(value)
            if array.dtype.kind == "U":
                width = array.dtype.itemsize // 4
                file[name] = np.array([[*map(ord, text.ljust(width))] for text in array.ravel()], "u2").T
                file[name].attrs["MATLAB_class"] = np.bytes_("char")
            else:
                file[name] = array.T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("save", [save_npz, save_mat, save_mat_7_3])
@pytest.mark.parametrize(
    "variables",
    [
        {"pes_cmh2o": PES, "Fs": 200},
        {"pes_cmh2o": PES, "time_ms": 5 * np.arange(300), "weight": 70},
        {"pes_cmh2o": PES, "dt_s": 0.005},
        {"ecg": np.zeros(900), "fs": 600, "pes_cmh2o": PES, "fs_pes": 200},
        {
            "data": np.column_stack([PES + 1, PES]),
            "labels": ["Pga", "Poeso"],
            "units": ["mmHg", "cmH2O"],
            "isi": 5,
            "isi_units": "ms",
        },
    ],
    ids=["a rate", "times", "a step", "two rates", "AcqKnowledge's matrix"],
)
def test_arrays_are_known_by_their_names(path, save, variables):
    save(path, variables)
    recording = clearpes.read(path)
    assert recording.fs == 200
    assert_array_equal(recording.pes, PES)


def test_a_struct_is_opened(path):
    save_mat(
        path, {"bed": {"t_s": np.arange(300) / 50, "pes_cmh2o": PES, "notes": np.array(["a", 1], object)}}
    )
    assert (clearpes.read(path).fs, clearpes.read(path).chosen.name) == (50, "bed.pes_cmh2o")


def test_arrays_with_no_rate_need_one(path):
    save_npz(path, {"pes_cmh2o": PES, "ecg": PES, "fs_ecg": 500})
    with pytest.raises(InputError, match="give the rate with --fs"):
        clearpes.read(path)
    assert [channel.fs for channel in clearpes.read(path, fs=80).channels] == [80, 500]


def test_plain_variables_need_no_pandas(tmp_path):
    savemat(tmp_path / "a.mat", {"pes_cmh2o": PES, "fs": 100})
    script = "import sys, clearpes; clearpes.read(sys.argv[1]); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "a.mat"]).returncode == 0


def test_a_pickle_is_never_loaded(path, monkeypatch):
    save_npz(path, {"pes_cmh2o": PES, "fs": 100, "meta": {"bed": 4}})
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.warns(ClearpesWarning, match="left out meta: Python objects"):
        assert clearpes.read(path).samples == 300


@pytest.mark.parametrize(
    "time",
    [
        lambda row: row / 100,
        lambda row: datetime.timedelta(seconds=row / 100),
        lambda row: datetime.datetime(2024, 3, 5, 23, 59, 59) + datetime.timedelta(seconds=row / 100),
    ],
    ids=["seconds", "durations", "dates"],
)
def test_a_workbook_gives_its_first_table_or_the_sheet_asked_for(path, time):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Weight", 70])
    for sign in 1, -1:
        sheet = book.create_sheet(f"Run {sign}")
        sheet.append([None, "Time (s)", "Pes\n(cmH2O)"])
        for row, value in enumerate(sign * PES):
            sheet.append([None, time(row), value])
    book.save(path)
    with pytest.warns(ClearpesWarning, match="2 sheets hold tables; took sheet 2, 'Run 1'"):
        recording = clearpes.read(path)
    assert (recording.format, recording.fs) == ("xlsx", 100)
    assert_array_equal([recording.pes, clearpes.read(path, block=3).pes], [PES, -PES])


def save_edf(path, notes=(), kind="Edf"):
    import edfio

    signal = getattr(edfio, f"{kind}Signal")
    signals = [
        signal(PES, 100, label="Pes", physical_dimension="mmHg"),
        signal(np.full(150, 30.0), 50, label="Flow", physical_dimension="l/min", physical_range=(0, 60)),
    ]
    getattr(edfio, kind)(signals, annotations=[edfio.EdfAnnotation(*note) for note in notes]).write(path)


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_edf_gives_units_marks_and_gaps(path, kind):
    notes = [(0.5, 0.2, "gap"), (1, 0.1, "gap: Flow"), (1.5, 1, "occlusion é"), (2.8, 0.2, "BAD_ACQ_SKIP")]
    save_edf(path, notes, kind)
    recording = clearpes.read(path)
    expected = PES[:280] * 1.35951
    expected[50:70] = np.nan
    assert_allclose(recording.pes, expected, atol=1e-3)
    assert np.flatnonzero(np.isnan(recording.channel("flow").values)).tolist() == [
        *range(25, 35),
        *range(50, 55),
    ]
    assert np.nanmedian(recording.flow) == pytest.approx(0.5, abs=1e-3)
    assert recording.marks == (Mark(1.5, "occlusion é", 1),)


def test_a_pause_between_edf_records_is_a_gap(path):
    save_edf(path, [(0, None, "start")])
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+5\x14\x14"))
    assert_allclose(clearpes.read(path).chosen.values, [*PES[:200], *[np.nan] * 300, *PES[200:]], atol=1e-3)


def test_a_rate_that_is_asked_for_moves_every_channel_and_mark(path):
    save_edf(path, [(1, None, "hold")])
    with pytest.warns(ClearpesWarning, match="using 200 Hz as asked, though the file says 100 Hz"):
        recording = clearpes.read(path, fs=200)
    assert ([each.fs for each in recording.channels], recording.marks[0].time_s) == ([200, 100], 0.5)


@pytest.fixture
def wfdb_folder(tmp_path):
    folder = tmp_path / "bed [4]"
    folder.mkdir()
    (folder / "a.dat").write_bytes(np.array([100, -32768, 300], "<i2").tobytes())
    (folder / "a.hea").write_text("a 1 100 3\na.dat 16 100/cmH2O 16 0 0 0 0 Pes\n")
    return folder


def test_wfdb_segments_join_around_their_gaps(wfdb_folder):
    (wfdb_folder / "all.hea").write_text("all/3 1 100 8\na 3\n~ 2\na 3\n")
    assert_array_equal(
        clearpes.read(wfdb_folder / "all.hea").pes, [1, np.nan, 3, np.nan, np.nan, 1, np.nan, 3]
    )


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("b 1 100 3\nb.dat 16\n", "'b.dat', which isn't beside it"),
        ("b 1 100 3\n../a.dat 16\n", "invalid syntax"),
        ("b 1 100 999999999999\na.dat 16\n", "claims 999999999999 frames, and a.dat holds 3"),
        ("b/1 1 100 3\nb 3\n", "the segment b isn't what"),
        ("b 1\na.dat 16\n", "gives no sampling rate"),
    ],
)
def test_a_wfdb_header_is_checked_before_it_is_followed(wfdb_folder, header, cause):
    (wfdb_folder / "b.hea").write_text(header)
    with pytest.raises(InputError, match=cause):
        clearpes.read(wfdb_folder / "b.hea")


@pytest.mark.parametrize(
    "frames",
    [np.array([[0, 192]] * 2, "u1"), np.array([[-32768, 16384]] * 2, "i2"), np.array([[-1, 0.5]] * 2, "f4")],
)
def test_sound_runs_from_minus_one_to_one_and_is_no_pressure(path, frames):
    wavfile.write(path, 8000, frames)
    recording = clearpes.read(path, channel=2)
    assert (recording.fs, recording.pes, recording.chosen.values[0]) == (8000, None, 0.5)
    assert recording.channel("sound 1").values[0] == -1
    with pytest.raises(InputError, match="is in full scale, and not taken as a pressure"):
        recording.require_pes()


@pytest.mark.parametrize("member", ["pes.npy", "xl/workbook.xml"])
def test_a_zip_bomb_is_refused_unopened(path, member, monkeypatch):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(member, bytes(65 << 20))
    monkeypatch.setattr(zipfile.ZipFile, "open", lambda *_: pytest.fail("opened"))
    with pytest.raises(InputError, match="unpacks to more than 64 MiB"):
        clearpes.read(path)


def test_a_matlab_bomb_is_refused(path):
    save_mat(path, {"pes": np.zeros(9_000_000), "fs": 100})
    with pytest.raises(InputError, match="unpacks to more than 64 MiB"):
        clearpes.read(path)


def test_an_array_cannot_claim_more_than_its_archive_holds(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("pes.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**10,)}
        )
    with pytest.raises(InputError, match="claims 80000000000 bytes where there are 0"):
        clearpes.read(path)


def test_a_matlab_tag_that_would_crash_scipy_is_refused(path):
    savemat(path, {"pes": PES, "fs": 100}, appendmat=False)
    path.write_bytes(path.read_bytes().replace(struct.pack("<2I", 9, 2400), struct.pack("<2I", 200, 2400)))
    with pytest.raises(InputError, match="parts don't match its header"):
        clearpes.read(path)


def test_a_table_past_the_limit_is_refused_unread(path, monkeypatch):
    path.write_text("time_s,pes_cmh2o\n" + "0.5,1.5\n" * 50_000)
    monkeypatch.setattr("clearpes.reading.limits._MOST_SAMPLES", 90_000)
    monkeypatch.setattr("clearpes.reading.source.Source.lines", lambda _: pytest.fail("read"))
    with pytest.raises(InputError, match="more than the limit of"):
        clearpes.read(path)
