"""Kept pairs in row order, which grow into a symmetric matrix with no second copy."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._kernels.counting_sort import count_pairs, mirror, place_pairs, spread_rows
from ..records import Pairs

_WINDOW = 256  # entries of a row, on average, that are mirrored at a time


class Triangle:
    """The pairs above the diagonal. Space is reserved ahead, which is free until it is used."""

    def __init__(self, p: int) -> None:
        self.p = p
        self.size = 0
        self._in_row, self._in_column = np.zeros((2, p), np.int64)
        self._columns = np.empty(p, np.int32)
        self._values = np.empty(p)
        self._t = np.empty(0)

    def add(self, tiles: Sequence[Pairs], expected: int = 0) -> None:
        """Add whole rows, after those added so far, with their tiles from left to right.

        ``expected`` is a guess at the final number of pairs.
        """
        in_row = np.zeros(self.p, np.int64)
        for tile in tiles:
            count_pairs(tile.rows, tile.columns, in_row, self._in_column)
        size = self.size + int(in_row.sum())
        if size > self._t.size:
            self._reserve(max(size, expected, 3 * self._t.size // 2))
        cursors = self.size + np.cumsum(in_row) - in_row
        for tile in tiles:
            place_pairs((*tile,), cursors, (self._columns, self._values, self._t))
        self._in_row += in_row
        self.size = size

    def _reserve(self, pairs: int) -> None:
        entries = 2 * pairs + self.p
        for name, length in (("_columns", entries), ("_values", entries), ("_t", pairs)):
            larger = np.empty(length, getattr(self, name).dtype)
            larger[: self.size] = getattr(self, name)[: self.size]
            setattr(self, name, larger)

    def pairs(self) -> Pairs:
        rows = np.repeat(np.arange(self.p, dtype=np.int32), self._in_row)
        return Pairs(rows, *(v[: self.size] for v in (self._columns, self._values, self._t)))

    def symmetric(self, variances: Array) -> tuple[csr_array, Array]:
        """The matrix with this diagonal, and the t of its upper triangle. It uses up the pairs."""
        row_sizes = self._in_column + (variances != 0) + self._in_row
        indptr = np.append(0, np.cumsum(row_sizes))
        indices = self._columns
        data = self._values
        indices.resize(indptr[-1], refcheck=False)
        data.resize(indptr[-1], refcheck=False)
        self._t.resize(self.size, refcheck=False)

        # Each row becomes its entries under the diagonal, its variance, and its entries above.
        spread_rows(np.append(0, np.cumsum(self._in_row)), indptr, indices, data)
        cursors = indptr[:-1].copy()
        window = _WINDOW * self.p**2 // (2 * self.size + self.p)
        mirror(indptr[1:] - self._in_row, indptr[1:], cursors, window, indices, data)
        varying = np.flatnonzero(variances)
        indices[cursors[varying]] = varying
        data[cursors[varying]] = variances[varying]

        index_type = np.int32 if indptr[-1] < 2**31 else np.int64
        parts = (data, indices.astype(index_type, copy=False), indptr.astype(index_type))
        matrix = csr_array(parts, shape=(self.p, self.p))
        matrix.has_canonical_format = True
        return matrix, self._t
