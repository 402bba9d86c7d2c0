"""`clearpes.read` on small tables. A warning that a test doesn't expect fails it."""

import numpy as np
import pytest

import clearpes
from clearpes import ClearpesWarning, InputError
from clearpes.tables import table

pytestmark = pytest.mark.filterwarnings("error")

PES = np.round(6 * np.sin(np.arange(300) / 9) - 1, 2)
HEADER = "Time (s),Pes (cmH2O),Débit (L/min)\n"
BODY = "".join(f"{row / 100:.2f},{pes:.2f},30.0\n" for row, pes in enumerate(PES))
CLEAN = HEADER + BODY


@pytest.fixture
def read(tmp_path):
    def invoke(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return clearpes.read(path, **options)

    return invoke


@pytest.mark.parametrize(("label", "microvolts"), [("Edi (µV)", 2), ("EAdi (mV)", 2000), ("edi_uv", 2)])
def test_gastric_pressure_and_edi_come_in_our_units(read, label, microvolts):
    recording = read(f"Pes (cmH2O),Pdi (cmH2O),Pga (kPa),{label}\n1,5,1,2\n1,5,1,2\n", fs=100)
    np.testing.assert_allclose([recording.pga, recording.edi], [[10.197] * 2, [microvolts] * 2], rtol=1e-4)


def test_an_edi_in_an_unknown_unit_is_only_left_out(read):
    with pytest.warns(ClearpesWarning, match="isn't used"):
        recording = read("Pes (cmH2O),Edi (%)\n1,2\n3,4\n", fs=100)
    assert (recording.pes.tolist(), recording.edi, recording.pga) == ([1, 3], None, None)


def timed(times, label="Time (s)"):
    return f"{label},Pes (cmH2O)\n" + "".join(f"{time},{row % 90}.5\n" for row, time in enumerate(times))


def rewritten(row_format):
    return "".join(row_format(row / 100, pes) + "\n" for row, pes in enumerate(PES))


SAVED = {
    "as it is": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 512,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEADER
    + rewritten(lambda t, p: f'"{t}"|"{p}"|30').replace(".", ",").replace("|", ","),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "empty rows": CLEAN.replace("\n", "\n,,\n"),
    "title rows": "Bed 4\nWeight,70\n2024\n\n" + CLEAN,
    "a row of units": "Time,Pes,Flow\ns,cm H2O,l/min\n" + BODY,
    "a row of mostly no units": HEADER + "s,-,-\n" + BODY,
    "numpy's header": "# time_s pes_cmh2o flow_l_min\n" + BODY.replace(",", " "),
    "full-width forms": CLEAN.translate({ord(each): ord(each) + 0xFEE0 for each in "().0"}),
    "a typographic minus": CLEAN.replace("-", "\u2212"),
    "negatives in brackets": HEADER + rewritten(lambda t, p: f"{t},{f'({-p})' if p < 0 else p},30"),
    "a trailing minus": HEADER + rewritten(lambda t, p: f"{t},{f'{-p}-' if p < 0 else p},30"),
    "units in cells": "Time,Pes,Flow\n" + rewritten(lambda t, p: f"{t} s,{p} cmH2O,30 L/min"),
    "thousands marks": "t_ms;pes_cmh2o;flow_lpm\n" + rewritten(lambda t, p: f"{t * 1000:,.0f};{p};30"),
    "ISO dates": HEADER + rewritten(lambda t, p: f"2024-03-05T10:15:{t:06.3f}+01:00,{p},30"),
    "month names": HEADER + rewritten(lambda t, p: f"5 Mar 2024 10:15:{t:06.3f},{p},30"),
    "midnight": HEADER
    + rewritten(lambda t, p: f"{f'23:59:{59 + t:.2f}' if t < 1 else f'00:00:{t - 1:05.2f}'},{p},30"),
    "a wrapped label": CLEAN.replace("Pes (cmH2O)", '"Pes\n(cmH2O)"'),
    "one stray Windows byte": b"Caf\xe9\n" + CLEAN.encode(),
    "a column of notes": CLEAN.replace("\n", ',"calm, asleep"\n'),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    recording = read(content)
    assert (recording.format, recording.fs, recording.paw) == ("csv", 100, None)
    np.testing.assert_array_equal(recording.pes, PES)
    np.testing.assert_allclose(recording.flow, 0.5)


@pytest.mark.parametrize(
    ("role", "labels"),
    [
        (
            "pes",
            ["Pes", "PESO", "Poes", "Poeso", "P_es", "PesRaw", "Pression œsophagienne", "P (esophageal)"],
        ),
        ("paw", ["Paw", "Pao", "Pva", "Airway Pressure"]),
        ("true_pes", ["true_pes"]),
        ("pga", ["Pga", "Pgas", "Pgast", "P_ga", "Gastric pressure", "Pression gastrique"]),
        (
            None,
            [
                "Pdi",
                "Pdi gastric",
                "Gastric pH",
                "Edited",
                "Pes swing",
                "Esophageal temp",
                "Blood flow",
                "Pressure",
                "Types",
            ],
        ),
    ],
)
def test_channels_are_known_by_their_usual_names(read, role, labels):
    for label in labels:
        assert read(f"{label} (cmH2O)\n1\n2\n", fs=100).channels[0].role == role, label


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("Pes [mmHg]", 1.35951),
        ("Pes (mbar)", 1.01972),
        ("pes_hpa", 1.01972),
        ("Pes/kPa", 10.1972),
        ("Pes (cmH₂O)", 1),
        ("Flow (L/s)", 1),
        ("Flow (lpm)", 1 / 60),
        ("flow_ml_s", 0.001),
    ],
)
def test_units_are_converted_and_the_channel_keeps_the_files(read, label, expected):
    recording = read(f"{label}\n1\n1\n", fs=100)
    np.testing.assert_allclose(getattr(recording, recording.channels[0].role), expected, rtol=1e-5)
    assert recording.channels[0].values.tolist() == [1, 1]


