"""Flow from a channel of volume."""

import numpy as np

from clearpes.result import Signal

_SMOOTHING_S = 0.02
_RESET = 4  # times the steps on both sides, and
_LEAST_RESET_L_S = 0.1


def slope(values: Signal, fs: float) -> Signal:
    """Per second, over 20 ms or the two nearest steps."""
    reach = max(1, round(_SMOOTHING_S * fs / 2))
    rows = np.arange(len(values))
    after, before = np.minimum(rows + reach, len(values) - 1), np.maximum(rows - reach, 0)
    return np.asarray((values[after] - values[before]) * fs / np.maximum(after - before, 1))


def flow_from(volume_l: Signal, fs: float) -> Signal:
    """A ventilator sets its volume back to zero as each breath starts, and that step is no flow."""
    steps = np.diff(volume_l, prepend=volume_l[0])
    around = np.pad(steps, 1, "edge")
    before, after = around[:-2], around[2:]
    sudden = np.abs(steps) > np.maximum(
        _RESET * np.fmax(np.abs(before), np.abs(after)), _LEAST_RESET_L_S / fs
    )
    # Volume that is written in coarse steps also moves suddenly, but not back to zero.
    resets = sudden & (np.abs(volume_l) < np.abs(steps) / 2)
    mends = np.where(resets, np.nan_to_num((before + after) / 2) - steps, 0)
    return slope(volume_l + np.cumsum(mends), fs)
