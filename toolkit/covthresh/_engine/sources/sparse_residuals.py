"""What a regression leaves of a sparse table, which stays sparse.

With an orthonormal design Q and coefficients b, a residual is x = s − Qb. Its square is
u + (Qb)², where u = s² − 2s · Qb is as sparse as s, and (Qb)² is linear in the products of Q's
columns. So Σxy and Σx²y² are each one sparse product plus a low-rank correction.
"""

from typing import Any, Self

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels.nonzeros import two_products
from ..._kernels.pair_sums import entries
from ..protocol import Candidates
from .blocks import Block, apply_guard
from .sparse import SparseSource

MOST_COVARIATES = 30  # the correction's rank grows as their square
_EXPLAINED = 1e-7  # of a sum of squares; the subtraction leaves less than this no digits in θ̂


class SparseResiduals(SparseSource):
    """It serves networks: every sample counts once. ``basis`` spans the constant too."""

    def __init__(self, X: Any, n_jobs: int | None, guarded: bool, basis: Array) -> None:
        super().__init__(X, n_jobs, guarded)
        self.basis = np.ascontiguousarray(basis)
        everything = np.arange(self.p)
        table = self._columns(everything)
        places = self.table[2]
        self.coefficients = b = np.ascontiguousarray(table.T @ basis)
        variables = np.repeat(np.arange(self.p, dtype=np.int32), np.diff(table.indptr))
        fitted = np.empty(table.nnz)
        entries(self.basis, b, table.indices, variables, fitted)
        self.sparse_squares = np.empty(table.nnz)
        self.sparse_squares[places] = table.data * (table.data - 2 * fitted)

        first, second = np.triu_indices(basis.shape[1])
        products = basis[:, first] * basis[:, second]
        self.weights = b[:, first] * b[:, second] * (1 + (first < second))
        self.partners = self._columns(everything, self.sparse_squares).T @ products
        self.partners += self.weights @ (products.T @ products) / 2

        raw = np.bincount(variables, table.data**2, self.p)
        left = raw - np.vecdot(b, b)
        self.variances = np.where(left > _EXPLAINED * raw, left / (self.n - 1), 0.0) * np.where(
            np.isnan(self.variances), np.nan, self.scale**2
        )

    def subset(self, chosen: Array) -> Self:
        return type(self)(self._columns(chosen), 1, self.guarded, self.basis)

    def variables(self, chosen: Array) -> tuple[Array, Array, Array]:
        values, seen, places = super().variables(chosen)
        distinct = np.unique(chosen)
        values -= self.coefficients[distinct] @ self.basis.T
        values[self.variances[distinct] == 0] = 0.0
        return values, seen, places

    def block(self, columns: slice, rows: Array | None = None) -> Any:
        return Block(columns, np.empty(0), self.deviations[columns])

    def covariance(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        return self.moments(left, right)[0]

    def moments(self, left: Any, right: Any) -> tuple[Array, Array]:
        i = left.columns
        j = right.columns
        g, h = sums = np.zeros((2, left.deviations.size, right.deviations.size))
        two_products(self.table, self.sparse_squares, i.start, j.start, sums)
        g -= self.coefficients[i] @ self.coefficients[j].T
        h += self.weights[i] @ self.partners[j].T + self.partners[i] @ self.weights[j].T
        return self._finished(g, h, (i, None), j)

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        g, h = sums = np.empty((2, rows.size))
        for part in strips(rows.size, self.sparse_squares.size // self.p):
            for out, values in zip(sums, (None, self.sparse_squares), strict=True):
                ours, theirs = (self._columns(k[part], values) for k in (rows, columns))
                out[part] = ours.multiply(theirs).sum(axis=0)
        g -= np.vecdot(self.coefficients[rows], self.coefficients[columns])
        for i, j in ((rows, columns), (columns, rows)):
            h += np.vecdot(self.weights[i], self.partners[j])
        return Candidates(rows, columns, *self._finished(g, h, rows, columns))

    def _finished(self, g: Array, h: Array, i: Any, j: Any) -> tuple[Array, Array]:
        """σ̂ = Σxy / (n − 1), and nθ̂ = Σx²y² − (n − 2) σ̂²."""
        n = self.n
        ours = self.deviations[i]
        theirs = self.deviations[j]
        unit = (self.scale[i] * (ours > 0)) * (self.scale[j] * (theirs > 0))
        sigma = g / (n - 1)
        error = np.sqrt(np.maximum(h - (n - 2) * sigma**2, 0)) / n * unit
        return sigma * unit, apply_guard(error, ours, theirs, n) if self.guarded else error
