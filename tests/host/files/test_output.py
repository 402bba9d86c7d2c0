import errno
import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import clearpes
from clearpes.output import atomic_write, write_csv


def test_csv_has_time_empty_gaps_and_whole_flags(tmp_path):
    columns = {"pes_cmh2o": np.array([1.23456, np.nan]), "absent": None, "flags": np.array([0, 64], np.uint8)}
    write_csv(tmp_path / "out.csv", 200, columns)
    assert (tmp_path / "out.csv").read_bytes() == b"time_s,pes_cmh2o,flags\n0.000000,1.2346,0\n0.005000,,64\n"


@pytest.mark.parametrize("fs", [20, 43.5, 256, 4000])
def test_a_csv_of_several_blocks_reads_back(tmp_path, fs):
    pes = np.random.default_rng(0).normal(0, 10, 20_001)
    write_csv(tmp_path / "out.csv", fs, {"pes_cmh2o": pes})
    recording = clearpes.read(tmp_path / "out.csv")
    assert recording.fs == fs
    np.testing.assert_allclose(recording.pes, pes, atol=5e-5)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(28, "No space left"), clearpes.InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(tmp_path, failure, raised):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(raised), atomic_write(path) as scratch:
        scratch.write_text("half")
        raise failure
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")
def test_a_replaced_file_keeps_its_link_and_its_privacy(tmp_path):
    private, link = tmp_path / "private.csv", tmp_path / "link.csv"
    private.touch(0o600)
    link.symlink_to(private)
    with atomic_write(link) as scratch:
        scratch.write_text("new")
    assert (link.is_symlink(), private.read_text(), private.stat().st_mode & 0o777) == (True, "new", 0o600)


@pytest.mark.parametrize("command", [["simulate"], ["replay"], ["clean", __file__]])
def test_csv_is_not_written_under_another_formats_name(tmp_path, cli, command):
    done = cli(*command, "-o", tmp_path / "out.EDF")
    assert done.status == 2 and "end its name with .csv" in done.err and not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("refusal", "expected"),
    [(None, ["full"]), (errno.ENOTSUP, ["full", "fsync"]), (errno.ENOTTY, ["full", "fsync"])],
)
def test_macos_empties_the_drives_cache_where_it_can(tmp_path, monkeypatch, refusal, expected):
    calls = as_macos(monkeypatch, refusal)
    with atomic_write(tmp_path / "out.csv") as scratch:
        scratch.write_text("new")
    assert calls == expected and (tmp_path / "out.csv").read_text() == "new"


def test_a_drive_that_fails_its_full_sync_is_not_excused(tmp_path, monkeypatch):
    calls = as_macos(monkeypatch, errno.EIO)
    with pytest.raises(clearpes.InputError, match="cannot write"), atomic_write(tmp_path / "a") as scratch:
        scratch.write_text("new")
    assert calls == ["full"] and not os.listdir(tmp_path)


def as_macos(monkeypatch, refusal):
    calls = []

    def fcntl(descriptor, command):
        calls.append(command)
        if refusal:
            raise OSError(refusal, os.strerror(refusal))

    monkeypatch.setattr("clearpes.output.files.sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(F_FULLFSYNC="full", fcntl=fcntl))
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    return calls
