"""A counting sort from pairs above the diagonal to a symmetric CSR matrix."""

import numpy as np

from .._base.aliases import Array
from .jit import kernel


@kernel
def count_pairs(rows: Array, columns: Array, upper: Array, lower: Array) -> None:
    """Count each row's entries right and left of the diagonal."""
    for m in range(rows.size):
        upper[np.uint32(rows[m])] += 1
        lower[np.uint32(columns[m])] += 1


@kernel
def place_entries(
    rows: Array, columns: Array, values: Array, cursors: Array, indices: Array, data: Array
) -> None:
    """Write each entry at its row's cursor."""
    for m in range(rows.size):
        i = np.uint32(rows[m])
        at = np.uint64(cursors[i])
        indices[at], data[at] = columns[m], values[m]
        cursors[i] = at + np.uint64(1)


@kernel
def place_values(rows: Array, values: Array, cursors: Array, data: Array) -> None:
    """The same, without the columns."""
    for m in range(rows.size):
        i = np.uint32(rows[m])
        at = np.uint64(cursors[i])
        data[at] = values[m]
        cursors[i] = at + np.uint64(1)
