"""From a converter's registers to the laptop, through the Pico's main.py on MicroPython. No replay frames."""

import contextlib
import time

import numpy as np
import pytest

import clearpes
from clearpes.commissioning import change_settings, leave_to_repl, read_settings
from clearpes.commissioning.listen import listen
from clearpes.link import Board
from clearpes_firmware.core import Core
from clearpes_firmware.dsp import signals
from clearpes_firmware.dsp.signals import MISSING
from clearpes_firmware.protocol import messages
from clearpes_sim import pico as stand_in
from clearpes_sim.board.process import usable_micropython
from clearpes_sim.pico import devices, stand_in_pico, to_levels
from clearpes_sim.replay import from_recording

pytestmark = pytest.mark.skipif(not usable_micropython(), reason="needs MicroPython with viper")
NAMES = ("pes", "paw", "flow")


@contextlib.contextmanager
def connected(wiring, levels, speed=15, **settings):
    for name, (kind, channel) in zip(NAMES, wiring, strict=False):
        settings |= {f"{name}_sensor": kind, f"{name}_channel": channel}
    with stand_in_pico(wiring, levels, speed) as pico:
        with Board(pico.port) as board:
            change_settings(board, settings)
        with Board(pico.port) as board:
            yield pico, board


def stream(board, samples):
    board.start()
    blocks = []
    while not blocks or blocks[-1].index < samples:
        blocks += board.read()
    board.stop()
    assert not any(block.lost_before for block in blocks)
    return np.vstack([block.rows for block in blocks])[:samples]


def wait_until(condition):
    give_up_at = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < give_up_at
        time.sleep(0.02)


@pytest.mark.long
def test_a_recording_reaches_the_laptop_cleaned(recordings):
    patient = from_recording(clearpes.read(recordings / "pes" / "fluxmed_assisted.txt"), 25)
    truth = patient.counts()
    with connected([("ads1115", 0), ("honeywell-i2c", 0), ("mcp3208", 1)], to_levels(truth / 100)) as (
        _,
        board,
    ):
        rows = stream(board, len(truth))
        assert (board.description.board, board.description.runtime) == ("pico", "micropython")
    # The recording loops, and the run began somewhere in it.
    start = min(range(len(truth)), key=lambda at: np.abs(np.roll(truth[:, 1], -at) - rows[:, 1]).sum())
    truth = np.roll(truth, -start, axis=0)
    assert np.abs(rows[:, 0] - np.roll(truth[:, 0], 1)).max() <= 1  # an ADS1115 is a period late
    assert np.abs(rows[:, 1:3] - truth[:, 1:]).max() <= 3
    expected = np.zeros(len(rows) * signals.RESULT_FIELDS, np.int32)
    Core().process_with_flow(rows[:, 0].copy(), rows[:, 2].copy(), len(rows), expected)
    np.testing.assert_array_equal(rows[:, 3:].ravel(), expected)


@pytest.mark.long
@pytest.mark.parametrize(
    ("wiring", "tolerance_counts", "faults"),
    [
        ([("adc", 0), ("adc", 2)], 12, {devices.UNPLUGGED}),
        ([("mcp3008", 7), ("mcp3008", 2)], 10, {devices.UNPLUGGED}),
        ([("ads1115", 5), ("ads1115", 4), ("ads1115", 7)], 1, {1, 2, 3}),
        ([("ads1115", 0), ("ads1115", 5), ("ads1115", 14)], 1, {1, 2, 3}),
        ([("ads1115", 1), ("ads1115", 0)], 1, {1, 2, 3}),
        ([("mcp3208", 0), ("ads1115", 2), ("ads1115", 3)], 3, {devices.UNPLUGGED}),
        ([("honeywell-spi", 1), ("honeywell-i2c", 2), ("honeywell-spi", 0)], 2, {1, 2, 3}),
    ],
    ids=lambda value: value[0][0] if isinstance(value, list) else "",
)
def test_a_failed_sensor_gives_a_flag_never_a_number_and_recovers(wiring, tolerance_counts, faults):
    """While it fails the pressure is another, so a stale or made-up reading can't pass for the true one."""
    sound, hidden = np.array([-12.0, 25.0, 3.0])[: len(wiring)], 50.0
    script = np.repeat([x for fault in (*faults, devices.TIMER_STALLED) for x in (0, fault)], 60)
    levels = np.where(script[:, None] > 0, hidden, sound)
    with connected(wiring, to_levels([sound])) as (pico, board):
        pico.feed(to_levels(levels), script)
        rows = stream(board, 3 * len(script))[len(script) :]
        live_delay = board.method().live_delay_samples
        assert pico.watchdog_resets == 0
    for column, level in enumerate(sound):
        missing = rows[:, column] == MISSING
        assert np.abs(rows[~missing, column] - 100 * level).max() <= tolerance_counts
        assert 0.48 < missing.mean() < 0.6
    flags = rows[live_delay:, 3 + signals.LIVE_FLAGS]
    assert np.all(flags[rows[: len(flags), 0] == MISSING] & signals.GAP)
    assert np.all(rows[:, len(wiring) : 3] == MISSING)


