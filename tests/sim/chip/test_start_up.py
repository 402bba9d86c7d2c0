"""Start-up on the emulated RP2040: in a crowded heap, and the way back when it fails."""

import pytest

from clearpes.commissioning import change_settings
from clearpes.commissioning.listen import listen
from clearpes.link.line import Frame, encode
from clearpes_firmware.protocol import messages
from clearpes_firmware.stored import settings, store
from clearpes_sim.chip import EmulatedPico
from clearpes_sim.pico import to_levels
from clearpes_tools.chip.boot import chip_uf2

pytestmark = pytest.mark.chip

# The most drivers that can be loaded at once, with the UART's buffers.
WIRING = [("ads1115", 0), ("honeywell-i2c", 0), ("mcp3208", 1)]
DRIVER = "clearpes_firmware/sensors/honeywell.py"  # source is imported in preference to a .mpy
TAKE_WHOLE = b"taken = bytearray(48 * 1024)"
TAKE_IN_PIECES = b"taken = [bytearray(496) for _ in range(192)][::2]"


@pytest.fixture
def boot(chip_parts):
    """`boot(files, line)` is a Pico that has WIRING in its settings, and these files over its firmware's."""

    def make(files, line="usb"):
        values = settings.Settings(store.NoStore(), ()).values
        values[settings.LINE] = settings.LINE_NAMES.index(line)
        for place, (sensor, channel) in enumerate(WIRING):
            at = settings.PES_KEYS + place * settings.KEYS_PER_INPUT
            values[at + settings.SENSOR] = settings.SENSOR_NAMES.index(sensor)
            values[at + settings.CHANNEL] = channel
        uf2 = chip_uf2(more_files={store.FILES[0]: encode(Frame(1, 0, values.tobytes())), **files})
        return EmulatedPico(chip_parts, uf2, WIRING, to_levels([[7.0, 7.0, 7.0]]))

    return make


def assert_samples(board):
    assert board.description.error is None
    assert abs(listen(board, 40)[0][10:, 0] - 700).max() <= 2


@pytest.mark.parametrize("taking", [TAKE_WHOLE, TAKE_IN_PIECES], ids=["whole", "in pieces"])
def test_it_starts_with_48_kib_of_the_heap_taken(boot, taking):
    with boot({"boot.py": taking}, "uart") as pico, pico.connect(pico.uart_port) as board:
        assert_samples(board)


@pytest.mark.parametrize(
    ("files", "error"),
    [
        ({"boot.py": b"taken = bytearray(120 * 1024)"}, "MemoryError"),
        ({"clearpes_firmware/dsp/support/buffers.mpy": b"junk"}, "ValueError: incompatible .mpy file"),
        ({DRIVER: b"def deeper(): deeper()\ndeeper()"}, "RuntimeError: maximum recursion depth"),
    ],
    ids=["no heap", "corrupt core", "no stack"],
)
def test_a_board_that_cannot_start_says_why_on_its_own_line(boot, files, error):
    with boot(files, "uart") as pico, pico.connect(pico.uart_port) as board:
        assert board.description.error.startswith(error) and not board.description.sensors


def honeywell(read):
    """The source of a driver whose `read` has this body."""
    return f"""
class HoneywellI2c:
    reads = 0
    def __init__(self, *_): pass
    def read(self):
        self.reads += 1
        {read}
        return 0
HoneywellSpi = None
""".encode()


@pytest.mark.parametrize(
    ("driver", "error", "resets"),
    [
        (honeywell("1 // 0"), "ZeroDivisionError: divide by zero (clearpes_firmware/sensors/honeywell.py", 0),
        (b"import time\ntime.sleep(99)", "start-up hung", 1),
        (honeywell("assert self.reads < 9"), "kept hanging", 3),
    ],
    ids=["raises", "hangs", "stops the timer"],
)
def test_a_broken_driver_is_reported_and_other_wiring_starts(boot, driver, error, resets):
    with boot({DRIVER: driver}) as pico:
        while (state := pico.state()).watchdog_resets < resets:
            assert state.clock_s < 60
            pico.wait(0.5)
        with pico.connect() as board:
            assert error in board.description.error
            assert board.status().source == messages.IDLE
            change_settings(board, {"paw_sensor": "none"})
            assert_samples(board)
        assert pico.state().watchdog_resets == resets
