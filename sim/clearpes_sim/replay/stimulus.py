"""What is sent to a board in place of its sensors."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from clearpes.errors import ClearpesWarning, InputError
from clearpes.formats import asl5000
from clearpes.recording import Recording
from clearpes.result import Signal
from clearpes.signals.counts import Counts, to_counts
from clearpes.signals.resample import resample
from clearpes_firmware.dsp.signals import COUNTS_PER_CMH2O, FULL_SCALE, MISSING, RATE_HZ
from clearpes_firmware.protocol.messages import COUNTS_PER_L_S
from clearpes_sim.patient.heart import Heart, add_heart
from clearpes_sim.patient.limits import check_range
from clearpes_sim.patient.scenarios import Scenario, find_scenario

_USUAL_HEART_SIZE = 0.3
_USUAL_DURATION_S = 90.0


@dataclass(frozen=True, eq=False)
class Stimulus:
    """Signals at the board's rate, in cmH2O and L/s."""

    name: str
    pes: Signal
    paw: Signal | None = None
    flow: Signal | None = None
    true_pes: Signal | None = None

    def counts(self) -> Counts:
        """Rows of Pes, Paw and flow, as a board's sensors would give them."""
        inputs = (self.pes, COUNTS_PER_CMH2O), (self.paw, COUNTS_PER_CMH2O), (self.flow, COUNTS_PER_L_S)
        absent = np.full(len(self.pes), MISSING, np.int32)
        return np.column_stack([absent if x is None else to_counts(x, scale) for x, scale in inputs])


def from_simulator(
    duration_s: float | None = None,
    heart_size: float | None = None,
    heart_bpm: float | None = None,
    seed: int = 0,
    scenario: str | None = None,
) -> Stimulus:
    """A named scenario, or a patient on pressure support. `heart_size` is the heart's peak over the swing."""
    chosen = Scenario() if scenario is None else find_scenario(scenario)
    heart = chosen.heart if heart_bpm is None else replace(chosen.heart, bpm=heart_bpm)
    chosen = replace(chosen, heart=heart, f=chosen.f if heart_size is None else heart_size)
    patient = chosen.simulate(_USUAL_DURATION_S if duration_s is None else duration_s, fs=RATE_HZ, seed=seed)
    name = "a simulated patient" + (f" ({scenario})" if scenario else "")
    return Stimulus(name, patient.pes, patient.paw, patient.flow, patient.true_pes)


def from_recording(
    recording: Recording,
    duration_s: float | None = None,
    heart_size: float | None = None,
    heart_bpm: float | None = None,
    seed: int = 0,
) -> Stimulus:
    """The first `duration_s` of a recording, with a heart added if one is described.

    An ASL 5000 has no heart of its own, so it gets one unless `heart_size` is 0.
    """
    check_range("the sampling rate", recording.fs, 20, 4000, "Hz")
    if duration_s is not None and not duration_s >= 1:
        raise InputError(f"the duration must be at least 1 s, not {duration_s:g}")
    kept = round(min(recording.samples, (duration_s or np.inf) * recording.fs))

    def at_board_rate(values: Signal | None) -> Signal | None:
        return None if values is None else resample(values[:kept], recording.fs, RATE_HZ)

    name = recording.path.name
    pes = resample(recording.require_pes()[:kept], recording.fs, RATE_HZ)
    truth = at_board_rate(recording.true_pes)
    if recording.format == asl5000.NAME or heart_size is not None or heart_bpm is not None:
        heart, size = _heart(heart_bpm), _USUAL_HEART_SIZE if heart_size is None else heart_size
        truth = pes if truth is None else truth
        if size != 0:
            pes = add_heart(pes, RATE_HZ, size, heart, seed)
            name += f" with a heart added ({heart.bpm:g} bpm, size {size:g})"
    if beyond := np.count_nonzero(np.abs(pes) * COUNTS_PER_CMH2O > FULL_SCALE):
        warnings.warn(
            f"{beyond} samples are beyond the board's {FULL_SCALE // COUNTS_PER_CMH2O} cmH2O and were "
            "clipped; if the unit is wrong, give --unit",
            ClearpesWarning,
            stacklevel=2,
        )
    return Stimulus(name, pes, at_board_rate(recording.paw), at_board_rate(recording.flow), truth)


def _heart(bpm: float | None) -> Heart:
    return Heart() if bpm is None else Heart(bpm=bpm)
