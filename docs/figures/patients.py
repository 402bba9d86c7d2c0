"""Makes the pictures of simulated patients, with the commands that the guides show. It needs Chromium.

Usage: patients.py [overview] [replay] [report] [monitor]
"""

import contextlib
import io
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import Page, sync_playwright

import clearpes

PICTURES = Path(__file__).parents[1] / "pictures"

_CLEARPES = [sys.executable, "-m", "clearpes_tools"]
_PATIENT = "--scenario ineffective --duration 120 --heart-size 0.3 --hold 40 --occlusion 70:7"
_OVERVIEW_S = (10.0, 28.0)


def _run(command: str, folder: Path) -> None:
    subprocess.run([*_CLEARPES, *command.split()], cwd=folder, check=True, stdout=subprocess.DEVNULL)


def _save(png: bytes, name: str) -> None:
    """With a palette, which takes a third of the space."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2000).save(PICTURES / name, optimize=True)


@contextlib.contextmanager
def _page(address: str, width: int, height: int, scale: float = 1) -> Iterator[Page]:
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        sys.exit("error: there is no Chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        page = browser.new_page(viewport={"width": width, "height": height}, device_scale_factor=scale)
        page.goto(address, timeout=120_000)
        yield page


def overview(folder: Path) -> None:
    _run(f"simulate {_PATIENT} -o patient.csv", folder)
    analysis = clearpes.analyze(folder / "patient.csv")
    assert analysis.paw is not None
    time_s = np.arange(len(analysis.raw)) / analysis.cleaned.fs
    figure = Figure(figsize=(8.4, 3.7), layout="constrained")
    pes, pmus, paw = lanes = figure.subplots(3, sharex=True, height_ratios=[5, 4, 3])
    shown = (_OVERVIEW_S[0] <= time_s) & (time_s <= _OVERVIEW_S[1])
    pes.plot(time_s[shown], analysis.raw[shown], color="#a3adb6", linewidth=1, label="as measured")
    pes.plot(time_s[shown], analysis.cleaned.pes[shown], color="#0b5cad", label="heartbeat removed")
    pes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, frameon=False, borderpad=0)
    pmus.plot(time_s[shown], analysis.pmus[shown], color="#1c2227")
    pmus.set_ylim(top=1.1 * analysis.pmus[shown].max())
    paw.plot(time_s[shown], analysis.paw[shown], color="#1d6b3f")
    for effort in analysis.efforts:
        if effort.outcome == "ineffective" and _OVERVIEW_S[0] < effort.peak_s < _OVERVIEW_S[1]:
            for lane in lanes:
                lane.axvspan(effort.start_s, effort.end_s, color="#c8352b", alpha=0.12, linewidth=0)
            pmus.text(effort.peak_s, pmus.get_ylim()[1], "ineffective effort", color="#c8352b", ha="center")
    for lane, name in zip(
        lanes, ("Esophageal\npressure", "Muscle\npressure", "Airway\npressure"), strict=True
    ):
        lane.set_ylabel(name, rotation=0, ha="right", va="center")
        lane.spines[["top", "right"]].set_visible(False)
    figure.align_ylabels()
    paw.set(xlim=_OVERVIEW_S, xlabel="Seconds. A simulated patient on pressure support; pressures in cmH₂O.")
    png = io.BytesIO()
    figure.savefig(png, dpi=150)
    _save(png.getvalue(), "overview.png")


def replay(folder: Path) -> None:
    _run("replay --plot replay.png", folder)
    _save((folder / "replay.png").read_bytes(), "replay.png")


def report(folder: Path) -> None:
    _run(f"simulate {_PATIENT} -o patient.csv", folder)
    _run("analyze patient.csv -o patient", folder)
    with _page((folder / "patient" / "report.html").as_uri(), 1280, 1100, scale=1.25) as page:
        page.add_style_tag(content="#answers { align-items: start }")  # or each is as tall as its neighbour
        for answer in page.locator("#answers section").all():
            _save(answer.screenshot(), f"report-{answer.get_attribute('id')}.png")
        page.wait_for_function("window.Bokeh?.documents[0]?.is_idle", timeout=120_000)
        page.locator("#events li button", has_text="inspiratory hold").first.click()
        page.mouse.move(0, 0)
        page.wait_for_timeout(3000)
        _save(page.locator("#viewer").screenshot(), "report-traces.png")


def monitor(folder: Path) -> None:
    """Takes a minute, since the patient breathes in real time."""
    command = [*_CLEARPES, *"monitor --demo --scenario copd --no-browser".split()]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            with _page(server.stdout.readline().strip(), 1280, 800) as page:
                page.wait_for_selector("#occlusion:not(.empty)", timeout=180_000)
                page.wait_for_timeout(2000)
                _save(page.screenshot(), "monitor.png")
        finally:
            server.terminate()


if __name__ == "__main__":
    makers = {maker.__name__: maker for maker in (overview, replay, report, monitor)}
    for chosen in sys.argv[1:] or makers:
        with tempfile.TemporaryDirectory() as scratch:
            makers[chosen](Path(scratch))
