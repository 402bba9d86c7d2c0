import csv
import json
import os

import numpy as np
import pytest
from scipy.io import wavfile
from scipy.signal import resample_poly

import clearpes
from clearpes.sounds import separate
from clearpes.sounds.marquardt import descend
from clearpes_sim import chest_sounds
from clearpes_tools.bench.sounds import cancel

FS = chest_sounds.FS
FIRST_S = 0.3 + np.cumsum([0, 0.8, 0.9, 0.75, 0.85, 0.8, 0.95])
LUNG = np.concatenate([0.01 * chest_sounds.breath(6000, np.random.default_rng(seed)) for seed in range(4)])
HEART = np.zeros(len(LUNG))
for first_s in FIRST_S:
    for kind, after_s in (chest_sounds.FIRST, 0), (chest_sounds.SECOND, 0.3):
        ring = 0.5 * chest_sounds.heart_sound(kind)
        HEART[round((first_s + after_s) * FS) :][: len(ring)] = ring


def test_marquardt_finds_a_delay_between_samples():
    at = np.arange(100)

    def bump(delay):
        return np.exp(-(((at - delay) / 6) ** 2))

    assert descend(lambda delay: bump(delay) - bump(43.25), 40, 1 / 16) == 43.25


@pytest.mark.long
def test_table_one_beside_cross_correlation(cli):
    methods = json.loads(cli("bench", "sounds", "--json").out)["methods"]
    ours, theirs = (methods[name]["exact_percent"] for name in ("jtdse", "xcorr"))
    for case in "2345":  # the first is missed: see docs/sounds.md
        assert ours[case] >= 90 > 50 > theirs[case]


@pytest.mark.parametrize("case", chest_sounds.TABLE_I)
def test_a_case_has_the_papers_ratio(case):
    mixture = chest_sounds.mix(case, 0)
    ratio_db = 20 * np.log10(mixture.heart.std() / (mixture.sound - mixture.heart).std())
    assert ratio_db == pytest.approx(chest_sounds.TABLE_I[case].heart_to_lung_db, abs=0.2)


@pytest.mark.parametrize("spans", [[], ["--first", "0.29:0.38", "--second", "0.59:0.64"]])
@pytest.mark.long
def test_the_command_parts_a_sound_into_two_that_add_up_to_it(cli, tmp_path, spans):
    sound = np.rint(resample_poly(LUNG + HEART, 2, 1) * 32768).astype(np.int16)
    wavfile.write(tmp_path / "in.wav", 2 * FS, sound)
    done = cli("sounds", tmp_path / "in.wav", "-o", tmp_path / "out", *spans)
    assert done.status == 0 and "7 S1 and 7 S2" in done.out
    (fs, lung), (_, heart) = (wavfile.read(tmp_path / "out" / name) for name in ("lung.wav", "heart.wav"))
    assert fs == 2 * FS and np.array_equal((lung + heart) * 32768, sound)
    assert (heart[::2] - HEART).std() < HEART.std() / 4
    with (tmp_path / "out/delays.csv").open() as file:
        starts_s = [float(row["start_s"]) for row in csv.DictReader(file) if row["kind"] == "S1"]
    assert np.diff(starts_s) == pytest.approx(np.diff(FIRST_S), abs=8 / FS)


@pytest.mark.parametrize("sound", [LUNG, np.zeros(4 * FS)], ids=["lung", "silence"])
def test_with_no_heart_nothing_is_taken_out(sound):
    with pytest.warns(clearpes.ClearpesWarning):
        parted = separate(sound, FS)
    assert parted.delays == () and np.array_equal(parted.lung, sound)


@pytest.mark.long
def test_a_real_heart_in_a_real_wheeze_drops_by_6_db(recordings):
    heart, wheeze = (
        clearpes.read(recordings / "sounds" / name).channel(1).values
        for name in ("M_AF_LC.wav", "M_W_RLA.wav")
    )
    assert cancel(heart, wheeze, FS, 0, "jtdse") >= 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["short.wav"], "needs 3 s"),
        (["stereo.wav"], "--channel"),
        (["in.wav", "--first", "soon"], "0.71:0.85"),
        (["in.wav", "--first", "9:9.1"], "within 0 to 6 s"),
        (["in.wav", "--second", "1:3"], "one heart sound"),
        (["in.wav", "--method", "magic"], "xcorr"),
        (["in.wav", "--order", "99"], "1 to 20"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    for name, sound in ("in", LUNG), ("short", LUNG[:FS]), ("stereo", np.column_stack([LUNG, LUNG])):
        wavfile.write(f"{name}.wav", FS, sound)
    done = cli("sounds", *arguments, "-o", "out")
    assert (done.status, done.err.count("\n"), os.path.exists("out")) == (2, 1, False)
    assert message in done.err
