"""Where a tile's σ̂ and standard error come from."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse

from .._kernels import moments as kernels
from .._typing import Array
from .memory import require_memory
from .threads import thread_map
from .tiles import product, spans, tile_side

Statistic = Callable[[Array, Array], tuple[Any, Any]]

_LOAD_VALUES = 2**19  # values that one thread transposes at a time
_LOAD_ROWS = 256  # keeps both sides of the transposition in the cache


@dataclass
class Block:
    """Some samples of a run of variables, one variable a row."""

    columns: slice
    values: Array
    norm: Array | None = None

    @cached_property
    def squares(self) -> Array:
        return np.square(self.values)


class Source:
    """The data as a private float64 array with one variable a row."""

    def __init__(self, X: Any, n_jobs: int | None) -> None:
        self.n, self.p = X.shape
        require_memory(
            f"A dense copy of the {self.n:,} × {self.p:,} data",
            8 * self.n * self.p,
            "Use fewer rows or columns.",
        )
        self.data = np.empty((self.p, self.n))
        self.variances = np.empty(self.p)
        self.index = np.arange(self.p)  # each variable's column in the caller's data

        def load(columns: slice) -> None:
            part = X[:, columns].toarray() if scipy.sparse.issparse(X) else X[:, columns]
            for rows in spans(0, self.n, _LOAD_ROWS):
                self.data[columns, rows] = part[rows].T
            self._prepare(columns)

        step = max(64, _LOAD_VALUES // self.n)
        list(thread_map(load, list(spans(0, self.p, step)), n_jobs))

    def _prepare(self, columns: slice) -> None:
        """Finish freshly loaded variables, and fill in their variances."""
        raise NotImplementedError

    def block(self, columns: slice, rows: Array | None = None) -> Block:
        """These variables, on the given samples or on all."""
        raise NotImplementedError

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        """A tile of σ̂ and one of its standard error, valid until this thread's next call."""
        raise NotImplementedError

    def covariance(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        """A tile of σ̂ alone."""
        return self.moments(left, right)[0]

    def subset(self, chosen: Array) -> Self:
        """A source of the chosen variables only."""
        other = copy.copy(self)
        other.p, other.data = chosen.size, self.data[chosen]
        other.variances, other.index = self.variances[chosen], self.index[chosen]
        return other


class SampleSource(Source):
    """The paper's σ̂ and √(θ̂/n), from two Gram matrices."""

    def __init__(self, X: Any, n_jobs: int | None, ddof: int = 1) -> None:
        self.ddof = ddof
        self.scale, self.norm = np.empty(X.shape[1]), np.empty(X.shape[1])
        super().__init__(X, n_jobs)

    def _prepare(self, columns: slice) -> None:
        scale, norm = self.scale[columns], self.norm[columns]
        kernels.standardise(self.data[columns], scale, norm)
        values = self.data[columns]
        with np.errstate(all="ignore"):  # variables out of range are reported by the caller
            variances = np.vecdot(values, values) / (self.n - self.ddof) * scale**2
        self.variances[columns] = np.where(np.isnan(norm), np.nan, variances)

    def block(self, columns: slice, rows: Array | None = None) -> Block:
        values = self.data[columns]
        if rows is None:
            return Block(columns, values, self.norm[columns])
        part, norm = np.empty((len(values), rows.size)), np.empty(len(values))
        kernels.take_rows(values, rows, part, norm)
        return Block(columns, part, norm)

    def deviations(self, block: Block) -> Array:
        """The standard deviation of each variable of a block."""
        return block.norm * self.scale[block.columns] / np.sqrt(block.values.shape[1] - self.ddof)

    def covariance(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        sigma = product(buffer, left.values, right.values)
        divisor = float(left.values.shape[1] - self.ddof)
        kernels.finish_covariance(
            sigma, self.scale[left.columns], self.scale[right.columns], divisor
        )
        return sigma

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        sigma = product("sigma", left.values, right.values)
        error = product("error", left.squares, right.squares)
        scales = self.scale[left.columns], self.scale[right.columns]
        kernels.finish_moments(sigma, error, left.values, right.values, *scales, self.ddof)
        return sigma, error

    def subset(self, chosen: Array) -> Self:
        other = super().subset(chosen)
        other.scale, other.norm = self.scale[chosen], self.norm[chosen]
        return other


class OracleSource(SampleSource):
    """The paper's σ̂ with a known θ, which ``theta(rows, columns)`` gives for index arrays."""

    def __init__(self, X: Any, n_jobs: int | None, theta: Callable[[Array, Array], Any]) -> None:
        super().__init__(X, n_jobs)
        self.theta = theta

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        sigma = self.covariance(left, right)
        rows, columns = self.index[left.columns], self.index[right.columns]
        theta = _checked_tile(self.theta(rows, columns), "theta", rows, columns, signed=False)
        return sigma, np.sqrt(theta / self.n)


class StatisticSource(Source):
    """A user's statistic, which sees the raw values."""

    def __init__(self, X: Any, n_jobs: int | None, statistic: Statistic) -> None:
        self.statistic = statistic
        super().__init__(X, n_jobs)

    def _prepare(self, columns: slice) -> None:
        for part in spans(columns.start, columns.stop, tile_side(self.n, 64)):
            block = self.block(part)
            self.variances[part] = self.covariance(block, block).diagonal()

    def block(self, columns: slice, rows: Array | None = None) -> Block:
        return Block(columns, self.data[columns] if rows is None else self.data[columns][:, rows])

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        # Copies, so that a statistic may centre its arguments in place.
        result = self.statistic(left.values.T.copy(), right.values.T.copy())
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise TypeError("A statistic must return two arrays: (sigma, standard_error).")
        rows, columns = self.index[left.columns], self.index[right.columns]
        return (
            _checked_tile(result[0], "The statistic's sigma", rows, columns, signed=True),
            _checked_tile(result[1], "The statistic's standard error", rows, columns, signed=False),
        )


def _checked_tile(values: Any, what: str, rows: Array, columns: Array, signed: bool) -> Array:
    tile = np.array(values, dtype=np.float64, order="C")
    if tile.shape != (rows.size, columns.size):
        raise ValueError(
            f"{what} has shape {tile.shape} for {rows.size} columns against {columns.size}; "
            f"it must be {(rows.size, columns.size)}."
        )
    valid = np.isfinite(tile) if signed else np.isfinite(tile) & (tile >= 0)
    if not valid.all():
        i, j = np.argwhere(~valid)[0]
        raise ValueError(
            f"{what} is {tile[i, j]} for columns {rows[i]} and {columns[j]}; "
            f"it must be finite{'' if signed else ' and not negative'}."
        )
    return tile
