"""`clearpes flash` with real mpremote, and `clearpes firmware`, against real MicroPython and littlefs."""

import ast
import contextlib
import functools
import os
import struct
import subprocess
import textwrap
from pathlib import Path
from types import SimpleNamespace

import pytest
from littlefs import LittleFS, UserContext

from clearpes import DeviceError
from clearpes.link import Board
from clearpes_sim.board.process import usable_micropython
from clearpes_sim.board.thread import CPythonBoard
from clearpes_sim.board.wires import Terminal
from clearpes_sim.micropython import stage_firmware
from clearpes_tools.flash import files, install, repl

MICROPYTHON = usable_micropython()
on_micropython = pytest.mark.skipif(not MICROPYTHON, reason="needs MicroPython with viper")

# Mounts the file "flash" as a Pico mounts its chip. Like that, it works with the heap locked.
MOUNT = """
import os, sys, vfs
class Flash:
    after_change = None
    def __init__(self):
        self.file = open('flash', 'r+b')
        self.erased, self.sizes = b'\\xff' * 4096, {4: self.file.seek(0, 2) // 4096, 5: 4096}
    def readblocks(self, block, data, offset=0):
        self.file.seek(4096 * block + offset)
        self.file.readinto(data)
    def writeblocks(self, block, data, offset=0):
        self.file.seek(4096 * block + offset)
        self.file.write(data)
        if self.after_change:
            self.after_change()
    def ioctl(self, operation, block):
        if operation == 6:
            self.writeblocks(block, self.erased)
        return self.sizes.get(operation, 0)
flash = Flash()
vfs.umount('/')
vfs.mount(vfs.VfsLfs2(flash, progsize=256), '/')
sys.path[:] = ['', '/lib']
"""
# Enough of a Pico for the real main.py to run with no sensors.
BOOT = """
class Part:
    IN = OUT = PULL_UP = 0
    def __init__(self, *_, **__):
        pass
    def value(self, level=None):
        return 1
    deinit = feed = value
class machine:
    Pin = Timer = WDT = Part
    mem32 = {0x4005800C: 0}
    def reset():
        for name in list(sys.modules):
            if name.startswith('clearpes'):
                del sys.modules[name]
        if 'main.py' in os.listdir():
            exec(open('main.py').read(), {})
sys.modules['machine'] = sys.modules['rp2'] = machine
machine.reset()
"""
OLD = {"clearpes_firmware/__init__.py": b"old = 1", "clearpes_firmware/gone.py": b"", "settings.a": b"zeroed"}
NEW = {
    "clearpes_firmware/__init__.mpy": bytes(range(256)) * 20,
    "clearpes_firmware/a/b.mpy": b"b",
    "main.py": b"#",
}
LAYOUTS = {
    "pico": (0xE48BFF56, 0x100A0000, 352, 4, "Pico with RP2040"),
    "pico-w": (0xE48BFF56, 0x1012C000, 212, 4, "Pico W with RP2040"),
    "pico2": (0xE48BFF59, 0x10100000, 768, 7, "Pico2 with RP2350"),
    "pico2-w": (0xE48BFF59, 0x10180000, 640, 7, "Pico 2 W with RP2350"),
}
build_once = functools.cache(files.build)


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("clearpes_tools.cli.commands.firmware.build", build_once)
    monkeypatch.setattr(repl, "_APP_S", 0.5)


def format_flash(contents, sectors=212):
    flash = UserContext(4096 * sectors)
    system = LittleFS(flash, block_size=4096, block_count=sectors, prog_size=256)
    for name, data in contents.items():
        if "/" in name:
            system.makedirs(name.rpartition("/")[0], exist_ok=True)
        with system.open(name, "wb") as file:
            file.write(data)
    Path("flash").write_bytes(flash.buffer)