@pytest.mark.parametrize("sensor", ["honeywell-i2c", "ads1115"])
@pytest.mark.long
def test_a_chip_that_is_left_holding_the_i2c_bus_is_clocked_free(sensor):
    script = np.repeat([devices.SOUND, devices.JAMMED], [99, 1])
    with connected([(sensor, 0)], to_levels([7.0])) as (pico, board):
        pico.feed(to_levels(np.full(len(script), 7.0)), script)
        pes = stream(board, 500)[200:, 0]
    assert 3 <= np.count_nonzero(pes == MISSING) <= 9
    assert np.abs(pes[pes != MISSING] - 700).max() <= 1


@pytest.mark.parametrize(("inputs", "samples"), [(1, 4), (2, 8)])
@pytest.mark.long
def test_an_ads1115_with_several_inputs_makes_room_by_sending_fewer_frames(inputs, samples):
    with connected([("ads1115", n) for n in range(inputs)], to_levels([[7.0] * inputs])) as (_, board):
        board.start()
        blocks = []
        while len(blocks) < 10:
            blocks += board.read()
    assert {len(block.rows) for block in blocks} == {samples}


@pytest.mark.long
def test_a_board_on_its_uart_restarts_for_new_wiring():
    with connected([("honeywell-i2c", 0)], to_levels([7.0]), line="uart") as (pico, board):
        change_settings(board, {"pes_low": 70.31, "pes_high": -70.31})
        assert np.abs(listen(board, 40)[0][:, 0] + 700).max() <= 1
        assert pico.watchdog_resets == 0


@pytest.mark.long
def test_over_a_uart_a_dead_timer_resets_the_board_and_it_never_zeroes_itself():
    with connected([("honeywell-i2c", 0)], to_levels([7.0]), 6, line="uart", pes_zero=2) as (pico, board):
        assert np.abs(listen(board, 100)[0][:, 0] - 500).max() <= 1
        pico.feed(to_levels([7.0]), devices.TIMER_STALLED)
        wait_until(lambda: pico.watchdog_resets)
        pico.feed(to_levels([7.0]))
        assert board.status().run_id == 0
        assert np.abs(listen(board, 40)[0][20:, 0] - 500).max() <= 1


def test_a_new_board_has_no_sensor_and_leaves_for_its_repl_with_the_watchdog_off():
    with stand_in_pico([("adc", 0)], to_levels([0.0]), 10) as pico, Board(pico.port) as board:
        assert board.description.sensors == {} and read_settings(board)["pes_sensor"] == "none"
        leave_to_repl(board)
        wait_until(pico.failure)
        assert (pico.at_repl, pico.watchdog_resets) == (True, 0)


@pytest.mark.long
def test_a_jumper_skips_the_app():
    with stand_in_pico([], [0], grounded=[22]) as pico:
        wait_until(pico.failure)
        assert pico.at_repl


def test_sampling_really_runs_with_the_heap_locked(monkeypatch):
    flash = stand_in._flash

    def leaky(folder):
        flash(folder)
        with open(folder / "clearpes_firmware" / "sensors" / "adc.py", "a") as file:
            file.write("OnChipAdc.read = lambda self: [9000][0]\n")

    monkeypatch.setattr(stand_in, "_flash", leaky)
    with stand_in_pico([("adc", 0)], [0], 10) as pico, Board(pico.port) as board:
        board.ask(messages.CONFIGURE, b"\2\1\0\0\0")
        wait_until(pico.failure)
        assert "heap is locked" in pico.failure()


@pytest.mark.long
def test_a_host_that_stops_reading_costs_results_and_never_samples():
    ramp = np.arange(-2000, 2000, 10)
    with connected([("honeywell-i2c", 0)], to_levels(ramp / 100), 40) as (_, board):
        board.start()
        while not board.status().dropped_samples:
            time.sleep(0.3)  # not reading is what blocks the line
        blocks = board.read()
        while not any(block.lost_before for block in blocks):
            blocks += board.read()
    first = np.abs(ramp - blocks[0].rows[0, 0]).argmin()
    for block in blocks:
        expected = ramp[(first + block.index + np.arange(len(block.rows))) % len(ramp)]
        assert np.abs(block.rows[:, 0] - expected).max() <= 2
