"""Chooses the kind of table for some data."""

from typing import Any, NoReturn

import numpy as np

from ..._base.aliases import Array
from ..._base.arrays import is_sparse
from .centring import transposed_copy
from .data_table import Block, DataTable
from .dense import DenseTable
from .gapped import GappedTable
from .sparse import SparseTable
from .sparse_residuals import SparseResidualTable

_FASTER_UNDER = 0.1  # the density at which a sparse table and a dense one take about as long
_SMALLER_UNDER = 0.3
_LARGE = 2**26  # values, past which a dense copy is worth some time to avoid
_MOST_COVARIATES = 30  # of sparse residuals, whose correction grows as the square of this


class RawTable(DataTable):
    """It is neither centred nor scaled, and any gaps are NaN. It has no moments of its own."""

    def __init__(self, X: Any, n_jobs: int | None) -> None:
        n, p = X.shape
        super().__init__(n, p)
        self._data = transposed_copy(X, n_jobs)

    def block(self, columns: Any, samples: Array | None = None) -> Block:
        values = self._data[columns]
        if samples is not None:
            values = values[:, samples]
        return Block(columns, values, np.empty(0), values.shape[1])

    def variables(self, chosen: Array) -> tuple[Array, Array, Array]:
        return self._data, np.ones((1, self.n)), chosen

    def moments(self, left: Block, right: Block) -> NoReturn:
        raise NotImplementedError("A raw table leaves the moments to its statistic.")

    def pair_moments(self, rows: Array, columns: Array) -> NoReturn:
        raise NotImplementedError("A raw table leaves the moments to its statistic.")


def should_stay_sparse(X: Any, n_covariates: int = 0) -> bool:
    """Whether X is sparse enough to gain by it. A crowded row costs by its square."""
    if not is_sparse(X) or n_covariates > _MOST_COVARIATES:
        return False
    n, p = X.shape
    in_each_row = np.bincount(X.indices, minlength=n)
    density = np.sqrt(np.mean(in_each_row**2.0)) / p
    limit = _SMALLER_UNDER if n * p > _LARGE else _FASTER_UNDER
    return bool(density < limit)


def choose_table(
    X: Any,
    n_jobs: int | None,
    *,
    raw: bool = False,
    has_gaps: bool = False,
    stay_sparse: bool = False,
    basis: Array | None = None,
    row_scales: Array | None = None,
    weights: Array | None = None,
    ddof: int = 1,
    centre: bool = True,
) -> DataTable:
    """The engine's own copy of X, which has a sample in each row.

    Parameters
    ----------
    raw
        Keep the values as they are, for a user's statistic.
    has_gaps
        Treat NaN as missing.
    stay_sparse, basis, row_scales
        Keep a CSC matrix sparse, and regress out the orthonormal columns of any ``basis``, once
        the samples are multiplied by any scales.
    weights, ddof, centre
        For a complete dense table: the samples' weights, what σ̂'s divisor lacks of n, and whether
        to subtract the means.
    """
    if raw:
        return RawTable(X, n_jobs)
    if has_gaps:
        return GappedTable(X, n_jobs)
    if stay_sparse and basis is not None:
        return SparseResidualTable(X, basis, row_scales)
    if stay_sparse:
        return SparseTable(X)
    return DenseTable(X, n_jobs, weights, ddof, centre)
