"""A counting sort from pairs above the diagonal to a symmetric CSR matrix."""

import numpy as np

from .._typing import Array
from .jit import kernel


@kernel
def count_pairs(rows: Array, columns: Array, upper: Array, lower: Array) -> None:
    """Count each row's entries right and left of the diagonal."""
    for m in range(rows.size):
        upper[np.uint32(rows[m])] += 1
        lower[np.uint32(columns[m])] += 1


@kernel
def place_pairs(
    rows: Array,
    columns: Array,
    values: Array,
    t: Array,
    upper: Array,
    lower: Array,
    t_shift: Array,
    indices: Array,
    data: Array,
    all_t: Array,
) -> None:
    """Write each pair at the cursors of its two rows, and its t among the upper triangle's."""
    for m in range(rows.size):
        i, j = np.uint32(rows[m]), np.uint32(columns[m])
        right, left = np.uint64(upper[i]), np.uint64(lower[j])
        indices[right], data[right] = j, values[m]
        indices[left], data[left] = i, values[m]
        all_t[np.uint64(upper[i] - t_shift[i])] = t[m]
        upper[i] += 1
        lower[j] += 1
