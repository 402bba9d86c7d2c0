import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from clearpes_tools.cli import run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    """The folder of other people's recordings, which the project may not contain."""
    default = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    folder = Path(os.environ.get("CLEARPES_RECORDINGS", default))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent: set CLEARPES_RECORDINGS to their folder")
    return folder


@pytest.fixture
def cli(capfd):
    """Run `clearpes ARGUMENTS...` in this process."""

    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return invoke