def stored(path="flash"):
    data = bytearray(Path(path).read_bytes())
    system = LittleFS(UserContext(buffer=data), False, block_size=4096, block_count=len(data) // 4096)
    system.mount()
    found = {}
    for folder, _, names in system.walk("/"):
        for name in names:
            with system.open(f"{folder}/{name}", "rb") as file:
                found[f"{folder}/{name}".lstrip("/")] = file.read()
    return found


@contextlib.contextmanager
def pico(boot=BOOT):
    """Leaving the block cuts its power."""
    Path("boot.py").write_text(MOUNT + boot)
    with contextlib.closing(Terminal()) as terminal:
        os.set_blocking(terminal.descriptor, True)
        ends = dict.fromkeys(("stdin", "stdout", "stderr"), terminal.descriptor)
        with subprocess.Popen([MICROPYTHON, "-X", "heapsize=8M", "-i", "boot.py"], **ends) as process:
            try:
                yield SimpleNamespace(port=terminal.port, cut_power=process.kill)
            finally:
                process.kill()


def only_error(done, status):
    assert (done.status, done.out, done.err.count("\n")) == (status, "", 1), done.err
    return done.err


@pytest.fixture
def small_firmware(monkeypatch):
    monkeypatch.setattr(install, "build", lambda *_: NEW)
    monkeypatch.setattr(install, "await_firmware", lambda _: None)


@on_micropython
@pytest.mark.long
def test_a_bare_board_and_then_a_running_one_are_flashed_and_boot(cli, monkeypatch, tmp_path):
    stage_firmware(tmp_path)  # 64-bit viper needs its loads mended
    monkeypatch.setattr(files, "clearpes_firmware", SimpleNamespace(__file__="clearpes_firmware/__init__.py"))
    monkeypatch.setattr(install, "build", functools.cache(files.build))
    format_flash({"main.py": b"blink = 1", "notes.txt": b"mine"})
    with pico() as board:
        first = cli("flash", "--port", board.port)
        assert first.status == 0, first.err
        with Board(board.port) as running:
            running.configure("pes_zero", 1234)
        second = cli("flash", "--port", board.port)
        assert (second.status, second.err) == (0, "")
        with Board(board.port) as running:
            assert (running.configure("pes_zero"), running.description.core) == (1234, "viper")
    assert "none yet" in first.out and "kept" in second.out and "x64, .mpy 6.3" in second.out
    found = stored()
    assert (found["main_before_clearpes.py"], found["notes.txt"]) == (b"blink = 1", b"mine")
    assert "main_before_clearpes.py" in first.err and not any("clearpes_new" in name for name in found)


@on_micropython
@pytest.mark.parametrize(
    ("damage", "error"),
    [
        (lambda name, data: None if "/dsp/" in name or "/sensors/" in name else data, "ImportError"),
        (lambda name, data: b"junk" if name.endswith("dsp/support/buffers.mpy") else data, "ValueError"),
    ],
    ids=["no core", "corrupt module"],
)
@pytest.mark.long
def test_a_board_with_a_damaged_core_says_so_and_is_flashed_again(cli, monkeypatch, tmp_path, damage, error):
    stage_firmware(tmp_path)
    monkeypatch.setattr(files, "clearpes_firmware", SimpleNamespace(__file__="clearpes_firmware/__init__.py"))
    sound = files.build(files.Target("x64", "6.3", "1.29.0"))
    monkeypatch.setattr(install, "build", lambda *_: sound)
    format_flash({name: left for name, data in sound.items() if (left := damage(name, data))})
    with pico() as board:
        with Board(board.port, 30) as failed:
            assert failed.description.error.startswith(error)
        assert cli("flash", "--port", board.port).status == 0
        with Board(board.port) as running:
            assert (running.description.error, running.description.core) == (None, "viper")


@on_micropython
def test_ctrl_c_while_copying_leaves_the_old_firmware_running(cli, monkeypatch, small_firmware):
    format_flash(OLD)
    write, reset, resets = repl.Repl.write, repl.Repl.reset, []

    def interrupted(own, path, data):
        write(own, path, data)
        own.was_running = True
        # A command that only Ctrl-C ends. The unix port would take that from a controlling terminal alone.
        own._transport.exec_raw_no_follow("while sys.stdin.buffer.read(1) != b'\\x03': pass")
        raise KeyboardInterrupt

    monkeypatch.setattr(repl.Repl, "write", interrupted)
    monkeypatch.setattr(repl.Repl, "reset", lambda own: resets.append(reset(own)))
    with pico() as board:
        assert cli("flash", "--port", board.port).status == 130
    assert stored() == OLD and len(resets) == 1


@on_micropython
def test_a_cut_while_copying_leaves_the_old_firmware_and_flashing_again_ends_the_job(cli, small_firmware):
    format_flash(OLD)
    with pico() as board, pytest.MonkeyPatch.context() as patch:
        write = repl.Repl.write

        def write_and_cut(own, path, data):
            write(own, path, data[:3000])
            board.cut_power()
            own.close()

        patch.setattr(repl.Repl, "write", write_and_cut)
        assert "stopped answering" in only_error(cli("flash", "--port", board.port), 1)
    assert OLD.items() < stored().items()
    with pico() as board:
        assert "UART" in cli("flash", "--port", board.port).err
    assert stored() == {**NEW, "settings.a": b"zeroed"}


@on_micropython
@pytest.mark.parametrize("old_folders", [[""], ["lib/"], ["", "lib/"]])
def test_a_cut_at_any_write_of_the_switch_leaves_one_whole_firmware(run_micropython, tmp_path, old_folders):
    def package(found, folder):
        prefix = f"{folder}clearpes_firmware/"
        return {name.removeprefix(folder): data for name, data in found.items() if name.startswith(prefix)}

    old = {folder + name: data for folder in old_folders for name, data in package(OLD, "").items()}
    staged = {f"clearpes_new/{name}": data for name, data in NEW.items()}
    format_flash({**old, **staged, "main.py": b"old", "settings.a": b"zeroed"}, sectors=32)
    watch = """
    def keep():
        flash.file.seek(0)
        states.write(flash.file.read())
    flash.after_change = keep
    """
    program = (
        "states = open('states', 'wb')" + MOUNT + textwrap.dedent(watch) + install._HELPERS + install._SWITCH
    )
    assert run_micropython(tmp_path, "-c", program).returncode == 0
    states, size, booted = Path("states").read_bytes(), 32 * 4096, []
    for at in range(0, len(states), size):
        Path("state").write_bytes(states[at : at + size])
        found = stored("state")
        booted.append(
            [package(OLD, ""), package(NEW, "")].index(package(found, "") or package(found, "lib/"))
        )
        assert found["settings.a"] == b"zeroed" and "main.py" in found
    assert len(booted) > 5 and booted == sorted(booted) and found == {**NEW, "settings.a": b"zeroed"}


@on_micropython
@pytest.mark.parametrize("trouble", ["reads back wrong", "is full", "needs an RP2040"])
def test_a_failed_flash_changes_nothing(cli, monkeypatch, small_firmware, trouble):
    format_flash(OLD, sectors=11 if trouble == "is full" else 32)
    if trouble == "reads back wrong":
        write = repl.Repl.write
        monkeypatch.setattr(repl.Repl, "write", lambda own, path, data: write(own, path, data[:-1] + b"?"))
    with pico("" if trouble == "needs an RP2040" else BOOT) as board:
        assert trouble in only_error(cli("flash", "--port", board.port), 1)
    assert stored() == OLD


@on_micropython
def test_a_watchdog_that_a_crash_left_armed_is_stopped(monkeypatch):
    monkeypatch.setattr(install, "_WATCHDOGS", {"": install._WATCHDOGS["RP2040"]})  # whatever the chip
    format_flash({})
    with pico() as board, contextlib.closing(repl.Repl(board.port)) as prompt:
        prompt.run(install._HELPERS)
        install._identify(prompt)
        assert prompt.value("machine.mem32") == {0x4005B000: 1 << 30, 0x4005800C: 0}


def test_a_port_with_no_repl_gets_one_line(cli, monkeypatch):
    monkeypatch.setattr(repl, "_PROMPT_S", 0.1)
    assert "no port" in only_error(cli("flash", "--port", "no-port"), 2)
    with contextlib.closing(CPythonBoard(None)) as board:
        assert "Only a Pico" in only_error(cli("flash", "--port", board.port), 1)
        board._switch.on = False
        assert "no MicroPython prompt" in only_error(cli("flash", "--port", board.port), 1)


def test_a_pico_is_chosen_only_if_it_is_alone(cli, monkeypatch):
    ports = [SimpleNamespace(device="COM1", vid=None, pid=None)]
    monkeypatch.setattr(install, "comports", lambda: ports)
    assert "no Pico" in only_error(cli("flash"), 2)
    ports.append(SimpleNamespace(device="COM3", vid=0x2E8A, pid=5))
    assert install.find_pico() == "COM3"
    ports.append(SimpleNamespace(device="COM4", vid=0x2E8A, pid=5))
    assert "COM3, COM4" in only_error(cli("flash"), 2)


@pytest.mark.parametrize(
    ("mpy", "release", "cure"),
    [
        (4614, "1.22.2", "MicroPython 1.23 or later"),
        (4103, "2.1.0", "mpy-cross of MicroPython 2.1"),
        (774, "1.25.0", "standard build"),
    ],
)
def test_a_board_that_cannot_load_the_code_is_told_what_it_needs(mpy, release, cure):
    with pytest.raises(DeviceError, match=cure):
        files.build(files.Target.from_board(mpy, release))


def block(address, data, number, total, family):
    header = struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, address, 256, number, total, family)
    return header + data.ljust(476, b"\0") + struct.pack("<I", 0x0AB16F30)