def test_a_channel_is_chosen_by_name_or_number(read):
    content = "Pes (cmH2O),Balloon (kPa),P (cmH2O),P (cmH2O)\n1,2,3,4\n1,2,3,4\n"
    for channel, expected in (None, 1), ("balloon", 20.394), ("Balloon (kPa)", 20.394), (3, 3), ("4", 4):
        assert read(content, fs=100, channel=channel).pes[0] == pytest.approx(expected, abs=1e-3)
    with pytest.raises(InputError, match="2 channels are named 'P'; choose by number"):
        read(content, fs=100, channel="P")


def test_volts_are_never_taken_for_a_pressure(read):
    with pytest.warns(ClearpesWarning, match="is in 'mV'"):
        assert read("pes_mv\n1\n2\n", fs=100).pes is None
    assert read("pes_mv,pes_cmh2o\n1,7\n2,8\n", fs=100).pes.tolist() == [7, 8]


@pytest.mark.parametrize(
    ("times", "fs"),
    [
        ([f"{row / 256:.2f}" for row in range(2000)], 256),
        ([f"{row / 95:.2f}" for row in range(600)], 95),
        ([f"{row / 43.5:.3f}" for row in range(600)], 43.5),
        ([f"{990 + row / 512:.5E}" for row in range(9000)], 512),
        ([f"10:00:{(row + 110) // 125:02}" for row in range(400)], 125),
        ([f"5/3/2024 10:{15 + (row + 900) // 1500}" for row in range(2500)], 25),
    ],
    ids=["repeats", "regular skips", "not whole", "six digits", "whole seconds", "whole minutes"],
)
def test_rounded_times_give_the_true_rate_and_every_row(read, times, fs):
    recording = read(timed(times))
    assert recording.fs == fs
    np.testing.assert_array_equal(recording.pes, np.arange(len(times)) % 90 + 0.5)


