"""Checks on the numbers that a user's function returns. Each error names the pair."""

from typing import Any

import numpy as np

from ..._base.aliases import Array

ESTIMATE = "The statistic's sigma"
STANDARD_ERROR = "The statistic's standard error"


def checked_tile(values: Any, what: str, rows: Array, columns: Array, signed: bool) -> Array:
    """A float64 copy of the values for these rows against these columns."""
    tile = np.array(values, dtype=np.float64, order="C")
    if tile.shape != (rows.size, columns.size):
        message = (
            f"{what} has shape {tile.shape} for {rows.size} columns against {columns.size}; "
            f"it must be {(rows.size, columns.size)}."
        )
        if tile.ndim == 0:
            message += " For a function of two single columns, use @ct.statistic."
        raise ValueError(message)
    require_valid(tile, what, rows[:, None], columns, signed)
    return tile


def require_valid(values: Array, what: str, rows: Array, columns: Array, signed: bool) -> None:
    """Raise at the first value that is not finite, or is negative and not ``signed``."""
    is_valid = np.isfinite(values)
    if not signed:
        is_valid &= values >= 0
    if is_valid.all():
        return
    first = is_valid.argmin()
    i = np.broadcast_to(rows, values.shape).flat[first]
    j = np.broadcast_to(columns, values.shape).flat[first]
    demand = "finite" if signed else "finite and not negative"
    message = f"{what} is {values.flat[first]} for columns {i} and {j}; it must be {demand}."
    if i == j:
        message += " A column against itself gives the diagonal."
    raise ValueError(message)


def require_variances(diagonal: Array) -> None:
    if (diagonal < 0).any():
        raise ValueError(
            f"{ESTIMATE} is negative for column {diagonal.argmin()} against itself. That value is "
            "the column's variance, on the diagonal."
        )
