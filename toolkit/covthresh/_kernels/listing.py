"""Lists what passes a test, such as the pairs of a tile that lie above the diagonal and a cutoff.

Each item is written whether it passes or not, and kept by moving on. A branch would be mispredicted
too often.
"""

import math

import numpy as np

from .._base.aliases import Array
from .jit import kernel


@kernel
def list_exceeding(
    sigma: Array,
    standard_error: Array,
    unit: Array,
    cutoff: float,
    corner: tuple[int, int],
    indices: Array,
    values: Array,
) -> int:
    """List the pairs with |σ̂| > cutoff · unit, and return their number.

    Parameters
    ----------
    sigma, standard_error, unit : (a, b)
    cutoff : a number
    corner : the row and column of the tile's first entry, in the whole matrix
    indices : (2, a · b), gets the pairs' rows and columns
    values : (2, a · b), gets their σ̂ and its standard error
    """
    top, left = corner
    kept_rows = indices[0]
    kept_columns = indices[1]
    kept_sigma = values[0]
    kept_error = values[1]
    count = np.uint64(0)
    for i in range(sigma.shape[0]):
        skip = i + 1 if top == left else 0
        row_sigma = sigma[i, skip:]
        row_error = standard_error[i, skip:]
        row_unit = unit[i, skip:]
        for j in range(row_sigma.size):
            kept_rows[count] = top + i
            kept_columns[count] = left + skip + j
            kept_sigma[count] = row_sigma[j]
            kept_error[count] = row_error[j]
            count += np.uint64(abs(row_sigma[j]) > cutoff * row_unit[j])
    return int(count)


@kernel
def list_nonzero(
    found: tuple[Array, ...],
    estimates: Array,
    deviations: Array,
    n: float,
    cutoff: float,
    indices: Array,
    values: Array,
) -> int:
    """List the pairs whose estimate is not 0, and return how many rest on a collapsed θ̂.

    θ̂ has *collapsed* if it is under a third of σ̂ᵢᵢσ̂ⱼⱼ, and only that lets the pair pass.

    Parameters
    ----------
    found : four of (m,), the pairs' rows, columns, σ̂ and its standard error
    estimates : (m,), of which k are not 0
    deviations : (p,), the standard deviations
    n, cutoff : the number of samples, and the cutoff on |t|
    indices : (2, k + 1), gets the rows and columns
    values : (2, k + 1), gets the estimates and t
    """
    rows, columns, sigma, standard_error = found
    inverse_root = 1 / math.sqrt(n)
    count = np.uint64(0)
    collapsed = 0
    for k in range(rows.size):
        i = np.uint32(rows[k])
        j = np.uint32(columns[k])
        is_kept = estimates[k] != 0.0
        indices[0, count] = i
        indices[1, count] = j
        values[0, count] = estimates[k]
        values[1, count] = sigma[k] / standard_error[k] if sigma[k] != 0.0 else 0.0
        if_independent = deviations[i] * inverse_root * deviations[j]
        if standard_error[k] * math.sqrt(3.0) < if_independent:
            collapsed += is_kept & (abs(sigma[k]) <= cutoff * if_independent)
        count += np.uint64(is_kept)
    return collapsed


@kernel
def list_unmoved(rows: Array, relative: float, absolute: float, columns: Array) -> int:
    """List the columns with |y − x| / 2 ≤ max(relative · |x|, absolute), or with a NaN.

    Parameters
    ----------
    rows : (k, p), with the values x in the first row and y in the last
    relative, absolute : numbers
    columns : (p,), gets the positions, whose number is returned
    """
    count = 0
    for j in range(columns.size):
        x = rows[0, j]
        y = rows[-1, j]
        step = abs(y / 2 - x / 2)
        has_moved = step > relative * abs(x) and step > absolute
        columns[count] = j
        count += not has_moved
    return count