def micropython_uf2(board, release="1.26.0", pages=21):
    """In the shape of a release, with a last sector that isn't full."""
    family, *_, machine = LAYOUTS[board]
    code = f"{'.' * 240}MicroPython v{release}; Raspberry Pi {machine}".encode().ljust(256 * pages, b"c")
    lead = block(0x10FFFF00, b"\xef" * 256, 0, 2, 0xE48BFF57) if "2" in board else b""
    blocks = [block(0x10000000 + 256 * n, code[256 * n :][:256], n, pages, family) for n in range(pages)]
    return lead, b"".join(blocks), code


def drop_on_boot_rom(data, family):
    """Returns the flash, once full of zeros. As on an RP2040, the first of each 16 blocks erases a sector."""
    flash = bytearray(4 * 2**20)
    for number, (*header, page, end) in enumerate(struct.iter_unpack("<8I476sI", data)):
        at = header[3] - 0x10000000
        assert data[512 * number :][:32] == block(header[3], b"", number, len(data) // 512, family)[:32]
        assert end == 0x0AB16F30 and at % 4096 == 256 * (number % 16)
        flash[at : at + 256] = page[:256]
    return flash


@pytest.mark.long
@on_micropython
@pytest.mark.parametrize("board", LAYOUTS)
def test_a_merged_uf2_has_micropython_and_files_that_it_can_mount(cli, run_micropython, tmp_path, board):
    family, address, sectors, architecture, _ = LAYOUTS[board]
    lead, blocks, code = micropython_uf2(board)
    Path("mp.uf2").write_bytes(lead + blocks)
    done = cli("firmware", "--micropython", "mp.uf2", "-o", "out.uf2")
    assert (done.status, done.out, done.err.count("\n")) == (0, "out.uf2\n", 1) and "calibration" in done.err
    data = Path("out.uf2").read_bytes()
    assert data.startswith(lead) and len(data) == len(lead) + 512 * 16 * (2 + sectors)
    flash = drop_on_boot_rom(memoryview(data)[len(lead) :], family)
    assert flash.startswith(code)
    Path("flash").write_bytes(flash[address - 0x10000000 :][: 4096 * sectors])
    names = ["main.py", "clearpes_firmware/protocol/frames.mpy", "clearpes_firmware/ports/pico.mpy"]
    use = f"""
import clearpes_firmware.protocol.messages
open('settings.a', 'w').close()
print([open(name, 'rb').read() for name in {names}])"""
    main, kernels, port = ast.literal_eval(run_micropython(tmp_path, "-c", MOUNT + use).stdout)
    assert b"pico.main()" in main and port.startswith(b"M\6") and kernels[2] == architecture << 2 | 3
    assert "settings.a" in stored() and "clearpes_firmware/cpython/viper.mpy" not in stored()


@pytest.mark.long
def test_with_no_options_each_pico_gets_its_file_system_alone(cli):
    assert cli("firmware", "-o", "new/folder").status == 0
    for board, (family, address, sectors, *_) in LAYOUTS.items():
        data = Path(f"new/folder/clearpes-{board}.uf2").read_bytes()
        assert data[:32] == block(address, b"", 0, 16 * sectors, family)[:32] and len(data) == 8192 * sectors


@pytest.mark.parametrize(
    ("data", "arguments", "cause"),
    [
        (b"<html>", "", "not a UF2"),
        (b"", "", "not a UF2"),
        (micropython_uf2("pico")[1][:-100], "", "cut short"),
        (micropython_uf2("pico")[1][:-512], "", "cut short"),
        (micropython_uf2("pico")[1][:-1] + b"?", "", "damaged"),
        (micropython_uf2("pico2")[1], "--board pico", "is for an RP2350"),
        (micropython_uf2("pico")[1], "--board pico-w", "is for a pico, not a pico-w"),
        (micropython_uf2("pico", "1.22.2")[1], "", "older than 1.23"),
        (block(0x100A0000, b"", 0, 1, 0xE48BFF56), "--board pico", "reaches into"),
        (block(0x10000000, b"", 0, 1, 0xE48BFF56), "", "Give --board"),
        (micropython_uf2("pico")[1], "-o mp.uf2", "would be overwritten"),
        (micropython_uf2("pico")[1], "--micropython absent.uf2", "can't be read"),
        (micropython_uf2("pico")[1], "--mpy-cross absent", "can't run absent"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_micropython_gets_one_line_and_writes_nothing(cli, data, arguments, cause):
    Path("mp.uf2").write_bytes(data)
    assert cause in only_error(cli("firmware", "--micropython", "mp.uf2", *arguments.split()), 2)
    assert os.listdir() == ["mp.uf2"] and Path("mp.uf2").read_bytes() == data
