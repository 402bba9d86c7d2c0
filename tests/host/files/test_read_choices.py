"""Which column is which signal: by its label, by a guess that is told, and by the user's choice."""

import json
import warnings

import numpy as np
import pytest

import clearpes
from clearpes import InputError
from clearpes.output import write_csv
from clearpes.support import bulk

T = np.arange(1000) / 100
PES, PAW, FLOW = 6 - 5 * np.sin(2 * T), 12 + 7 * np.sin(2 * T), 0.6 * np.cos(2 * T)
VOLUME = 0.3 * np.sin(2 * T) + 0.3


def lines(*columns, separator=","):
    return [separator.join(f"{value:.4f}" for value in row) for row in zip(*columns, strict=True)]


@pytest.fixture
def save(tmp_path):
    def invoke(header, rows, name="table.csv"):
        (tmp_path / name).write_text("\n".join([header, *rows, ""]))
        return tmp_path / name

    return invoke


def read(path, **options):
    with warnings.catch_warnings(action="ignore", category=clearpes.ClearpesWarning):
        return clearpes.read(path, **options)


def close(actual, desired, atol=2e-4):
    np.testing.assert_allclose(actual, desired, atol=atol)


def told(recording, words):
    return any(words in caution for caution in recording.cautions)


@pytest.mark.parametrize(
    "label", ["Ptp Paw-Pes", "Paw - Pes", "Pga-Pes", "Transpulmonary (Pes)", "PTPes_ptp"]
)
def test_a_difference_is_never_pes(save, label):
    recording = read(save(f"t_s,{label} [cmH2O],Paux [cmH2O]", lines(T, PAW - PES, PES)))
    close(recording.pes, PES)
    assert recording.paw is None and told(recording, "assumed that 'Paux'")


def test_two_candidates_for_pes_are_listed_and_not_guessed(save):
    with pytest.raises(InputError, match="1 Paux1.*2 Paux2"):
        read(save("t_s,Paux1,Paux2", lines(T, PAW, PES))).require_pes()


@pytest.mark.parametrize(
    "label", ["Pes_mmHg_raw", "Pes (mmHg) filtered", "Pes [raw; mm Hg]", "mmHg Pes", "Pes (mmHg) (2)"]
)
def test_a_unit_is_found_anywhere_in_a_label(save, label):
    recording = read(save(f"t_s,{label},Flow_L_min_2", lines(T, PES / 1.35951, FLOW * 60)))
    close([recording.pes, recording.flow], [PES, FLOW])
    assert recording.cautions == ()


def test_a_unit_with_a_factor_is_not_that_unit(save):
    assert read(save("t_s,Pes (0.1 mmHg)", lines(T, PES))).pes is None


def test_short_names_are_guessed_and_told(save):
    path = save("t_s,Pes (cmH2O),Press (cmH2O),Q (l/m)", lines(T, PES, PAW, FLOW * 60))
    recording = read(path)
    close([recording.paw, recording.flow], [PAW, FLOW])
    assert told(recording, "--paw none") and told(recording, "'Q'")
    assert read(path, paw="none").paw is None


def test_a_cardiac_output_is_not_flow(save):
    assert read(save("t_s,Pes (cmH2O),Q (L/min)", lines(T, PES, 5 + FLOW))).flow is None


def test_a_label_that_leads_to_no_patient_is_doubted(save):
    assert told(read(save("t_s,Pes (kPa),Flow (L/s)", lines(T, PES * 98, FLOW))), "which no patient does")
    assert told(read(save("Pes (cmH2O),x", lines(T, PES)), fs=50), "only ever rises")


@pytest.mark.parametrize("names", [lambda row: f'"{row + 1}"', lambda row: f'"r{row}x"'])
@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_the_row_names_that_r_writes_have_no_label(save, separator, names):
    rows = [names(row) + separator + line for row, line in enumerate(lines(T, PES, separator=separator))]
    recording = read(save(f'"time_s"{separator}"pes_cmh2o"', rows))
    close(recording.pes, PES)
    assert (recording.fs, recording.cautions) == (100, ())


