"""What a regression leaves of a sparse table, which stays sparse.

With an orthonormal design Q and coefficients b, the residual of a sparse variable s is x = s − Qb.
Its square is v + (Qb)², where v = s² − 2s · Qb is as sparse as s, and (Qb)² is linear in the
products of Q's columns. So G = Σ xy and H = Σ x²y² are each one sparse product plus a low-rank
correction.
"""

from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels import theta as formulas
from ..._kernels.nonzeros import two_products
from ..._kernels.pair_sums import entries
from ..records import Candidates
from .data_table import Block
from .sparse import SparseTable

_EXPLAINED = 1e-7  # of a sum of squares; the subtraction leaves less than this no digits in θ̂


class SparseResidualTable(SparseTable):
    """``basis`` is Q, and spans the constant too. The samples cannot be split.

    Any ``row_scales`` multiply the samples, and Q then spans them in place of the constant.
    """

    def __init__(self, X: Any, basis: Array, row_scales: Array | None = None) -> None:
        super().__init__(X)
        if row_scales is not None:
            self.nonzeros.values[:] *= np.repeat(row_scales, np.diff(self.nonzeros.row_starts))
        self._basis = np.ascontiguousarray(basis)
        everything = np.arange(self.p)
        table = self._columns(everything)
        b = np.ascontiguousarray(table.T @ basis)
        self._coefficients = b

        variable_of_entry = np.repeat(everything.astype(np.int32), np.diff(table.indptr))
        fitted = np.empty(table.nnz)
        entries(self._basis, b, table.indices, variable_of_entry, fitted)
        self._sparse_squares = np.empty(table.nnz)
        self._sparse_squares[self.nonzeros.places] = table.data * (table.data - 2 * fitted)

        # The correction to H is weights · partnersᵀ, plus its transpose.
        first, second = np.triu_indices(basis.shape[1])
        products = basis[:, first] * basis[:, second]
        self._weights = b[:, first] * b[:, second] * np.where(first < second, 2, 1)
        self._partners = self._columns(everything, self._sparse_squares).T @ products
        self._partners += self._weights @ (products.T @ products) / 2

        total_squares = np.bincount(variable_of_entry, table.data**2, self.p)
        residual_squares = total_squares - np.vecdot(b, b)
        residual_squares[residual_squares <= _EXPLAINED * total_squares] = 0.0
        units = np.where(np.isnan(self.variances), np.nan, self.scale**2)
        self.variances = residual_squares / (self.n - 1) * units

    def variables(self, chosen: Array) -> tuple[Array, Array, Array]:
        values, observed, places = super().variables(chosen)
        distinct = np.unique(chosen)
        values -= self._coefficients[distinct] @ self._basis.T
        values[self.variances[distinct] == 0] = 0.0
        return values, observed, places

    def block(self, columns: Any, samples: Array | None = None) -> Block:
        return Block(columns, np.empty(0), self.deviations[columns], self.effective_n)

    def covariance(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        return self.moments(left, right)[0]

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        i = left.columns
        j = right.columns
        sums = np.zeros((2, left.deviations.size, right.deviations.size))
        two_products(self.nonzeros, self._sparse_squares, i.start, j.start, sums)
        gram, fourth = sums
        gram -= self._coefficients[i] @ self._coefficients[j].T
        fourth += self._weights[i] @ self._partners[j].T + self._partners[i] @ self._weights[j].T
        return self._finished(gram, fourth, np.outer(self._units(i), self._units(j)))

    def pair_moments(self, rows: Array, columns: Array) -> Candidates:
        gram = self._sparse_products(rows, columns, self.nonzeros.values)
        gram -= np.vecdot(self._coefficients[rows], self._coefficients[columns])
        fourth = self._sparse_products(rows, columns, self._sparse_squares)
        fourth += np.vecdot(self._weights[rows], self._partners[columns])
        fourth += np.vecdot(self._weights[columns], self._partners[rows])
        unit = self._units(rows) * self._units(columns)
        sigma, standard_error = self._finished(gram, fourth, unit)
        return Candidates(rows, columns, sigma, standard_error)

    def _sparse_products(self, rows: Array, columns: Array, values: Array) -> Array:
        sums = np.empty(rows.size)
        for part in strips(rows.size, values.size // self.p):
            left = self._columns(rows[part], values)
            right = self._columns(columns[part], values)
            sums[part] = left.multiply(right).sum(axis=0)
        return sums

    def _units(self, chosen: Any) -> Array:
        """The variables' scales, or 0 for one that the covariates explain."""
        return np.where(self.deviations[chosen] > 0, self.scale[chosen], 0.0)

    def _finished(self, gram: Array, fourth: Array, unit: Array) -> tuple[Array, Array]:
        sigma = gram / (self.n - 1)
        theta = np.maximum(formulas.on_arrays(fourth, sigma, self.n, 1), 0)
        return sigma * unit, np.sqrt(theta / self.n) * unit
