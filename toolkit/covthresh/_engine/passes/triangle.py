"""Kept pairs in row order, which grow into a symmetric matrix with no second copy."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._base.arrays import square_csr
from ..._kernels.counting_sort import complete_rows, count_pairs, place_pairs
from ..records import Pairs

_WINDOW = 256  # entries of a row, on average, that are mirrored at a time


class Triangle:
    """The pairs above the diagonal. Space is reserved ahead, which is free until it is used."""

    def __init__(self, p: int) -> None:
        self.p = p
        self.size = 0
        self._in_row = np.zeros(p, np.int64)
        self._in_column = np.zeros(p, np.int64)
        self._columns = np.empty(p, np.int32)
        self._values = np.empty(p)
        self._t = np.empty(0)

    @classmethod
    def of(cls, pairs: Pairs, p: int) -> "Triangle":
        """From one list, in which each row's pairs come from left to right."""
        triangle = cls(p)
        triangle.add([pairs])
        return triangle

    def add(self, tiles: Sequence[Pairs], expected: int = 0) -> None:
        """Add whole rows, after those added so far, with their tiles from left to right.

        ``expected`` is a guess at the final number of pairs.
        """
        size = self.size
        for tile in tiles:
            count_pairs(tile.rows, tile.columns, self._in_row, self._in_column)
            size += tile.rows.size
        if size > self._t.size:
            self._reserve(max(size, expected, 3 * self._t.size // 2))
        row_starts = np.add.accumulate(self._in_row) - self._in_row
        for tile in tiles:
            place_pairs(tuple(tile), row_starts, (self._columns, self._values, self._t))
        self.size = size

    def _reserve(self, pairs: int) -> None:
        entries = 2 * pairs + self.p
        self._columns = self._longer(self._columns, entries)
        self._values = self._longer(self._values, entries)
        self._t = self._longer(self._t, pairs)

    def _longer(self, array: Array, length: int) -> Array:
        longer = np.empty(length, array.dtype)
        if self.size:
            longer[: self.size] = array[: self.size]
        return longer

    def pairs(self) -> Pairs:
        rows = np.repeat(np.arange(self.p, dtype=np.int32), self._in_row)
        filled = slice(self.size)
        return Pairs(rows, self._columns[filled], self._values[filled], self._t[filled])

    def upper(self) -> csr_array:
        """The matrix of the pairs alone."""
        indptr = np.zeros(self.p + 1, np.int64)
        np.add.accumulate(self._in_row, out=indptr[1:])
        return square_csr(self._values[: self.size], self._columns[: self.size], indptr)

    def symmetric(self, variances: Array) -> tuple[csr_array, Array]:
        """The matrix with this diagonal, and the t of its upper triangle. It uses up the pairs."""
        n_entries = 2 * self.size + np.count_nonzero(variances)
        self._columns.resize(n_entries, refcheck=False)
        self._values.resize(n_entries, refcheck=False)
        self._t.resize(self.size, refcheck=False)
        indptr = np.zeros(self.p + 1, np.int64)
        window = _WINDOW * self.p**2 // (2 * self.size + self.p)
        complete_rows(
            self._in_row, self._in_column, variances, window, indptr, (self._columns, self._values)
        )
        index_type = np.int32 if n_entries < 2**31 else np.int64
        matrix = square_csr(self._values, self._columns.astype(index_type, copy=False), indptr)
        matrix.has_canonical_format = True
        return matrix, self._t
