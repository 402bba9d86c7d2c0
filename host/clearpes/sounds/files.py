"""A separation as two sounds and a table."""

from pathlib import Path

import numpy as np
from scipy.io import wavfile

from clearpes.output import write_rows, write_together
from clearpes.sounds.separation import Separated

FILES = ("lung.wav", "heart.wav", "delays.csv")


def write_all(parted: Separated, folder: Path) -> list[Path]:
    """The sounds are 32-bit floats, so that neither clips and their sum is the input."""
    rows = (
        [f"{each.start_s:.5f}", each.kind, f"{each.duration_s:.4f}", f"{each.gain:.3f}", f"{each.score:.3g}"]
        for each in parted.delays
    )
    with write_together(folder, FILES) as (lung, heart, delays):
        wavfile.write(lung, round(parted.fs), parted.lung.astype(np.float32))
        wavfile.write(heart, round(parted.fs), parted.heart)
        write_rows(delays, ["start_s", "kind", "duration_s", "gain", "score"], rows)
    return [folder / name for name in FILES]
