"""Binary files with a little damage open with what is whole, and a warning."""

import edfio
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

import clearpes
from clearpes import ClearpesWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

COUNTS = np.rint(600 * np.sin(np.arange(2000) / 9)).astype("<i2")
PES = COUNTS / 100


@pytest.mark.parametrize("annotations", [None, [edfio.EdfAnnotation(1, None, "hold")]], ids=["plain", "plus"])
@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_edf_gives_its_whole_records(tmp_path, kind, annotations):
    signal = getattr(edfio, f"{kind}Signal")(PES, 100, label="Pes", physical_dimension="cmH2O")
    whole = getattr(edfio, kind)([signal], annotations=annotations).to_bytes()
    unclosed = whole[:236] + b"-1      " + whole[244:]
    path = tmp_path / "a"
    for data, samples, warning in [
        (whole[:-51], 1900, "cut off: its header claims 20 records, and it holds 19"),
        (unclosed[:-51], 1900, "never closed"),
        (unclosed + bytes(4096), 2000, "never closed"),
    ]:
        path.write_bytes(data)
        with pytest.warns(ClearpesWarning, match=warning):
            recording = clearpes.read(path)
        assert_allclose(recording.pes, PES[:samples], atol=1e-3)
        assert len(recording.marks) == len(annotations or ())
    path.write_bytes(whole[:800])
    with pytest.raises(InputError, match="damaged or cut off"):
        clearpes.read(path)


def save_wfdb(folder, rest="100 2000", data=None):
    (folder / "a.dat").write_bytes(data or COUNTS.tobytes())
    (folder / "a.hea").write_text(f"# bed 4\na 1 {rest}\na.dat 16 100/cmH2O 16 0 0 {COUNTS.sum()} 0 Pes\n")
    return folder / "a.hea"


@pytest.mark.parametrize(
    "rest",
    [
        "100 2000 10:00:00 2006",
        "100 2000 10:00:00 2006-03-05",
        "100 2000 0:0:0 0/0/0",
        "100 2000 25:61:00",
        "100 2000 10:00:00 12/31/2006",
        "100 10:00:00",
    ],
)
def test_an_odd_wfdb_start_is_ignored(tmp_path, rest):
    with pytest.warns(ClearpesWarning, match="ignored its start time"):
        assert_array_equal(clearpes.read(save_wfdb(tmp_path, rest)).pes, PES)


def test_a_sound_wfdb_start_is_no_cause_for_a_warning(tmp_path):
    assert_array_equal(clearpes.read(save_wfdb(tmp_path, "100 2000 10:00:00.5 31/12/2006")).pes, PES)


def test_a_cut_wfdb_signal_gives_its_whole_frames(tmp_path):
    header = save_wfdb(tmp_path, data=COUNTS.tobytes()[:3001])
    with pytest.warns(ClearpesWarning, match="claims 2000 frames, and a.dat holds 1500"):
        assert_array_equal(clearpes.read(header).pes, PES[:1500])
    (tmp_path / "all.hea").write_text("all/2 1 100 4000\na 2000\na 2000\n")
    with pytest.warns(ClearpesWarning, match="cut off"):
        assert_array_equal(clearpes.read(tmp_path / "all.hea").pes, [*PES[:1500], *[np.nan] * 500] * 2)


def test_a_cut_wav_gives_its_whole_frames(tmp_path):
    path = tmp_path / "a.wav"
    wavfile.write(path, 8000, np.column_stack([COUNTS, COUNTS]))
    path.write_bytes(path.read_bytes()[:-401])
    with pytest.warns(ClearpesWarning, match="claims 2000 frames, and it holds 1899"):
        assert_array_equal(clearpes.read(path).channel(2).values, COUNTS[:1899] / 32768)


@pytest.mark.filterwarnings("ignore")
def test_a_table_whose_contents_are_lost_is_named(tmp_path):
    from matio import save_to_mat

    path = tmp_path / "a.mat"
    save_to_mat(path, {"data": pd.DataFrame({"Pes": PES})}, version="v7", do_compression=False)
    whole = path.read_bytes()
    path.write_bytes(whole[: int.from_bytes(whole[116:124], "little")])
    with pytest.raises(InputError, match=r"can't read data \(a MATLAB table\)"):
        clearpes.read(path)
