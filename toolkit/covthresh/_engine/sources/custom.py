"""Sources that call a user's function: a known θ, or a whole statistic."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import spans
from ..protocol import Candidates
from ..running.threads import thread_map
from ..tiles import Panel, tile_side
from .blocks import Block, BlockSource, load

Statistic = Callable[[Array, Array], tuple[Any, Any]]

_SIGMA = "The statistic's sigma"
_ERROR = "The statistic's standard error"


class OracleSource(BlockSource):
    """Another source's σ̂ with a known θ, which ``theta(rows, columns)`` gives for index arrays."""

    def __init__(self, inner: BlockSource, theta: Callable[[Array, Array], Any]) -> None:
        super().__init__(inner.n, inner.p)
        self.inner = inner
        self.theta = theta
        self.variances = inner.variances
        self.index = inner.index

    def panels(self, passes: int = 1) -> list[Panel]:
        return self.inner.panels(passes)

    def subset(self, chosen: Array) -> Self:
        return type(self)(self.inner.subset(chosen), self.theta)

    def block(self, columns: slice, rows: Array | None = None) -> Block:
        return self.inner.block(columns, rows)

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        sigma = self.inner.covariance(left, right)
        rows = self.index[left.columns]
        columns = self.index[right.columns]
        theta = _checked_tile(self.theta(rows, columns), "theta", rows, columns, signed=False)
        return sigma, np.sqrt(theta / self.n)


class PairStatistic(ABC):
    """A statistic that is compiled for one pair at a time."""

    @abstractmethod
    def on_pairs(self, left: Array, right: Array, pairs: Array) -> Array:
        """A row of estimates and one of errors, for a row of places in each side."""


class StatisticSource(BlockSource):
    """A user's statistic, which sees the raw values. It serves the studentised scale only."""

    _per_variable = (*BlockSource._per_variable, "data")

    def __init__(self, X: Any, n_jobs: int | None, statistic: Any) -> None:
        super().__init__(*X.shape)
        self.statistic = statistic
        self.data = load(X, n_jobs, lambda values, columns: None)
        runs = list(spans(0, self.p, tile_side(self.n, 64)))
        self.variances = np.concatenate(list(thread_map(self._diagonal, runs, n_jobs)))
        if (self.variances < 0).any():
            raise ValueError(
                f"The statistic's sigma is negative for column {self.variances.argmin()} against "
                "itself. That value is the column's variance, on the diagonal."
            )

    def _diagonal(self, columns: slice) -> Array:
        block = self.block(columns)
        return self.covariance(block, block).diagonal().copy()

    def block(self, columns: slice, rows: Array | None = None) -> Block:
        values = self.data[columns] if rows is None else self.data[columns][:, rows]
        return Block(columns, values, np.empty(0))

    def _on_blocks(self, left: Block, right: Block) -> Any:
        # Copies, so that a statistic may centre its arguments in place.
        result = self.statistic(left.values.T.copy(), right.values.T.copy())
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise TypeError(
                "A statistic must return two arrays: (sigma, standard_error). For a function of "
                "two single columns, use @ct.statistic."
            )
        return result

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        sigma, error = self._on_blocks(left, right)
        rows = self.index[left.columns]
        columns = self.index[right.columns]
        return (
            _checked_tile(sigma, _SIGMA, rows, columns, signed=True),
            _checked_tile(error, _ERROR, rows, columns, signed=False),
        )


class PairStatisticSource(StatisticSource):
    """It spends nothing under the diagonal, and can answer for listed pairs."""

    def _diagonal(self, columns: slice) -> Array:
        itself = np.arange(columns.start, columns.stop)
        return self.pairs(itself, itself).sigma

    def _on_blocks(self, left: Block, right: Block) -> Any:
        shape = len(left.values), len(right.values)
        if left.columns.start != right.columns.start:  # type: ignore[union-attr]
            pairs = np.indices(shape, np.int32).reshape(2, -1)
            return self.statistic.on_pairs(left.values, right.values, pairs).reshape(2, *shape)
        i, j = pairs = np.array(np.triu_indices(shape[0], 0, shape[1]))
        tiles = np.zeros((2, *shape))
        square = j < shape[0]
        tiles[:, i, j] = values = self.statistic.on_pairs(left.values, right.values, pairs)
        tiles[:, j[square], i[square]] = values[:, square]
        np.fill_diagonal(tiles[1], 0.0)  # a variance is never thresholded
        return tiles

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        sigma, error = self.statistic.on_pairs(self.data, self.data, np.array([rows, columns]))
        error[rows == columns] = 0.0
        _require_valid(sigma, _SIGMA, self.index[rows], self.index[columns], signed=True)
        _require_valid(error, _ERROR, self.index[rows], self.index[columns], signed=False)
        return Candidates(rows, columns, sigma, error)


def _checked_tile(values: Any, what: str, rows: Array, columns: Array, signed: bool) -> Array:
    tile = np.array(values, dtype=np.float64, order="C")
    if tile.shape != (rows.size, columns.size):
        raise ValueError(
            f"{what} has shape {tile.shape} for {rows.size} columns against {columns.size}; "
            f"it must be {(rows.size, columns.size)}."
            + " For a function of two single columns, use @ct.statistic."
            * (tile.ndim == 0)
        )
    _require_valid(tile, what, rows[:, None], columns, signed)
    return tile


def _require_valid(values: Array, what: str, rows: Array, columns: Array, signed: bool) -> None:
    valid = np.isfinite(values) if signed else np.isfinite(values) & (values >= 0)
    if not valid.all():
        value, i, j = (k.flat[valid.argmin()] for k in np.broadcast_arrays(values, rows, columns))
        raise ValueError(
            f"{what} is {value} for columns {i} and {j}; "
            f"it must be finite{'' if signed else ' and not negative'}."
            + " A column against itself gives the diagonal."
            * bool(i == j)
        )
