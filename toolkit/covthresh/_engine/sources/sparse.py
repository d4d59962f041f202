"""The paper's σ̂ and √(θ̂/n) on a sparse table, which stays sparse."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels import nonzeros as kernels
from ..protocol import Candidates
from ..tiles import Panel, scratch
from .blocks import Block, BlockSource, apply_guard

_STRIP_PAIRS = 2**18
_STRIP_PRODUCTS = 2**28
_FASTER_UNDER = 0.1  # the density at which this source and the dense one take about as long
_SMALLER_UNDER = 0.3
_LARGE = 2**26  # values, past which a dense copy is worth some time to avoid


def suits(X: Any) -> bool:
    """Whether a table should stay sparse. A crowded row costs by its square."""
    if not sparse.issparse(X):
        return False
    n, p = X.shape
    density = np.sqrt(np.mean(np.bincount(X.indices, minlength=n) ** 2.0)) / p
    return bool(density < (_SMALLER_UNDER if n * p > _LARGE else _FASTER_UNDER))


@dataclass
class _Part(Block):
    """``values`` is how often each sample counts, and ``moments`` covers every variable."""

    moments: Array


class SparseSource(BlockSource):
    """A panel is one wide tile, from the diagonal to the last column. X is in CSC form."""

    def __init__(self, X: Any, n_jobs: int | None, guarded: bool = False) -> None:
        super().__init__(*X.shape)
        self.guarded = guarded
        X = _with_full_columns_centred(X)
        ends = X.indptr[:-1]
        filled = np.diff(X.indptr) > 0
        largest = np.zeros(self.p)
        if X.nnz:
            extremes = (f.reduceat(X.data, ends[filled]) for f in (np.maximum, np.minimum))
            largest[filled] = np.abs(np.array(list(extremes), float)).max(axis=0)
        self.scale = np.ldexp(1.0, np.clip(np.frexp(largest)[1], -1000, 1000))
        self._arrange(X, 1 / self.scale)
        with np.errstate(over="ignore"):
            self.variances = SparseSource.block(self, slice(0, self.p)).deviations ** 2
        self.variances[(largest > 1e153) | ((largest > 0) & (largest < 1e-151))] = np.nan

    def _arrange(self, X: Any, factors: Array) -> None:
        places = np.empty_like(X.indices)
        starts = np.zeros(self.n + 2, np.int64)
        variables = np.empty(X.nnz, np.int32)
        values = np.empty(X.nnz)
        kernels.by_rows(X.indptr, X.indices, X.data, factors, places, (starts, variables, values))
        self.table = X.indptr, X.indices, places, starts[:-1], variables, values

    def _columns(self, chosen: Array, values: Array | None = None) -> Any:
        """``values`` replaces the table's own, in the order of the rows."""
        starts, samples, places, *_, own = self.table
        values = own if values is None else values
        found = sparse.csc_array((places, samples, starts), shape=(self.n, starts.size - 1))[
            :, chosen
        ]
        return sparse.csc_array((values[found.data], found.indices, found.indptr), found.shape)

    def subset(self, chosen: Array) -> Self:
        other = super().subset(chosen)
        other.scale = self.scale[chosen]
        other._arrange(self._columns(chosen), np.ones(chosen.size))
        return other

    def variables(self, chosen: Array) -> tuple[Array, Array, Array]:
        """Rows of values and of flags for the observed ones, and where the chosen are in them."""
        distinct, places = np.unique(chosen, return_inverse=True)
        return self._columns(distinct).T.toarray(), np.ones((1, self.n)), places.astype(np.int32)

    def panels(self, passes: int = 1) -> list[Panel]:
        products = np.sum(np.diff(self.table[3]) ** 2.0) / self.p * passes  # for one variable
        height = max(1, min(_STRIP_PAIRS // self.p, int(_STRIP_PRODUCTS / max(1.0, products))))
        return [Panel(rows, columns, self.p) for rows, columns in self.region.strips(height)]

    def block(self, columns: slice, rows: Array | None = None) -> "_Part":
        key = None if rows is None else rows.tobytes()

        def make() -> tuple[Array, Array]:
            uses = np.ones(self.n) if rows is None else np.bincount(rows, minlength=self.n) * 1.0
            moments = np.empty((3, self.p))
            kernels.column_moments(self.table, uses, moments)
            return uses, moments

        uses, moments = self._latest(f"moments {hash(key)}", key, make)
        deviations = np.sqrt(moments[2, columns] / (uses.sum() - 1)) * self.scale[columns]
        return _Part(columns, uses, deviations, moments)

    def _strip(self, left: Any, right: Block, buffer: str) -> tuple[Array, Array]:
        sigma, error = scratch(f"strip {buffer}", (2, left.deviations.size, right.deviations.size))
        top = left.columns.start
        kernels.strip_moments(self.table, left.values, left.moments, self.scale, top, sigma, error)
        return sigma, error

    def covariance(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        return self._strip(left, right, buffer)[0]

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        sigma, error = self._strip(left, right, "sigma")
        if self.guarded:
            apply_guard(error, left.deviations[:, None], right.deviations, left.values.sum())
        return sigma, error

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        whole = self.block(slice(0, self.p))
        moments = np.empty((2, rows.size))
        kernels.pair_moments(self.table, whole.values, whole.moments[0], rows, columns, *moments)
        sigma, error = moments * self.scale[rows] * self.scale[columns]
        if self.guarded:
            apply_guard(error, whole.deviations[rows], whole.deviations[columns], self.n)
        return Candidates(rows, columns, sigma, error)


def _with_full_columns_centred(X: Any) -> Any:
    """Only a column that is over half nonzero can have a mean larger than its deviation."""
    n = X.shape[0]
    full = np.diff(X.indptr) > n / 2
    if not full.any():
        return X
    parts = [X[:, ~full].astype(np.float64)]
    for run in strips(int(full.sum()), n):
        values = X[:, np.flatnonzero(full)[run]].toarray().astype(np.float64)
        values -= values[0].copy()  # so that a constant becomes exactly 0
        parts.append(sparse.csc_array(values - values.mean(axis=0)))
    X = sparse.hstack(parts, format="csc")[:, np.argsort(np.argsort(full, kind="stable"))]
    X.sort_indices()
    return X
