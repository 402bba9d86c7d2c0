import json
import os
import shutil
import struct
import subprocess
from array import array
from pathlib import Path

import numpy as np
import pytest

import clearpes_firmware
from clearpes.signals.counts import to_counts
from clearpes_firmware.dsp.signals import FULL_SCALE, MISSING
from clearpes_firmware.protocol import messages
from clearpes_firmware.runs.spectrum import Spectrum
from clearpes_sim.patient import simulate

PACKAGE = "@micropython/micropython-webassembly-pyscript"
INSTALL = f"npm install --no-save --prefix build/ulab {PACKAGE}@1.29.0-6"
T = np.arange(4096) / 200
NOISE = np.random.default_rng(0).normal(0, 0.05, len(T))

NODE = """
const { folder, files, program } = JSON.parse((await import("node:fs")).readFileSync(0, "utf8"));
const { loadMicroPython } = await import(folder + "/micropython.mjs");
const url = (await import("node:url")).fileURLToPath(folder + "/micropython-ulab.wasm");
const python = await loadMicroPython({ url, pystack: 16384 });
for (const [name, text] of Object.entries(files)) {
    python.FS.mkdirTree(name.slice(0, name.lastIndexOf("/")));
    python.FS.writeFile(name, text);
}
try {
    python.runPython(program);
} catch (error) {
    console.error(error.message);
    process.exit(1);
}
"""
PROGRAM = """
import micropython, struct
from clearpes_firmware.runs.spectrum import Spectrum
def measure(pes):
    spectrum, answer = Spectrum(), bytearray(20)
    micropython.heap_lock()
    spectrum.hear(pes, len(pes), 780)
    outcome = spectrum.measure(answer, 0)
    assert micropython.heap_unlock() == 0 and outcome == 0
    print(list(struct.unpack("<5i", answer)))
for pes in {}:
    measure(pes)
"""


def tone(hz, rms):
    return rms * 2**0.5 * np.sin(2 * np.pi * hz * T)


KNOWN = to_counts(8 + tone(0.25, 3) + tone(1.31, 0.7) + tone(50.1, 0.2) + tone(60, 0.1) + NOISE)


def on_numpy(counts, heart_rate=780):
    spectrum, answer = Spectrum(), bytearray(20)
    for at in range(0, len(counts), 7):
        block = array("i", counts[at : at + 7])
        spectrum.hear(block, len(block), heart_rate)
    outcome = spectrum.measure(answer, 0)
    return list(struct.unpack("<5i", answer)) if outcome == messages.OK else None


def test_it_measures_known_noise_hum_and_heart():
    assert on_numpy(KNOWN) == pytest.approx([500, 2000, 1000, 7000, 786], rel=0.07)
    assert on_numpy(KNOWN)[4] == pytest.approx(786, abs=5)


@pytest.mark.parametrize(("counts", "heart_rate"), [(to_counts(NOISE), 780), (0 * KNOWN, 780), (KNOWN, 0)])
def test_with_no_heart_there_is_no_cardiac_peak(counts, heart_rate):
    assert on_numpy(counts, heart_rate)[3:] == [0, 0]


def test_a_taller_harmonic_of_the_breath_is_not_taken_for_the_heart():
    assert on_numpy(KNOWN + to_counts(tone(0.75, 2)))[3:] == pytest.approx([7000, 786], rel=0.02)


@pytest.mark.parametrize("counts", [KNOWN[:-1], [*KNOWN[1:], MISSING], [*KNOWN[1:], FULL_SCALE]])
def test_a_short_or_broken_signal_has_no_spectrum(counts):
    assert on_numpy(counts) is None


def test_real_ulab_agrees_with_numpy():
    default = Path(__file__).parents[2] / "build" / "ulab"
    folder = Path(os.environ.get("CLEARPES_ULAB", default)).resolve() / "node_modules" / PACKAGE
    if not (shutil.which("node") and folder.is_dir()):
        pytest.skip(f"needs Node.js, and: {INSTALL}")
    root = Path(clearpes_firmware.__file__).parent
    files = {  # WebAssembly has no viper
        f"/lib/{path.relative_to(root.parent).as_posix()}": path.read_text("utf-8").replace(
            "@micropython.viper", ""
        )
        for path in root.rglob("*.py")
    }
    signals = [KNOWN, to_counts(NOISE), np.zeros(4096, int), to_counts(simulate(21).pes)]
    job = {
        "folder": folder.as_uri(),
        "files": files,
        "program": PROGRAM.format([x.tolist() for x in signals]),
    }
    command = ["node", "--input-type=module", "-e", NODE]
    done = subprocess.run(command, input=json.dumps(job), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr[-1500:]
    on_ulab = [json.loads(line) for line in done.stdout.splitlines()]
    np.testing.assert_allclose(on_ulab, [on_numpy(signal) for signal in signals], atol=1)