def test_ranges_above_the_labels_are_no_labels(save):
    header = "Sf=, 100, 100\nMin=, -3, 4, -1\nMax=, 13, 13, 1\n\nSample, Pes, Paw"
    recording = read(save(header, lines(T * 100 + 7, PES, PAW, FLOW)))
    close([recording.pes, recording.paw], [PES, PAW])
    assert recording.fs == 100 and told(recording, "only 3 labels")


def test_labchart_may_put_the_date_after_the_time(save):
    rows = [line.replace("\t", "\t3.5.2024\t", 1) for line in lines(T, PAW, PES, separator="\t")]
    recording = read(save("Interval=\t0.01 s\nChannelTitle=\tPaw\tPes\nUnitName=\tcmH2O\tcmH2O", rows))
    close([recording.pes, recording.paw], [PES, PAW])


@pytest.mark.parametrize("lost", [0, 1, 2])
@pytest.mark.parametrize("rows", [range(300, 301), range(300, 460), range(900, 1000), range(5, 900, 20)])
def test_a_missing_cell_shifts_nothing(save, lost, rows):
    table = [line.split(",") for line in lines(T, PAW, PES, FLOW)]
    for row in rows:
        del table[row][lost]
    recording = read(save("t_s,paw_cmh2o,pes_cmh2o,flow_l_s", map(",".join, table)))
    expected = np.where(np.isin(np.arange(len(T)), rows), np.nan, PES)[: recording.samples]
    close(recording.pes, expected)
    assert told(recording, f"from line {rows[0] + 2}")


@pytest.mark.parametrize("rows", [range(300, 460), range(900, 1000), range(1, 1000, 2)])
def test_an_empty_last_cell_may_be_left_off(save, rows):
    table = [line.rpartition(",")[0] if row in rows else line for row, line in enumerate(lines(T, PES, FLOW))]
    recording = read(save("t_s,pes_cmh2o,flow_l_s", table))
    close(recording.pes, PES)
    assert recording.cautions == ()


@pytest.fixture
def unnamed(save):
    return save("x,a,b,c,d,e", lines(T * 1000, -PES / 1.35951, PAW, -FLOW * 60, PAW / 10.1972, PES / 1000))


def is_the_patient(recording):
    close([recording.pes, recording.paw, recording.flow, recording.pga], [PES, PAW, FLOW, PAW], 1e-3)
    close(recording.edi, PES, 0.06)
    return recording.fs == 100


def test_every_signal_can_be_chosen_with_its_unit_and_sign(unnamed):
    units = {"pes": "mmHg", "flow": "lpm", "pga": "kPa", "edi": "mV", "time": "ms"}
    chosen = {"channel": "a", "paw": "b", "flow": 3, "pga": "d", "edi": "e", "time": "x"}
    assert is_the_patient(read(unnamed, unit=units, invert=["pes", "flow"], **chosen))


STUDY = """
paw = "b"
time = {channel = "x", unit = "ms"}
pga = {channel = "d", unit = "kPa"}
edi = {channel = 5, unit = "mV"}
[pes]
channel = "a"
unit = "mmHg"
invert = true
[flow]
channel = "c"
unit = "L/min"
invert = true
"""


def test_choices_are_kept_in_a_file_that_arguments_overrule(unnamed, save):
    study = save(STUDY, [], "study.toml")
    assert is_the_patient(read(unnamed, choices=study))
    close(read(unnamed, choices=study, channel="b", paw="none").pes, PAW)


def test_the_commands_take_the_choices(unnamed, save, cli):
    study = save(STUDY, [], "study.toml")
    flags = "--pes a --paw b --flow c --time x --unit time=ms --unit mmHg --unit flow=L/min --invert flow"
    for options in flags.split(), ["--choices", study]:
        listed = json.loads(cli("info", unnamed, "--json", *options).out)
        assert [channel["role"] for channel in listed["channels"]][:3] == ["pes", "paw", "flow"]
    assert cli("clean", unnamed, "-o", unnamed.with_name("out.csv"), "--choices", study).status == 0
    assert is_the_patient(read(unnamed.with_name("out.csv")))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("paw = Press", "not TOML"),
        ('flwo = "Q"', "did you mean flow"),
        ('[flow]\nunit = "mmHg"', "not a known unit of flow"),
        ('[flow]\ninvert = "yes"', "true or false"),
        ("version = 2", "update clearpes"),
        ("fs = -1", "positive"),
    ],
)
def test_a_bad_file_of_choices_is_named_with_its_fault(unnamed, save, text, words):
    with pytest.raises(InputError, match=f"study.toml: .*{words}"):
        read(unnamed, choices=save(text, [], "study.toml"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"paw": "Pes", "channel": 1}, "are both 'Pes'"),
        ({"flow": "Paw"}, "give --unit flow=UNIT"),
        ({"pga": "Pgas"}, "no channel 'Pgas'"),
        ({"invert": "time"}, "can't be inverted"),
        ({"unit": {"pressure": "kPa"}}, "not a signal"),
    ],
)
def test_a_choice_that_cannot_be_is_refused(save, options, words):
    with pytest.raises(InputError, match=words):
        read(save("t_s,Pes (cmH2O),Paw (cmH2O)", lines(T, PES, PAW)), **options)


