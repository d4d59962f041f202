"""The standard error from the definition of θ̂, for the few pairs where the quick sums cancel."""

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips


def standard_errors_by_definition(
    left: Array, right: Array, rows: Array, columns: Array, u: Array, ddof: int = 1
) -> Array:
    """√(θ̂/n) with θ̂ = Σ u (xy − σ̂)² / (n − 1 + ddof), for x = left[rows], y = right[columns].

    Both sides have a centred variable in each row. ``u`` weighs the samples, and n is its sum.
    """
    n = u.sum()
    standard_errors = np.empty(rows.size)
    for part in strips(rows.size, u.size):
        products = left[rows[part]] * right[columns[part]]
        sigma = np.vecdot(products, u) / (n - ddof)
        theta = np.vecdot((products - sigma[:, None]) ** 2, u) / (n - 1 + ddof)
        standard_errors[part] = np.sqrt(theta / n)
    return standard_errors
