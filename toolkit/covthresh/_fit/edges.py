"""Tables of pairs."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from .._base.aliases import Array, Names
from .._engine.records import Pairs
from .._files.writing.pairs import Columns, labels_of, named
from .._linalg.csr import entry_rows

if TYPE_CHECKING:
    import pandas


def upper_entries(matrix: csr_array) -> tuple[Array, Array, Array]:
    """The rows, columns and values above the diagonal, in row order."""
    rows = entry_rows(matrix)
    upper = matrix.indices > rows
    return rows[upper], matrix.indices[upper], matrix.data[upper]


def edge_columns(pairs: Pairs, variances: Array) -> Columns:
    deviations = np.sqrt(variances)
    correlation = pairs.values / (deviations[pairs.rows] * deviations[pairs.columns])
    return {
        "source": pairs.rows,
        "target": pairs.columns,
        "covariance": pairs.values,
        "correlation": np.clip(correlation, -1.0, 1.0),  # rounding takes collinear columns past 1
        "t": pairs.t,
    }


def as_frame(columns: Columns, names: Names | Array) -> "pandas.DataFrame":
    import pandas

    return pandas.DataFrame(named(columns, labels_of(names)), copy=False)


def carried_over(t: Array, before: csr_array, after: csr_array) -> Array:
    """The t statistics of one matrix's pairs at another's; NaN at a pair that is new."""
    old = _pair_numbers(before)
    new = _pair_numbers(after)
    at = np.searchsorted(old, new)
    # A new pair may fall past the last old one, so each array gets one more place.
    is_old = np.append(old, -1)[at] == new
    return np.where(is_old, np.append(t, np.nan)[at], np.nan)


def _pair_numbers(matrix: csr_array) -> Array:
    """i · p + j, for each stored entry above the diagonal. They rise."""
    rows, columns, _ = upper_entries(matrix)
    return rows.astype(np.int64) * matrix.shape[0] + columns


def among(t: Array, matrix: csr_array, chosen: Array) -> Array:
    """The t of the pairs among the chosen variables, in the row order of their own matrix."""
    rows, columns, _ = upper_entries(matrix)
    place = np.full(matrix.shape[0], -1)
    place[chosen] = np.arange(chosen.size)
    first = np.minimum(place[rows], place[columns])
    second = np.maximum(place[rows], place[columns])
    kept = np.flatnonzero(first >= 0)
    return t[kept[np.argsort(first[kept] * chosen.size + second[kept])]]
