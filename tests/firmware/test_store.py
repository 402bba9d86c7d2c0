"""The settings on a medium that can lose its power after any byte."""

import struct
import zlib
from array import array

import pytest

from clearpes_firmware.protocol import messages
from clearpes_firmware.stored import settings
from clearpes_firmware.stored.store import TwinStore
from clearpes_sim.micropython import stage_firmware

DRIVERS = settings.SENSOR_NAMES[1:]
OLD, NEW, NEWER = (array("i", range(n, n + 20 * step, step)) for n, step in ((-9, 3), (0, 256), (7, -999)))


class PowerCutError(Exception):
    pass


class Medium:
    def __init__(self, contents=(b"", b""), bytes_left=10**6, erases=False, failure=PowerCutError):
        self.bytes_left, self.erases, self.failure = bytes_left, erases, failure
        self.files = [File(self, content) for content in contents]
        self.store = TwinStore(*self.files)

    def contents(self):
        return tuple(bytes(file.data) for file in self.files)


class File:
    def __init__(self, medium, content):
        self.medium, self.data = medium, bytearray(content)

    def seek(self, at):
        assert at == 0

    def flush(self):
        pass

    def readinto(self, buffer):
        buffer[: len(self.data)] = self.data
        return len(self.data)

    def write(self, buffer, size):
        medium = self.medium
        kept = min(size, medium.bytes_left)
        medium.bytes_left -= kept
        if medium.erases:
            self.data[:] = b"\xff" * len(self.data)
        self.data[:kept] = buffer[:kept]
        if kept < size:
            raise medium.failure


def loaded(contents):
    values = array("i", [-1] * 20)
    Medium(contents).store.load(values)
    return values


def saved(values, contents=(b"", b""), **options):
    medium = Medium(contents, **options)
    try:
        medium.store.save(values)
    except PowerCutError:
        pass
    return medium.contents()


def copy(version, values):
    """As docs/protocol.md gives it. Boards in the field hold this, so it must always open."""
    body = bytes([version, 0]) + struct.pack(f"<{len(values)}i", *values)
    body += struct.pack("<I", zlib.crc32(body))
    return b"\0" + b"".join(bytes([len(piece) + 1]) + piece for piece in body.split(b"\0")) + b"\0"


CUTS = range(2 * len(copy(1, OLD)) + 1)


@pytest.mark.parametrize("erases", [False, True])
@pytest.mark.parametrize("before", [(b"", b""), (copy(1, OLD),) * 2, (copy(1, OLD[:1]),) * 2])
def test_a_power_cut_at_any_byte_leaves_the_old_values_or_the_new(before, erases):
    outcomes = [loaded(saved(NEW, before, bytes_left=cut, erases=erases)) for cut in CUTS]
    first_new = outcomes.index(NEW)
    assert outcomes == [loaded(before)] * first_new + [NEW] * (len(CUTS) - first_new) and first_new


@pytest.mark.parametrize("first_cut", [40, 89, 130])
def test_so_does_a_second_cut_in_the_next_write(first_cut):
    torn = saved(NEW, saved(OLD), bytes_left=first_cut)
    assert all(loaded(saved(NEWER, torn, bytes_left=cut)) in (loaded(torn), NEWER) for cut in CUTS)


def test_a_write_error_is_reported_exactly_when_the_old_values_stand():
    for cut in CUTS:
        medium = Medium(saved(OLD), bytes_left=cut, failure=OSError)
        assert (NEW if medium.store.save(NEW) else OLD) == loaded(medium.contents())


def test_a_flipped_bit_in_one_copy_loses_nothing():
    sound = copy(1, NEW)
    for at in range(len(sound)):
        rotten = sound[:at] + bytes([sound[at] ^ 1 << at % 8]) + sound[at + 1 :]
        assert loaded((rotten, sound)) == loaded((sound, rotten)) == NEW


def test_the_format_is_frozen_and_other_firmwares_copies_open():
    assert saved(NEW) == (copy(1, NEW),) * 2
    assert loaded((copy(1, [*NEW, 5, 6]), b"")) == NEW
    assert list(loaded((copy(1, NEW[:2]), b""))) == [*NEW[:2]] + [-1] * 18
    assert loaded((copy(2, NEW), copy(1, OLD))) == OLD


def change(board, **values):
    keys = settings.setting_names()
    pairs = b"".join(struct.pack("<Bi", keys.index(name), value) for name, value in values.items())
    return board.change(bytearray(pairs), 0, len(values))


def test_changes_are_all_or_none_and_new_wiring_discards_its_calibration():
    medium = Medium()
    board = settings.Settings(medium.store, DRIVERS)
    assert change(board, pes_zero=12, paw_zero=34, pes_gain=4999) == messages.BAD_ARGUMENT
    assert medium.contents() == (b"", b"") and board.values[6] == 0
    assert change(board, pes_zero=12, paw_zero=34, pes_gain=9000) == messages.OK and not board.rewired
    assert change(board, pes_sensor=1, pes_channel=3) == messages.BAD_ARGUMENT
    assert change(board, pes_sensor=1) == messages.OK and board.rewired
    assert [loaded(medium.contents())[key] for key in (2, 6, 7, 12)] == [1, 0, 10000, 34]


@pytest.mark.parametrize(("drivers", "values"), [((), {"line": 1}), (("ads1115",), {"pes_sensor": 1})])
def test_wiring_that_a_port_lacks_is_refused(drivers, values):
    assert change(settings.Settings(Medium().store, drivers), **values) == messages.UNSUPPORTED


@pytest.mark.parametrize("pes", [(99, 0, -50, 50, 1, 10000), (1, 0, -50, 50, 1, 0), (1, 0, 50, 50, 1, 10000)])
def test_an_input_with_an_unusable_value_has_no_sensor(pes):
    paw = (2, 1, -900, 900, 5, 9000)
    values = settings.Settings(Medium((copy(1, (1, 0, *pes, *paw)), b"")).store, DRIVERS).values
    assert (values[0], values[2], tuple(values[8:14])) == (1, 0, paw)


ON_LITTLEFS = """
import micropython, vfs
from array import array
from clearpes_firmware.stored.store import FILES, TwinStore, open_copy

class Flash:
    data = bytearray(b"\\xff" * 4096 * 16)
    def readblocks(self, block, buffer, at=0):
        for i in range(len(buffer)): buffer[i] = self.data[4096 * block + at + i]
    def writeblocks(self, block, buffer, at=0):
        for i in range(len(buffer)): self.data[4096 * block + at + i] = buffer[i]
    def ioctl(self, operation, argument):
        return 16 if operation == 4 else 4096 if operation == 5 else 0

def mounted(name):
    vfs.mount(vfs.VfsLfs2(Flash(), progsize=256), name)
    return TwinStore(open_copy(name + "/" + FILES[0]), open_copy(name + "/" + FILES[1]))

def save(store, values):
    micropython.heap_lock()
    for n in range(12):
        values[19] = n
        assert store.save(values)
    micropython.heap_unlock()

vfs.VfsLfs2.mkfs(Flash(), progsize=256)
save(mounted("/before"), array("i", range(20)))
values = array("i", [0] * 20)
mounted("/after").load(values)  # with the first files never closed
print(list(values))
"""


def test_it_saves_to_a_picos_filesystem_with_the_heap_locked(run_micropython, tmp_path):
    stage_firmware(tmp_path)
    done = run_micropython(tmp_path, "-c", ON_LITTLEFS)
    assert done.stdout.strip() == str([*range(19), 11]), done.stderr
