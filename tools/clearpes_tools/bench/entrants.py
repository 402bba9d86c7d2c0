"""What the accuracy benchmark compares: every method, baselines, a peer, and two more readings of SSA."""

import importlib
import importlib.util
from collections.abc import Callable
from functools import partial

import numpy as np

import clearpes
from clearpes.methods.filters import BREATH_BAND_HZ, zero_phase
from clearpes.result import Signal
from clearpes_sim.corpus import FS, Case

_LOW_PASS_ORDER = 4
_LIBRARIES = {"eemd": "PyEMD", "mdn": "eitprocessing.filters.mdn"}

# What the slowest run on when the rest have the whole corpus. A mixture takes eemd about 20 s.
SUBSET_OF_SLOW = {"eemd": "small", "dssst": "quick", "ssa-told-rate": "quick", "ssa-as-published": "quick"}


def _untreated(pes: Signal, case: Case) -> Signal:
    return pes


def _low_pass(pes: Signal, case: Case) -> Signal:
    from scipy.signal import butter

    return zero_phase(butter(_LOW_PASS_ORDER, BREATH_BAND_HZ[1], fs=FS, output="sos"), pes, FS)


def _method(name: str, pes: Signal, case: Case) -> Signal:
    return clearpes.clean(pes, FS, name, prime=False).pes


def _told_the_rate(pes: Signal, case: Case) -> Signal:
    return clearpes.clean(pes, FS, "ssa-offline", notch_hz=case.heart_bpm / 60).pes


def _as_published(pes: Signal, case: Case) -> Signal:
    """With the mean put back. Otherwise the error would be the level, which is arbitrary."""
    return clearpes.clean(pes, FS, "ssa-offline", as_published=True).pes + float(pes.mean())


def _mdn(pes: Signal, case: Case) -> Signal:
    """eitprocessing's multiple digital notch filter, with its defaults. It has to be told both rates."""
    notches = importlib.import_module(_LIBRARIES["mdn"]).MDNFilter(
        respiratory_rate=case.breaths_per_min / 60, heart_rate=case.heart_bpm / 60
    )
    return np.asarray(notches.apply(pes, sample_frequency=FS))


def has_peer() -> bool:
    return importlib.util.find_spec("eitprocessing") is not None


def import_libraries(name: str) -> None:
    """Before the clock starts, or an entrant's first case would be charged for them."""
    importlib.import_module("scipy.signal")
    if name in _LIBRARIES:
        importlib.import_module(_LIBRARIES[name])


ENTRANTS: dict[str, Callable[[Signal, Case], Signal]] = {
    "untreated": _untreated,
    "low-pass": _low_pass,
    **{name: partial(_method, name) for name in clearpes.METHODS},
    "ssa-told-rate": _told_the_rate,
    "ssa-as-published": _as_published,
    "mdn": _mdn,
}