@pytest.mark.parametrize("leak_l_s", [0, 0.03])
def test_volume_stands_in_for_flow_through_a_ventilators_resets(save, leak_l_s):
    volume = VOLUME + leak_l_s * ((T + np.pi / 4) % np.pi)
    recording = read(save("t_s,Pes (cmH2O),Volume (mL)", lines(T, PES, volume * 1000)))
    close(recording.flow[1:-1], FLOW[1:-1] + leak_l_s, 0.005)
    assert told(recording, "slope of 'Volume'")


def test_a_tidal_volume_that_is_read_once_a_breath_is_no_waveform(save):
    assert read(save("t_s,Pes (cmH2O),Tidal volume (mL)", lines(T, PES, 400 + 9 * (T // 3)))).flow is None


@pytest.fixture
def both_ways(monkeypatch):
    """The results of a call on a small table, and on one that counts as large."""

    def invoke(call):
        monkeypatch.setattr("clearpes.tables.table._BLOCK_CELLS", 100)
        small, used = call(), []
        monkeypatch.setattr(bulk, "LEAST_CELLS", 0)
        for name in "parse", "format_rows":
            real = getattr(bulk, name)
            monkeypatch.setattr(bulk, name, lambda *given, real=real: used.append(real(*given)) or used[-1])
        large = call()
        assert any(each is not None for each in used)
        return small, large

    return invoke


ODD_CELLS = [
    "",
    " ",
    "nan",
    "NA",
    "-inf",
    "1e400",
    "+2.5",
    " 3.5 ",
    '"4.5"',
    "1_0",
    "0x10",
    "1.",
    ".5",
    "1d3",
]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("extra", ["", "note", "mark"])
def test_a_large_table_is_read_as_a_small_one_is(save, both_ways, separator, extra):
    table = [line.split(",") + [""] * bool(extra) for line in lines(T, PES, PAW)]
    for row, cell in zip(range(420, 1000, 40), ODD_CELLS, strict=False):
        table[row][1 + row // 40 % 2] = cell
    for row in range(30, 1000, 70) if extra else ():
        table[row][-1] = "turned"
    rows = [separator.join(row) for row in table]
    rows[250:250] = ["", f"# paused{separator}1{separator}2"]
    path = save(separator.join(["t_s", "pes_cmh2o", "paw_cmh2o", *[extra] * bool(extra)]), rows)
    small, large = both_ways(lambda: read(path))
    np.testing.assert_array_equal([large.pes, large.paw], [small.pes, small.paw])
    assert (large.marks, large.cautions) == (small.marks, small.cautions)


@pytest.mark.parametrize("marks", [None, [clearpes.Mark(1.0, "hold")]])
def test_a_large_table_is_written_as_a_small_one_is(tmp_path, both_ways, marks):
    rng = np.random.default_rng(0)
    any_size = rng.normal(size=5000) * 10.0 ** rng.integers(-7, 10, 5000)
    ties = np.where(rng.random(5000) < 0.1, np.nan, rng.integers(-(10**6), 10**6, 5000) / 20_000)
    columns = {"a": any_size, "b": ties, "flags": rng.integers(0, 255, 5000).astype(np.uint8)}

    def written():
        write_csv(tmp_path / "out.csv", 256, columns, marks=marks)
        return (tmp_path / "out.csv").read_text().splitlines()

    small, large = both_ways(written)
    assert large == small
