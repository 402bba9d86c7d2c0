"""For mypy: ulab is used only as far as it matches NumPy."""

import numpy as numpy
