"""Runs the programs that fetch and build, with their output in a log."""

import os
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from clearpes.errors import DeviceError, InputError


def require(packages: Mapping[str, str], otherwise: str = "") -> None:
    """`packages` gives the Debian package of each command."""
    if missing := sorted({package for command, package in packages.items() if not shutil.which(command)}):
        raise InputError(f"tools are missing. On Debian, run 'apt install {' '.join(missing)}'{otherwise}.")


def run(folder: Path, *command: str | Path, **environment: str) -> str:
    """Runs in `folder`, and returns the standard output."""
    words = [str(word) for word in command]
    done = subprocess.run(
        words,
        cwd=folder,
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        log = folder / "failure.log"
        log.write_text(f"{' '.join(words)}\n{done.stdout}{done.stderr}", encoding="utf-8")
        last = (done.stderr or done.stdout).strip().rpartition("\n")[2][:200]
        raise DeviceError(f"{Path(words[0]).name} failed ({last}). All that it said is in {log}.")
    return done.stdout
