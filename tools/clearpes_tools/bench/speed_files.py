"""The whole `clearpes clean` command beside the script that a researcher would write instead."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from clearpes.errors import DeviceError

# It is told both rates, and writes only three columns where we write nine.
_PEER = """
import sys
import pandas
from eitprocessing.filters.mdn import MDNFilter

table = pandas.read_csv(sys.argv[1])
notches = MDNFilter(respiratory_rate=18 / 60, heart_rate=75 / 60)
table["clean_cmh2o"] = notches.apply(table["pes_cmh2o"].to_numpy(), sample_frequency=200)
table[["time_s", "pes_cmh2o", "clean_cmh2o"]].to_csv(sys.argv[2], index=False)
"""
_ROUNDS = 3


class FileSpeed(NamedTuple):
    clean_s: float
    peer_s: float


def can_measure() -> bool:
    """Windows doesn't count the CPU time of a child."""
    return os.name == "posix"


def measure_files(signal_s: float, method: str) -> FileSpeed:
    """The least CPU time of each whole process, with start-up and all threads, in rounds taken in turn."""
    with tempfile.TemporaryDirectory() as folder:
        patient, out = (str(Path(folder, name)) for name in ("patient.csv", "out.csv"))
        clearpes = ["-m", "clearpes_tools"]
        _cpu_seconds([*clearpes, "simulate", "--duration", str(signal_s), "-o", patient])
        jobs = [*clearpes, "clean", patient, "-o", out, "--method", method], ["-c", _PEER, patient, out]
        rounds = [[_cpu_seconds(job) for job in jobs] for _ in range(_ROUNDS)]
    return FileSpeed(*map(min, zip(*rounds, strict=True)))


def _cpu_seconds(arguments: list[str]) -> float:
    before = os.times()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        cause = (done.stderr.strip() or f"exit status {done.returncode}").splitlines()[-1]
        raise DeviceError(f"a timed command failed: {cause}; mend that, or add --board-only")
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system
