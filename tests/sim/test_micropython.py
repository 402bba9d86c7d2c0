"""Staged viper must give what the same source gives in Python, negative values included."""

import os
import shutil
from pathlib import Path

import clearpes_firmware
from clearpes_sim.micropython import find_micropython, sign_extend_loads, stage_firmware

KERNELS = """\
@micropython.viper
def mix(a: ptr32, octets: ptr8, n: int) -> int:
    b = a
    a[4] = int(b[0] < a[1]) + 2 * int(a[0] == -5)  # µ is two bytes
    a[5] = a[a[1] - 9] >> 1
    a[6] = -a[0] * (b[3] >> 2) // 3 + octets[0]
    a[7] >>= n - 1
    a[8] //= (
        a[2] - 1
    )
    a[9] %= 7
    a[10] += a[3] >> 4
    a[11] *= a[0]
    a[12] <<= 3
    return a[3]

a = array("i", [-5, 9, -3, -2147483648 + 77, 0, 0, 0, -1001, -1002, -1003, -1004, -1005, -1006])
print(mix(a, bytearray([200]), 3), list(a))
"""
ON_MICROPYTHON = "import micropython\nfrom array import array\n"
ON_PYTHON = "from array import array\nfrom clearpes_firmware.cpython.viper import micropython, ptr8, ptr32\n"


def test_staged_kernels_agree_with_python_and_unstaged_ones_do_not(run_micropython, tmp_path, capsys):
    exec(ON_PYTHON + KERNELS, {})
    expected = capsys.readouterr().out
    staged = run_micropython(tmp_path, "-c", ON_MICROPYTHON + sign_extend_loads(KERNELS))
    unstaged = run_micropython(tmp_path, "-c", ON_MICROPYTHON + KERNELS)
    assert staged.stdout == expected
    assert unstaged.returncode == 0
    assert unstaged.stdout != expected


def test_staging_touches_only_ptr32_loads_in_viper():
    source = """\
def plain(a: ptr32) -> int:
    return a[0] >> 1

@micropython.viper
def kernel(a: ptr32, octets: ptr8, owner) -> int:
    a[0] += octets[1]  # a[0]
    state = ptr32(owner.state)
    return {}
"""
    assert sign_extend_loads(source.format("state[1]")) == source.format("(state[1] << 32 >> 32)")


def test_staging_keeps_line_numbers():
    assert sign_extend_loads(KERNELS).splitlines()[10] == "    a[9] = (a[9] << 32 >> 32) % (7)"


def test_the_core_runs_staged_and_refuses_unstaged(run_micropython, tmp_path):
    script = "from clearpes_firmware.core import BUILD; print(BUILD)"
    stage_firmware(tmp_path / "staged")
    assert run_micropython(tmp_path / "staged", "-c", script).stdout == "viper\n"

    shutil.copytree(Path(clearpes_firmware.__file__).parent, tmp_path / "raw" / "clearpes_firmware")
    refused = run_micropython(tmp_path / "raw", "-c", script)
    assert refused.returncode != 0
    assert "stage_firmware" in refused.stdout + refused.stderr


def test_micropython_is_found_beside_python_and_then_on_the_path(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.executable", str(tmp_path / "venv" / "python"))
    monkeypatch.setenv("PATH", str(tmp_path / "path"))
    assert find_micropython() is None
    for folder in ("path", "venv"):
        command = tmp_path / folder / ("micropython.exe" if os.name == "nt" else "micropython")
        command.parent.mkdir()
        command.touch(0o755)
        assert Path(find_micropython()) == command
