"""Large tables of numbers to and from text, through polars. Callers keep a slower way for the rest."""

import functools
import importlib
import io
import warnings
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearpes.result import Signal

LEAST_CELLS = 500_000
"""A smaller table is done before polars has been imported."""

_MOST_DIGITS = 15  # that a float holds


@functools.cache
def _polars() -> Any:
    """None where it has no wheel, as on a 32-bit Pi, or warns that this processor would crash it."""
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            return importlib.import_module("polars")
    except (ImportError, RuntimeWarning):
        return None


def parse(
    text: str, separator: str, rows: int, columns: int, as_text: Collection[int]
) -> list[Signal | list[str]] | None:
    """Each column, as numbers with NaN for an empty cell, or `as_text`. None unless every row is whole."""
    data = text.encode(errors="replace")
    if not (pl := _polars()) or data.count(separator.encode()) != rows * (columns - 1):
        return None
    schema = {str(at): pl.String if at in as_text else pl.Float64 for at in range(columns)}
    try:
        frame = pl.read_csv(data, has_header=False, separator=separator, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    if frame.height != rows:
        return None
    return [
        each.fill_null("").to_list() if at in as_text else each.to_numpy() for at, each in enumerate(frame)
    ]


def format_rows(columns: Sequence[NDArray[Any]], decimals: Sequence[int], row_end: str) -> str | None:
    """CSV with the digits of `%.4f` and the like, and an empty cell for NaN. Integers stay as they are."""
    if not (pl := _polars()):
        return None
    series = {}
    for at, (values, places) in enumerate(zip(columns, decimals, strict=True)):
        if values.dtype.kind != "f":
            series[str(at)] = pl.Series(values.astype(np.int64))
            continue
        scaled = values * 10.0**places
        if (np.abs(scaled) >= 10.0**_MOST_DIGITS).any():
            return None
        rounded = np.rint(scaled)
        # Scaling can round a number onto a tie that it isn't.
        ties = np.flatnonzero(np.abs(scaled - rounded) == 0.5)
        rounded[ties] = [float(f"{value:.{places}f}".replace(".", "")) for value in values[ties].tolist()]
        series[str(at)] = pl.Series(rounded / 10.0**places, nan_to_null=True).cast(pl.Decimal(38, places))
    out = io.BytesIO()
    pl.DataFrame(series).write_csv(out, include_header=False, line_terminator=row_end)
    return out.getvalue().decode()
