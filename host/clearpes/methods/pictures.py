"""Pictures of how `eemd` and `dssst` came to their results."""

import os
from typing import TYPE_CHECKING

import numpy as np

from clearpes.methods.deshape import BIN_HZ, HEART_BINS, Energy
from clearpes.methods.modes import Modes
from clearpes.output.pictures import save
from clearpes.result import Cleaned, Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"noise": "0.6", "heart": "tab:red", "breath": "tab:blue"}
_SHOWN_S = 40.0  # beats can still be told apart
_RANGE_DB = 40.0


def draw_modes(path: str | os.PathLike[str], out: Cleaned, modes: Modes, heart_modes: Signal) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3 + 0.8 * len(modes.rows)), layout="constrained")
    breath, *panels, heart = figure.subplots(
        len(modes.rows) + 2, sharex=True, height_ratios=[2] + [1] * (len(modes.rows) + 1)
    )
    start_s = _draw_traces(breath, heart, out, heart_modes)
    time_s = modes.start_s + np.arange(modes.rows.shape[1]) / modes.fs
    shown = (time_s >= start_s) & (time_s < start_s + _SHOWN_S)
    for index, (axes, role) in enumerate(zip(panels, modes.roles, strict=True)):
        axes.plot(time_s[shown], modes.rows[index, shown], color=_COLOURS[role], lw=0.7)
        name = f"mode {index + 1}" + " (residue)" * (index + 1 == len(panels))
        _label(axes, f"{name}\n{modes.peaks_hz[index]:.2f} Hz: {role}")
    save(figure, path)


def draw_separation(path: str | os.PathLike[str], out: Cleaned, energy: Energy, curve_bpm: Signal) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 8), layout="constrained")
    picture, breath, heart = figure.subplots(3, height_ratios=[4, 1.5, 1])
    decibels = 10 * np.log10(energy + np.finfo(np.float32).tiny)
    top = float(np.median(decibels.max(axis=0)))
    top = top if energy.any() else 0.0
    extent = (0, len(out.pes) / out.fs, 60 * BIN_HZ * HEART_BINS.start, 60 * BIN_HZ * HEART_BINS.stop)
    image = picture.imshow(
        decibels - top, cmap="Greys", vmin=-_RANGE_DB, vmax=0, origin="lower", aspect="auto", extent=extent
    )
    figure.colorbar(image, ax=picture, label="energy (dB)", pad=0.01)
    at = np.linspace(0, len(out.pes) - 1, energy.shape[1]).astype(np.intp)
    doubted = np.where(np.isnan(out.heart_rate[at]), curve_bpm[at], np.nan)
    picture.plot(at / out.fs, out.heart_rate[at], color=_COLOURS["heart"], lw=0.8, label="heart rate")
    picture.plot(at / out.fs, doubted, color="tab:orange", lw=1.2, ls="--", label="curve, not believed")
    picture.set(xlabel="time (s)", ylabel="rate (a minute)")
    picture.legend(loc="upper right")
    heart.sharex(breath)
    _draw_traces(breath, heart, out, out.cgo)
    save(figure, path)


def _draw_traces(upper: "Axes", lower: "Axes", out: Cleaned, heart: np.ndarray) -> float:
    """The opening of the signal, its breath and its heart. Returns the time at which they start."""
    start = int(np.isnan(out.pes).argmin())
    at = np.arange(start, min(start + round(_SHOWN_S * out.fs), len(out.pes)))
    upper.plot(at / out.fs, out.pes[at] + out.cgo[at], color=_COLOURS["noise"], lw=0.7)
    upper.plot(at / out.fs, out.pes[at], color=_COLOURS["breath"], lw=1)
    _label(upper, "input and\nbreath")
    lower.plot(at / out.fs, heart[at], color=_COLOURS["heart"], lw=0.7)
    _label(lower, "heart")
    lower.set(xlabel="time (s)", xlim=(at[0] / out.fs, at[-1] / out.fs))
    return start / out.fs


def _label(axes: "Axes", text: str) -> None:
    axes.set_ylabel(text, rotation=0, ha="right", va="center")
    axes.spines[["top", "right"]].set_visible(False)