def test_lost_rows_are_a_gap_and_not_a_shift(read):
    lost = [20, 21, 22, 40, 47, 90, 200, 260]
    lines = [line for row, line in enumerate(BODY.splitlines(keepends=True)) if row not in lost]
    with pytest.warns(ClearpesWarning, match="skip 8 sample"):
        recording = read(HEADER + "".join(lines))
    np.testing.assert_array_equal(recording.pes, np.where(np.isin(np.arange(300), lost), np.nan, PES))


def test_uneven_rows_are_interpolated(read):
    times_s = np.cumsum([0.01] * 200 + [0.014] * 200)
    with pytest.warns(ClearpesWarning, match="uneven"):
        recording = read("time_s,pes_cmh2o\n" + "".join(f"{time:.3f},{time:.3f}\n" for time in times_s))
    np.testing.assert_allclose(recording.pes, 0.01 + np.arange(recording.samples) / recording.fs)


def test_a_channel_in_every_other_row_has_half_the_rate(read):
    rows = (f"{row / 100},{'' if row % 2 else row},5\n" for row in range(100))
    recording = read("time_s,pes_cmh2o,paw_cmh2o\n" + "".join(rows))
    assert (recording.fs, [channel.fs for channel in recording.channels]) == (50, [50, 100])
    np.testing.assert_array_equal(recording.pes, np.arange(0, 100, 2))
    np.testing.assert_allclose(recording.paw, np.full(50, 5), atol=0.01)


@pytest.mark.parametrize(("title", "fs"), [("Sampling rate: 256 Hz", 256), ("fs = 1 kHz", 1000)])
def test_a_title_can_give_the_rate(read, title, fs):
    assert read(f"{title}\nPes (cmH2O),Paw (cmH2O)\n1,2\n3,4\n").fs == fs


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "*", "inf"])
def test_a_missing_value_is_a_gap(read, cell):
    pes = read(timed(["0.00", "0.01", "0.02"]).replace("1.5", cell)).pes
    np.testing.assert_array_equal(pes, [0.5, np.nan, 2.5])


@pytest.mark.parametrize("bad_rows", [1, 200])
def test_words_in_the_first_rows_are_a_gap_too(read, bad_rows):
    rows = (f"{row / 100},{'OVER' if row < bad_rows else pes}\n" for row, pes in enumerate(PES))
    with pytest.warns(ClearpesWarning, match="'OVER' on line 2 is not a number"):
        pes = read("time_s,pes_cmh2o\n" + "".join(rows)).pes
    np.testing.assert_array_equal(pes, np.where(np.arange(300) < bad_rows, np.nan, PES))


@pytest.mark.parametrize("cut", [3, 8])
def test_a_cut_off_last_row_is_left_out(read, cut):
    with pytest.warns(ClearpesWarning, match="line 301 is cut off"):
        np.testing.assert_array_equal(read(CLEAN[:-cut]).pes, PES[:-1])


