"""Reliability weights on rows, scaled so that formulas for n equal rows hold as they stand."""

import numpy as np

from .aliases import Array


def effective_weights(weights: Array | None, rows: Array) -> Array:
    """u = w Σw / Σw² over these rows. Then Σu is their effective number, m = (Σw)² / Σw²."""
    if weights is None:
        return np.ones(rows.size)
    row_weights = weights[rows]
    return row_weights * (row_weights.sum() / (row_weights @ row_weights))
