"""Lists the pairs of a tile that lie above the diagonal and pass a test."""

import math

import numpy as np

from .._base.aliases import Array
from .jit import kernel


@kernel
def list_exceeding(
    sigma: Array,
    error: Array,
    unit: Array,
    cutoff: float,
    first_row: int,
    first_column: int,
    indices: Array,
    values: Array,
) -> int:
    """List (i, j) and (σ̂, error) where |σ̂| > cutoff · unit; return their count."""
    rows = indices[0]
    columns = indices[1]
    kept_sigma = values[0]
    kept_error = values[1]
    count = np.uint64(0)
    for i in range(sigma.shape[0]):
        skip = i + 1 if first_row == first_column else 0
        s = sigma[i, skip:]
        e = error[i, skip:]
        u = unit[i, skip:]
        for j in range(s.size):
            # Write always and advance on a hit: a branch here would be a coin toss.
            rows[count] = first_row + i
            columns[count] = first_column + skip + j
            kept_sigma[count] = s[j]
            kept_error[count] = e[j]
            count += np.uint64(abs(s[j]) > cutoff * u[j])
    return int(count)


@kernel
def list_nonzero(
    found: tuple[Array, Array, Array, Array],
    estimates: Array,
    deviations: Array,
    n: float,
    cutoff: float,
    indices: Array,
    values: Array,
) -> int:
    """List (i, j) and (estimate, t) where the estimate is not 0, in room for one pair more.

    Returns how many have *collapsed*: θ̂ is under a third of σ̂ᵢᵢσ̂ⱼⱼ, and only that lets them pass.
    """
    rows, columns, sigma, error = found
    to_error = 1 / math.sqrt(n)
    count = np.uint64(0)
    collapsed = 0
    for m in range(rows.size):
        i = np.uint32(rows[m])
        j = np.uint32(columns[m])
        kept = estimates[m] != 0.0
        indices[0, count] = i
        indices[1, count] = j
        values[0, count] = estimates[m]
        values[1, count] = sigma[m] / error[m] if sigma[m] != 0.0 else 0.0
        independent = deviations[i] * to_error * deviations[j]
        if error[m] * math.sqrt(3.0) < independent:
            collapsed += kept & (abs(sigma[m]) <= cutoff * independent)
        count += np.uint64(kept)
    return collapsed