def test_blocks_join_without_loss_and_keep_count_of_lines(read, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK_CELLS", 20)
    with pytest.warns(ClearpesWarning, match="'oops' on line 252"):
        pes = read(CLEAN.replace(f"2.50,{PES[250]:.2f}", "2.50,oops")).pes
    np.testing.assert_array_equal(pes, np.where(np.arange(300) == 250, np.nan, PES))


ASSUMED = {
    "assumed cmH2O": ("Pes\n1\n2\n", {"fs": 100}, 100, 1),
    "assumed seconds": (timed(["0", "0.02", "0.04"], "Time"), {}, 50, 0.5),
    "assumed ms": (timed([0, 10, 20], "Time"), {}, 100, 0.5),
    "as minutes and seconds": (timed(f"10:{row // 50:02}" for row in range(200)), {}, 50, 0.5),
    "as a decimal mark": ("pes_cmh2o;paw_cmh2o\n1,250;5\n1,300;5\n", {"fs": 100}, 100, 1.25),
    "using 50 Hz as asked": (CLEAN, {"fs": 50}, 50, -1),
    "as kPa as asked": (CLEAN, {"unit": "kpa"}, 100, -10.1972),
    "assumed to be Pes": ("3\n4\n", {"fs": 100, "unit": "cmH2O"}, 100, 3),
    "2 channels could be pes": ("pes_cmh2o,peso_cmh2o\n1,2\n1,2\n", {"fs": 100}, 100, 1),
    "assumed L/min": ("pes_cmh2o,flow\n1,40\n1,-30\n", {"fs": 100}, 100, 1),
    "'paw_cmh2o' holds no numbers": ("paw_cmh2o,pes_cmh2o\n,1\n,2\n", {"fs": 100}, 100, 1),
}


@pytest.mark.parametrize("message", ASSUMED)
def test_what_is_assumed_is_announced(read, message):
    content, options, fs, first_cmh2o = ASSUMED[message]
    with pytest.warns(ClearpesWarning, match=message):
        recording = read(content, **options)
    assert (recording.fs, recording.pes[0]) == pytest.approx((fs, first_cmh2o), rel=1e-5)


REFUSED = {
    "the file is empty": ("", {}),
    "not a format that clearpes reads": (bytes(range(256)), {}),
    "no table of numbers": (HEADER, {}),
    "no time column and no sampling rate": ("Pes (cmH2O)\n1\n2\n", {}),
    "would mean 1 Hz": (timed([0, 1, 2], "Time"), {}),
    "backwards on line 4": (timed([0, 0.02, 0.01, 0.03]), {}),
    "advances too seldom": (timed([0, 0, 0, 1, 1]), {}),
    "jumps by .* on line 302": (CLEAN + "1e9,1.00,30.0\n", {}),
    "header says 200 Hz, but its times give 100 Hz": ("Sampling rate: 200 Hz\n" + CLEAN, {}),
    "line 2 has 6 cells": (CLEAN.replace(".", ","), {}),
    "one unit in each column": ("Pes\n1 mmHg\n2 kPa\n", {"fs": 100}),
    "no channel 'Pga'.*1 Pes": (CLEAN, {"channel": "Pga"}),
    "no channel '0'": (CLEAN, {"channel": 0}),
    "it has no blocks": (CLEAN, {"block": 2}),
    "a line is longer than the limit": (CLEAN + "1" * 3_000_000, {}),
    "1500 columns or channels": ("1.5," * 1500 + "\n", {"fs": 100}),
    "not a known unit of pressure": (CLEAN, {"unit": "furlongs"}),
    "must be a positive number": (CLEAN, {"fs": float("nan")}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_its_cause_in_one_line(read, message):
    content, options = REFUSED[message]
    with pytest.raises(InputError, match=message) as refusal:
        read(content, **options)
    assert "\n" not in str(refusal.value)


def test_a_label_of_any_length_is_cut_short(read):
    assert read("time_s," + "a (" * 20_000 + "\n0,1\n0.01,2\n").channels[0].name == ("a (" * 67)[:199]


def test_a_label_cannot_carry_terminal_codes(read):
    assert read(CLEAN.replace("Pes", "Pes \x1b[2J")).channels[0].name == "Pes [2J"


@pytest.mark.parametrize(("otherwise", "channels", "marks"), [("0", 2, []), ("", 1, ["1"])])
def test_a_column_named_mark_is_a_signal_if_it_is_full_of_numbers(read, otherwise, channels, marks):
    rows = "".join(f"{row / 100},5,{1 if row == 7 else otherwise}\n" for row in range(50))
    recording = read("time_s,pes_cmh2o,Mark\n" + rows)
    assert (len(recording.channels), [mark.text for mark in recording.marks]) == (channels, marks)
