"""Every driver on the emulated RP2040's own buses, and what the firmware does when things go wrong."""

import contextlib

import numpy as np
import pytest
import serial

from clearpes.commissioning import leave_to_repl
from clearpes.commissioning.listen import listen
from clearpes_firmware.dsp import signals
from clearpes_firmware.dsp.signals import MISSING
from clearpes_sim.chip import FAULTS, EmulatedPico
from clearpes_sim.pico import to_levels
from clearpes_tools.chip.boot import chip_uf2, running_chip

pytestmark = [pytest.mark.chip, pytest.mark.usefixtures("chip_parts")]
FAULT_ROWS = 80
RECOVERY_ROWS = 25  # a device that keeps failing is tried ten times a second


@contextlib.contextmanager
def connected(wiring, levels, **settings):
    with running_chip(wiring, levels, **settings) as pico:
        with pico.connect(pico.uart_port if settings.get("line") == "uart" else None) as board:
            yield pico, board


def stream(board, samples):
    board.start()
    blocks = []
    while not blocks or blocks[-1].index < samples:
        blocks += board.read()
    board.stop()
    assert not any(block.lost_before for block in blocks)
    return np.vstack([block.rows for block in blocks])[:samples]


DIGITAL = ("UNPLUGGED", "FROZEN", "BROWNED_OUT")


@pytest.mark.parametrize(
    ("wiring", "tolerance_counts", "faults"),
    [
        ([("adc", 0), ("adc", 2)], 5, ["UNPLUGGED"]),
        ([("mcp3008", 7), ("mcp3008", 2)], 10, ["UNPLUGGED"]),
        ([("mcp3208", 1), ("honeywell-spi", 1)], 3, ["UNPLUGGED"]),
        ([("ads1115", 5), ("ads1115", 4), ("ads1115", 7)], 1, [*DIGITAL, "JAMMED", "CLOCK_HELD"]),
        ([("ads1115", 0), ("ads1115", 5), ("ads1115", 14)], 1, DIGITAL),
        ([("honeywell-i2c", 0), ("honeywell-i2c", 2)], 2, [*DIGITAL, "JAMMED", "CLOCK_HELD"]),
        ([("honeywell-spi", 0), ("honeywell-spi", 1)], 2, DIGITAL),
    ],
    ids=lambda value: value[0][0] if isinstance(value, list) and isinstance(value[0], tuple) else "",
)
def test_a_failed_sensor_gives_a_flag_never_a_number_and_recovers(wiring, tolerance_counts, faults):
    """While it fails the pressure is another, so a stale or made-up reading can't pass for the true one."""
    sound, hidden = np.array([-12.0, 25.0, 3.0])[: len(wiring)], 50.0
    numbers = [FAULTS.index(name) for name in (*faults, "TIMER_STALLED")]
    script = np.repeat([x for fault in numbers for x in (0, fault)], FAULT_ROWS)
    with connected(wiring, to_levels([sound])) as (pico, board):
        board.start()
        pico.feed(to_levels(np.where(script[:, None] > 0, hidden, sound)), script)
        rows = stream(board, len(script))
        live_delay = board.method().live_delay_samples
        assert pico.state().watchdog_resets == 0
    for column, level in enumerate(sound):
        missing = rows[:, column] == MISSING
        assert np.abs(rows[~missing, column] - 100 * level).max() <= tolerance_counts
        assert 0.48 < missing.mean() < (FAULT_ROWS + RECOVERY_ROWS) / (2 * FAULT_ROWS)
    flags = rows[live_delay:, 3 + signals.LIVE_FLAGS]
    assert np.all(flags[rows[: len(flags), 0] == MISSING] & signals.GAP)


@pytest.mark.parametrize("sensor", ["honeywell-i2c", "ads1115"])
def test_a_clock_line_held_low_for_long_costs_only_the_samples(sensor):
    with connected([(sensor, 0)], to_levels([7.0])) as (pico, board):
        pico.feed(to_levels([7.0]), FAULTS.index("CLOCK_HELD"))
        assert np.all(listen(board, 600)[0][2:, 0] == MISSING)
        pico.feed(to_levels([7.0]))
        assert np.abs(listen(board, 100)[0][RECOVERY_ROWS:, 0] - 700).max() <= 1
        assert pico.state().watchdog_resets == 0


def test_a_host_that_stops_reading_costs_results_and_never_samples():
    ramp = np.arange(-3000, 3000) / 100  # 30 s, a count for each sample
    with connected([("honeywell-i2c", 0)], to_levels(ramp[:1])) as (pico, board):
        pico.feed(to_levels(ramp))
        board.start()
        pico.wait(10)
        blocks = []
        while not blocks or blocks[-1].index < 11 * signals.RATE_HZ:
            blocks += board.read()
        assert pico.state().watchdog_resets == 0
    assert any(block.lost_before for block in blocks)
    offsets = np.concatenate(
        [each.rows[:, 0] - each.index - np.arange(len(each.rows)) for each in blocks[1:]]
    )
    assert np.ptp(offsets) <= 2


def test_a_hung_loop_is_ended_by_the_watchdog_and_the_calibration_stays():
    with connected([("honeywell-i2c", 0)], to_levels([7.0]), line="uart", pes_zero=2) as (pico, board):
        assert np.abs(listen(board, 100)[0][:, 0] - 500).max() <= 1
        board.close()
        pico.hang()
        hung_s = pico.state().clock_s
        pico.wait(7)
        assert pico.state().watchdog_resets == 0
        pico.wait(hung_s + 8.5 - pico.state().clock_s)
        assert pico.state().watchdog_resets == 1
        with pico.connect(pico.uart_port) as again:
            assert again.status().run_id == 0
            assert np.abs(listen(again, 40)[0][:, 0] - 500).max() <= 1


def test_leaving_for_the_repl_stops_the_watchdog():
    with connected([], 0) as (pico, board):
        assert pico.state().watchdog_armed
        leave_to_repl(board)
        pico.wait(1)
        assert not pico.state().watchdog_armed


def test_a_jumper_skips_the_firmware(chip_parts):
    with (
        EmulatedPico(chip_parts, chip_uf2(), grounded=[22]) as pico,
        serial.Serial(pico.port, timeout=60) as repl,
    ):
        assert repl.read_until(b">>> ").endswith(b">>> ")
        assert not pico.state().watchdog_armed
