"""Sources that call a user's function: a known θ, or a whole statistic."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import spans
from ..threads import thread_map
from ..tiles import Panel, tile_side
from .blocks import Block, BlockSource, load

Statistic = Callable[[Array, Array], tuple[Any, Any]]


class OracleSource(BlockSource):
    """Another source's σ̂ with a known θ, which ``theta(rows, columns)`` gives for index arrays."""

    def __init__(self, inner: BlockSource, theta: Callable[[Array, Array], Any]) -> None:
        super().__init__(inner.n, inner.p)
        self.inner, self.theta = inner, theta
        self.variances, self.index = inner.variances, inner.index

    def panels(self, passes: int = 1) -> list[Panel]:
        return self.inner.panels(passes)

    def subset(self, chosen: Array) -> Self:
        return type(self)(self.inner.subset(chosen), self.theta)

    def block(self, columns: slice, rows: Array | None = None) -> Block:
        return self.inner.block(columns, rows)

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        sigma = self.inner.covariance(left, right)
        rows, columns = self.index[left.columns], self.index[right.columns]
        theta = _checked_tile(self.theta(rows, columns), "theta", rows, columns, signed=False)
        return sigma, np.sqrt(theta / self.n)


class StatisticSource(BlockSource):
    """A user's statistic, which sees the raw values. It serves the studentised scale only."""

    _per_variable = (*BlockSource._per_variable, "data")

    def __init__(self, X: Any, n_jobs: int | None, statistic: Statistic) -> None:
        super().__init__(*X.shape)
        self.statistic = statistic
        self.data = load(X, n_jobs, lambda values, columns: None)

        def diagonal(columns: slice) -> None:
            block = self.block(columns)
            self.variances[columns] = self.covariance(block, block).diagonal()

        list(thread_map(diagonal, list(spans(0, self.p, tile_side(self.n, 64))), n_jobs))

    def block(self, columns: slice, rows: Array | None = None) -> Block:
        values = self.data[columns] if rows is None else self.data[columns][:, rows]
        return Block(columns, values, np.empty(0))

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
