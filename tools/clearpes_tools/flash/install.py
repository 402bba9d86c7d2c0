"""Replaces the firmware so that, wherever the power is cut, the board has the whole of the old or the new."""

import contextlib
import hashlib
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from serial.tools.list_ports import comports

from clearpes.errors import ClearpesWarning, DeviceError, InputError
from clearpes.link import Board
from clearpes.link.board import SilenceError
from clearpes_firmware.stored import store
from clearpes_tools.flash.files import MAIN, PACKAGE, Target, build
from clearpes_tools.flash.repl import Repl

_STAGE = "clearpes_new"
_TRASH = "clearpes_old"
_KEPT_MAIN = "main_before_clearpes.py"
_MICROPYTHON_USB = (0x2E8A, 0x0005)
_BOOT_S = 60.0  # a start that hangs is ended by the watchdog, and then reported

# These run on the board. A folder is renamed before it is emptied, so no half of one can be imported.
_HELPERS = f"""
import gc, os, sys
gc.collect()
os.chdir('/')
def exists(path):
    try:
        return bool(os.stat(path))
    except OSError:
        return False
def erase(path):
    if exists(path):
        if os.stat(path)[0] & 0x4000:
            for name in os.listdir(path):
                erase(path + '/' + name)
            os.rmdir(path)
        else:
            os.remove(path)
def discard(path):
    if exists(path):
        os.rename(path, '{_TRASH}')
        erase('{_TRASH}')
def is_pico():
    try:
        return bool(__import__('rp2'))
    except ImportError:
        return False
"""
# A firmware that crashed leaves the watchdog armed, which would reset the board in mid-copy. This clears
# ENABLE in WATCHDOG_CTRL, through the register's atomic alias.
_DISARM = "import machine\nmachine.mem32[{:#x} + 0x3000] = 1 << 30"
_WATCHDOGS = {"RP2040": 0x40058000, "RP2350": 0x400D8000}
# A rename is atomic, but can't replace a folder. MicroPython looks in / and then in /lib, so the new
# package waits in /lib and takes over at the moment that the old one goes.
_SWITCH = f"""
if exists('{PACKAGE}'):
    discard('lib/{PACKAGE}')
    if not exists('lib'):
        os.mkdir('lib')
    os.rename('{_STAGE}/{PACKAGE}', 'lib/{PACKAGE}')
    discard('{PACKAGE}')
    os.rename('lib/{PACKAGE}', '{PACKAGE}')
else:
    os.rename('{_STAGE}/{PACKAGE}', '{PACKAGE}')
    discard('lib/{PACKAGE}')
os.rename('{_STAGE}/{MAIN}', '{MAIN}')
os.rmdir('{_STAGE}')
"""


@dataclass(frozen=True)
class Flashed:
    machine: str
    target: Target
    files: Mapping[str, bytes]
    had_settings: bool
    was_running: bool


def find_pico() -> str:
    ports = sorted(port.device for port in comports() if (port.vid, port.pid) == _MICROPYTHON_USB)
    if not ports:
        raise InputError(
            "no Pico with MicroPython is plugged in. Give --port, or for a blank one see 'clearpes firmware'."
        )
    if len(ports) > 1:
        raise InputError(f"there are Picos on {', '.join(ports)}. Choose one with --port.")
    return ports[0]


def flash(port: str, mpy_cross: Path | None, progress: Callable[[int, int], None]) -> Flashed:
    """Ends by resetting the board. `progress` is called with the files done and their total."""
    with contextlib.closing(Repl(port)) as repl:
        try:
            repl.run(_HELPERS)
            machine, target = _identify(repl)
            files = build(target, mpy_cross)
            had_settings = any(repl.value(f"exists({name!r})") for name in store.FILES)
            _stage(repl, files, progress)
            _keep_foreign_main(repl)
            repl.run(_SWITCH)
        except (DeviceError, InputError, KeyboardInterrupt) as error:
            with contextlib.suppress(DeviceError):
                if isinstance(error, KeyboardInterrupt):
                    repl.interrupt()
                    repl.run(_HELPERS)
                repl.run(f"erase('{_STAGE}')")
                if repl.was_running:  # leave it at work, as it was found
                    repl.reset()
            raise
        repl.reset()
    return Flashed(machine, target, files, had_settings, repl.was_running)


def await_firmware(port: str) -> str | None:
    """The version that answers after the reset, or None if nothing does. Raises if it didn't start."""
    until_s = time.monotonic() + _BOOT_S
    while time.monotonic() < until_s:
        time.sleep(0.25)
        with contextlib.suppress(InputError, SilenceError), Board(port, 1.0) as board:
            board.require_started()
            return board.description.firmware
    return None


def _identify(repl: Repl) -> tuple[str, Target]:
    machine, version, mpy, is_pico = repl.value(
        "(getattr(sys.implementation, '_machine', sys.platform), tuple(sys.implementation.version)[:3],"
        " getattr(sys.implementation, '_mpy', 0), is_pico())"
    )
    if not is_pico:
        raise DeviceError(f"the board on {repl.port} is '{machine}'. The firmware needs an RP2040 or RP2350.")
    for chip, address in _WATCHDOGS.items():
        if chip in machine:
            repl.run(_DISARM.format(address))
    return machine, Target.from_board(mpy, ".".join(map(str, version)))


def _stage(repl: Repl, files: Mapping[str, bytes], progress: Callable[[int, int], None]) -> None:
    folders = sorted({str(folder) for name in files for folder in PurePosixPath(_STAGE, name).parents[:-1]})
    repl.run(f"erase('{_STAGE}')\nerase('{_TRASH}')\nfor name in {folders!r}: os.mkdir(name)")
    for done, (name, data) in enumerate(files.items(), 1):
        repl.write(f"{_STAGE}/{name}", data)
        if repl.sha256(f"{_STAGE}/{name}") != hashlib.sha256(data).digest():
            raise DeviceError(
                f"{name} reads back wrong from the board on {repl.port}, so nothing was replaced. "
                "Try another cable or board."
            )
        progress(done, len(files))


def _keep_foreign_main(repl: Repl) -> None:
    if repl.value(f"exists('{MAIN}') and b'{PACKAGE}' not in open('{MAIN}', 'rb').read(4096)"):
        kept = _KEPT_MAIN
        while repl.value(f"exists('{kept}')"):
            kept = "_" + kept
        repl.run(f"os.rename('{MAIN}', '{kept}')")
        warnings.warn(f"the board had another {MAIN}, which is now {kept}", ClearpesWarning, stacklevel=1)
