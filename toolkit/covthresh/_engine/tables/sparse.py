"""The paper's σ̂ and √(θ̂/n) on a sparse table, which stays sparse."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels import nonzeros as kernels
from ..records import Candidates
from ..tiles import Panel, Region, scratch
from .data_table import Block, DataTable

_STRIP_PAIRS = 2**18
_STRIP_PRODUCTS = 2**28


@dataclass
class _SparseBlock(Block):
    """It holds no values, since the kernels read the table itself."""

    uses: Array  # (n,), how often each sample counts
    column_moments: Array  # (3, p), as the kernel of that name gives them


class SparseTable(DataTable):
    """X is in CSC form. A panel is one wide tile, from the diagonal to the last variable."""

    takes_any_columns = False

    def __init__(self, X: Any) -> None:
        n, p = X.shape
        super().__init__(n, p)
        X = _with_full_columns_centred(X)
        largest = _largest_sizes(X)
        exponents = np.frexp(largest)[1]
        self.scale = np.ldexp(1.0, np.clip(exponents, -1000, 1000))
        self.nonzeros = _indexed_both_ways(X, 1 / self.scale)
        with np.errstate(over="ignore"):
            self.variances = self._block_on(slice(0, p), None).deviations ** 2
        out_of_range = (largest > 1e153) | ((largest > 0) & (largest < 1e-151))
        self.variances[out_of_range] = np.nan

    @property
    def n_bytes(self) -> int:
        return sum(array.nbytes for array in self.nonzeros)

    def _columns(self, chosen: Array, values: Array | None = None) -> Any:
        """The chosen columns in CSC form. ``values`` takes the place of the table's own."""
        nonzeros = self.nonzeros
        if values is None:
            values = nonzeros.values
        layout = (nonzeros.places, nonzeros.samples, nonzeros.column_starts)
        places = sparse.csc_array(layout, shape=(self.n, self.p))[:, chosen]
        return sparse.csc_array((values[places.data], places.indices, places.indptr), places.shape)

    def variables(self, chosen: Array) -> tuple[Array, Array, Array]:
        distinct, places = np.unique(chosen, return_inverse=True)
        return self._columns(distinct).T.toarray(), np.ones((1, self.n)), places.astype(np.int32)

    def panels(self, region: Region, passes: int = 1) -> list[Panel]:
        in_each_sample = np.diff(self.nonzeros.row_starts)
        products_per_variable = np.sum(in_each_sample**2.0) / self.p * passes
        height_by_time = int(_STRIP_PRODUCTS / max(1.0, products_per_variable))
        height = max(1, min(_STRIP_PAIRS // self.p, height_by_time))
        return [Panel(rows, columns, self.p) for rows, columns in region.strips(height)]

    def block(self, columns: Any, samples: Array | None = None) -> Block:
        return self._block_on(columns, samples)

    def _block_on(self, columns: slice, samples: Array | None) -> _SparseBlock:
        """A block holds no values: only each sample's uses, and each column's moments."""

        def summarise() -> tuple[Array, Array]:
            if samples is None:
                uses = np.ones(self.n)
            else:
                uses = np.bincount(samples, minlength=self.n).astype(np.float64)
            column_moments = np.empty((3, self.p))
            kernels.column_moments(self.nonzeros, uses, column_moments)
            return uses, column_moments

        key = None if samples is None else samples.tobytes()
        uses, column_moments = self.memo.latest(f"moments {hash(key)}", key, summarise)
        n = float(uses.sum())
        deviations = np.sqrt(column_moments[2, columns] / (n - 1)) * self.scale[columns]
        return _SparseBlock(columns, np.empty(0), deviations, n, uses, column_moments)

    def _strip(self, left: Any, right: Block, buffer: str) -> tuple[Array, Array]:
        shape = (2, left.deviations.size, right.deviations.size)
        sigma, standard_error = scratch(f"strip {buffer}", shape)
        top = left.columns.start
        kernels.strip_moments(
            self.nonzeros, left.uses, left.column_moments, self.scale, top, sigma, standard_error
        )
        return sigma, standard_error

    def covariance(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        return self._strip(left, right, buffer)[0]

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        return self._strip(left, right, "sigma")

    def pair_moments(self, rows: Array, columns: Array) -> Candidates:
        whole = self._block_on(slice(0, 0), None)
        means = whole.column_moments[0]
        out = np.empty((2, rows.size))
        kernels.pair_moments(self.nonzeros, whole.uses, means, rows, columns, out)
        sigma, standard_error = out * self.scale[rows] * self.scale[columns]
        return Candidates(rows, columns, sigma, standard_error)


def _largest_sizes(X: Any) -> Array:
    """The largest |x| in each column."""
    largest = np.zeros(X.shape[1])
    if X.nnz:
        is_filled = np.diff(X.indptr) > 0
        starts = X.indptr[:-1][is_filled]
        highest = np.maximum.reduceat(X.data, starts).astype(np.float64)
        lowest = np.minimum.reduceat(X.data, starts).astype(np.float64)
        largest[is_filled] = np.maximum(highest, -lowest)
    return largest


def _indexed_both_ways(X: Any, factors: Array) -> kernels.Nonzeros:
    """The nonzeros of X, with each column multiplied by its factor."""
    places = np.empty_like(X.indices)
    row_starts = np.zeros(X.shape[0] + 2, np.int64)
    variables = np.empty(X.nnz, np.int32)
    values = np.empty(X.nnz)
    kernels.by_rows(X.indptr, X.indices, X.data, factors, places, row_starts, variables, values)
    return kernels.Nonzeros(X.indptr, X.indices, places, row_starts[:-1], variables, values)


def _with_full_columns_centred(X: Any) -> Any:
    """Centre the columns that are over half nonzero: only their means can exceed their spread."""
    n = X.shape[0]
    is_full = np.diff(X.indptr) > n / 2
    if not is_full.any():
        return X
    full = np.flatnonzero(is_full)
    parts = [X[:, ~is_full].astype(np.float64)]
    for run in strips(full.size, n):
        values = X[:, full[run]].toarray().astype(np.float64)
        values -= values[0].copy()  # so that a constant becomes exactly 0
        parts.append(sparse.csc_array(values - values.mean(axis=0)))
    order_of_parts = np.argsort(is_full, kind="stable")
    X = sparse.hstack(parts, format="csc")[:, np.argsort(order_of_parts)]
    X.sort_indices()
    return X
