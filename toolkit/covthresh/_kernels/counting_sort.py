"""A counting sort from pairs above the diagonal to a symmetric CSR matrix, in its own arrays."""

import numpy as np

from .._base.aliases import Array
from .jit import kernel


@kernel
def count_pairs(rows: Array, columns: Array, in_row: Array, in_column: Array) -> None:
    """Count the pairs in each row and in each column.

    Parameters
    ----------
    rows, columns : (m,) positions
    in_row, in_column : (p,), to which the counts are added
    """
    for m in range(rows.size):
        in_row[np.uint32(rows[m])] += 1
        in_column[np.uint32(columns[m])] += 1


@kernel
def place_pairs(pairs: tuple[Array, ...], cursors: Array, out: tuple[Array, Array, Array]) -> None:
    """Write each pair at its row's cursor, and move that on.

    Parameters
    ----------
    pairs : four of (m,), the rows, columns, values and t
    cursors : (p,) positions in ``out``
    out : three long vectors, get the columns, values and t
    """
    rows, columns, values, t = pairs
    kept_columns, kept_values, kept_t = out
    for m in range(rows.size):
        i = np.uint32(rows[m])
        at = np.uint64(cursors[i])
        kept_columns[at] = columns[m]
        kept_values[at] = values[m]
        kept_t[at] = t[m]
        cursors[i] += 1


@kernel
def complete_rows(
    in_row: Array,
    in_column: Array,
    variances: Array,
    window: int,
    indptr: Array,
    entries: tuple[Array, Array],
) -> None:
    """Each row becomes its entries under the diagonal, any variance, and its entries above.

    Parameters
    ----------
    in_row, in_column : (p,), the counts of the pairs above the diagonal
    variances : (p,)
    window : as in ``_mirror``
    indptr : (p + 1,) zeros, gets where each row starts
    entries : the columns and the values, which hold the pairs in row order, with room for the rest
    """
    indices, data = entries
    ends = indptr.copy()
    lower = in_row.copy()
    upper = in_row.copy()
    for i in range(variances.size):
        ends[i + 1] = ends[i] + in_row[i]
        indptr[i + 1] = indptr[i] + in_column[i] + (variances[i] != 0) + in_row[i]
        lower[i] = indptr[i]
        upper[i] = indptr[i + 1] - in_row[i]
    _spread_rows(ends, indptr, indices, data)
    _mirror(upper, indptr[1:], lower, window, indices, data)
    for i in range(variances.size):
        if variances[i] != 0:
            indices[lower[i]] = i
            data[lower[i]] = variances[i]


@kernel
def _spread_rows(ends: Array, new_ends: Array, indices: Array, data: Array) -> None:
    """Move each row to the right, so that it ends at its new end.

    Parameters
    ----------
    ends, new_ends : (p + 1,), each with a 0 in front
    indices, data : (new_ends[p],), the entries
    """
    for i in range(ends.size - 1, 0, -1):
        shift = new_ends[i] - ends[i]
        for m in range(ends[i] - 1, ends[i - 1] - 1, -1):
            source = np.uint64(m)
            target = np.uint64(m + shift)
            indices[target] = indices[source]
            data[target] = data[source]


@kernel
def _mirror(
    upper: Array, ends: Array, lower: Array, window: int, indices: Array, data: Array
) -> None:
    """Copy each entry above the diagonal to its place below it.

    Parameters
    ----------
    upper, ends : (p,), where each row's entries above the diagonal start and end
    lower : (p,), where its entries below the diagonal go; this and ``upper`` move on
    window : how many columns to do at a time, so that the places written to stay in the cache
    indices, data : (entries,)
    """
    for left in range(0, ends.size, window):
        for i in range(left + window if left + window < ends.size else ends.size):
            m = upper[i]
            while m < ends[i] and indices[np.uint64(m)] < left + window:
                j = np.uint32(indices[np.uint64(m)])
                at = np.uint64(lower[j])
                indices[at] = i
                data[at] = data[np.uint64(m)]
                lower[j] += 1
                m += 1
            upper[i] = m
