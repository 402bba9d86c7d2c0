"""What the chip's commands say when they can't go on. These need no chip."""

import pytest

from clearpes_sim.chip.parts import FOLDER_VARIABLE
from clearpes_tools.cli.benchmarks import chip_command


@pytest.fixture(autouse=True)
def no_chip(monkeypatch, tmp_path):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "chip"))


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ("replay --chip", "make chip"),
        ("board --chip", "make chip"),
        ("bench chip", "make chip"),
        ("replay --chip --port COM3", "give one of them"),
        ("replay --micropython pico.uf2", "give --chip too"),
        ("board --fs 100", "describes a file"),
        ("chip --micropython absent.uf2", "micropython.org"),
        ("chip --micropython pico.uf2 --build 1.26", "one of them"),
    ],
)
def test_a_refusal_names_the_cure_and_leaves_nothing(cli, tmp_path, arguments, cure):
    done = cli(*arguments.split())
    assert (done.status, done.out) == (2, "") and cure in done.err
    assert not (tmp_path / "chip").exists()


def test_missing_tools_are_named(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = cli("chip")
    assert done.status == 2 and "apt install nodejs npm" in done.err


@pytest.mark.parametrize(
    ("key", "limit", "step"),
    [("mean_percent", 35, 0.1), ("worst_block_percent", 50, 0.1), ("free_heap_bytes", 64_000, -1)],
)
def test_each_target_is_missed_only_beyond_its_limit(key, limit, step):
    met = {"name": "one-honeywell", "mean_percent": 35, "worst_block_percent": 50, "free_heap_bytes": 64_000}
    assert chip_command.missed_targets(met) == []
    assert len(chip_command.missed_targets(met | {key: limit + step})) == 1
