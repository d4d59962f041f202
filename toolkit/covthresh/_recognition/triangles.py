"""Notices half of a symmetric matrix, as papers print their correlations."""

from typing import Any

import numpy as np

_LEAST_SIDE = 3


def refuse_a_triangle(values: Any) -> None:
    """Raise if a square table has gaps on one side of its diagonal, and nowhere else."""
    if not isinstance(values, np.ndarray) or values.dtype.kind != "f":
        return
    n, p = values.shape
    if n != p or n < _LEAST_SIDE:
        return
    if np.isnan(values[0, -1]) == np.isnan(values[-1, 0]):  # which clears most tables at once
        return
    is_gap = np.isnan(values)
    above = np.triu_indices(n, 1)
    for one_side, other_side in ((is_gap, is_gap.T), (is_gap.T, is_gap)):
        if one_side[above].all() and not other_side[above].any():
            raise ValueError(
                "This table is a triangle, so it looks like half of a correlation or covariance "
                "matrix, not data. Pass the samples themselves."
            )
