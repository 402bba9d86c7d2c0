import os
import shutil
import subprocess
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from clearpes_firmware import dsp
from clearpes_sim.micropython import find_micropython
from clearpes_tools.cli import run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_sessionfinish(session):
    """In CI a skip would hide a missing tool or a missing file, so it fails the run."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CLEARPES_FORBID_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nerror: tests were skipped, and CLEARPES_FORBID_SKIPS is set", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def compile_package(tmp_path_factory):
    """`compile_package(package, checked)` builds a package in the dialect, in a folder of its own."""
    from clearpes_tools.compiler import extension  # Cython is slow to import

    if not shutil.which(os.environ.get("CC", sysconfig.get_config_var("CC") or "cl").split()[0]):
        pytest.skip("there is no C compiler")
    return lambda package, checked: extension.compile_package(package, tmp_path_factory.mktemp("c"), checked)


@pytest.fixture(scope="session")
def checked_dsp(compile_package):
    """The core with overflow and index checks, in the shape of `dsp`: `checked_dsp.pipeline.Core()`."""
    return compile_package(dsp, checked=True)


@pytest.fixture(scope="session")
def run_micropython():
    """`run_micropython(folder, *arguments)` runs MicroPython with `folder` as its path, to its end."""
    command = find_micropython()
    if command is None:
        pytest.skip("MicroPython is not installed")

    def invoke(folder, *arguments):
        environment = {**os.environ, "MICROPYPATH": str(folder)}
        return subprocess.run(
            [command, *map(str, arguments)],
            env=environment,
            cwd=folder,
            capture_output=True,
            text=True,
            timeout=300,
        )

    return invoke


@pytest.fixture(scope="session")
def recordings():
    """The folder of other people's recordings, which the project may not contain."""
    default = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    folder = Path(os.environ.get("CLEARPES_RECORDINGS", default))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent: set CLEARPES_RECORDINGS to their folder")
    return folder


@pytest.fixture(scope="session")
def chip_parts():
    from clearpes_sim.chip import find_parts

    if not find_parts().complete:
        pytest.skip("the emulated chip is absent: run `make chip`")
    return find_parts()


@pytest.fixture
def cli(capfd):
    """Run `clearpes ARGUMENTS...` in this process."""

    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return invoke


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        pytest.skip("there is no Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(viewport={"width": 800, "height": 500}), []
    page.on("pageerror", errors.append)
    yield page
    page.close()
    assert not errors
