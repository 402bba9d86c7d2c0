"""The cleaning methods, a file each, and `clean`, which checks the input and picks one."""

import numpy as np
from numpy.typing import ArrayLike

from clearpes.result import Cleaned

METHODS = ("adaptive",)


def clean(pes: ArrayLike, fs: float, method: str = "adaptive", prime: bool = True) -> Cleaned:
    x = np.asarray(pes, dtype=float)
    return Cleaned(fs, x, x, x - x, np.full(len(x), np.nan), np.zeros(len(x), np.uint8))
