"""A user's statistic that is a function of two blocks of raw columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import spans
from ..records import Candidates
from ..running.threads import thread_map
from ..tables.data_table import Block, DataTable
from ..tiles import tile_side
from .protocol import TileStatistic

Statistic = Callable[[Array, Array], tuple[Any, Any]]
ESTIMATE = "The statistic's sigma"
STANDARD_ERROR = "The statistic's standard error"


def checked_tile(values: Any, what: str, rows: Array, columns: Array, signed: bool) -> Array:
    """A float64 copy of the values for these rows against these columns."""
    tile = np.array(values, dtype=np.float64, order="C")
    if tile.shape != (rows.size, columns.size):
        message = (
            f"{what} has shape {tile.shape} for {rows.size} columns against {columns.size}; "
            f"it must be {(rows.size, columns.size)}."
        )
        if tile.ndim == 0:
            message += " For a function of two single columns, use @ct.statistic."
        raise ValueError(message)
    require_valid(tile, what, rows[:, None], columns, signed)
    return tile


def require_valid(values: Array, what: str, rows: Array, columns: Array, signed: bool) -> None:
    """Raise at the first value that is not finite, or is negative and not ``signed``."""
    is_valid = np.isfinite(values)
    if not signed:
        is_valid &= values >= 0
    if is_valid.all():
        return
    first = is_valid.argmin()
    i = np.broadcast_to(rows, values.shape).flat[first]
    j = np.broadcast_to(columns, values.shape).flat[first]
    demand = "finite" if signed else "finite and not negative"
    message = f"{what} is {values.flat[first]} for columns {i} and {j}; it must be {demand}."
    if i == j:
        message += " A column against itself gives the diagonal."
    raise ValueError(message)


def require_variances(diagonal: Array) -> None:
    if (diagonal < 0).any():
        raise ValueError(
            f"{ESTIMATE} is negative for column {diagonal.argmin()} against itself. That value is "
            "the column's variance, on the diagonal."
        )


class UsersStatistic(TileStatistic):
    """The function's estimate for a column against itself is that column's variance."""

    def __init__(self, table: DataTable, function: Statistic, n_jobs: int | None) -> None:
        super().__init__(table)
        self._function = function
        self._positions = np.arange(table.p)
        runs = list(spans(0, table.p, tile_side(table.n, 64)))
        blocks = [table.block(run) for run in runs]
        self.variances = np.concatenate(list(thread_map(self.diagonal, blocks, n_jobs)))
        require_variances(self.variances)

    def diagonal(self, block: Block) -> Array:
        return self.estimates(block, block).diagonal().copy()

    def block_deviations(self, block: Block) -> Array:
        return np.sqrt(np.maximum(self.diagonal(block), 0))

    def tile(self, left: Block, right: Block) -> tuple[Array, Array]:
        # Copies, so that a statistic may centre its arguments in place.
        result = self._function(left.values.T.copy(), right.values.T.copy())
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise TypeError(
                "A statistic must return two arrays: (sigma, standard_error). For a function of "
                "two single columns, use @ct.statistic."
            )
        rows = self._positions[left.columns]
        columns = self._positions[right.columns]
        sigma = checked_tile(result[0], ESTIMATE, rows, columns, signed=True)
        standard_error = checked_tile(result[1], STANDARD_ERROR, rows, columns, signed=False)
        return sigma, standard_error


class PairFunction(ABC):
    """What ``@ct.statistic`` makes."""

    @abstractmethod
    def on_pairs(self, left: Array, right: Array, rows: Array, columns: Array) -> Array:
        """A row of estimates and one of standard errors, for left[rows] against right[columns]."""


class CompiledStatistic(TileStatistic):
    """It sees each pair once, with the earlier column first."""

    lists_pairs = True

    def __init__(self, table: DataTable, function: PairFunction, n_jobs: int | None) -> None:
        super().__init__(table)
        self._function = function
        self._positions = np.arange(table.p)
        blocks = [table.block(run) for run in spans(0, table.p, 64)]
        self.variances = np.concatenate(list(thread_map(self.diagonal, blocks, n_jobs)))
        require_variances(self.variances)

    def _evaluate(self, left: Block, right: Block, rows: Array, columns: Array) -> Array:
        """Checked estimates and standard errors. ``rows`` and ``columns`` count within blocks."""
        values = self._function.on_pairs(left.values, right.values, rows, columns)
        sigma, standard_error = values
        i = self._positions[left.columns][rows]
        j = self._positions[right.columns][columns]
        standard_error[i == j] = 0.0  # a variance is never thresholded
        require_valid(sigma, ESTIMATE, i, j, signed=True)
        require_valid(standard_error, STANDARD_ERROR, i, j, signed=False)
        return values

    def diagonal(self, block: Block) -> Array:
        itself = np.arange(len(block.values))
        return self._evaluate(block, block, itself, itself)[0]

    def block_deviations(self, block: Block) -> Array:
        return np.sqrt(np.maximum(self.diagonal(block), 0))

    def tile(self, left: Block, right: Block) -> tuple[Array, Array]:
        """Nothing is spent under the matrix's diagonal, where the tile holds zeros."""
        is_wanted = self._positions[left.columns, None] <= self._positions[right.columns]
        rows, columns = np.nonzero(is_wanted)
        tiles = np.zeros((2, *is_wanted.shape))
        tiles[:, rows, columns] = self._evaluate(left, right, rows, columns)
        return tiles[0], tiles[1]

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        whole = self.table.block(slice(0, self.table.p))
        sigma, standard_error = self._evaluate(whole, whole, rows, columns)
        return Candidates(rows, columns, sigma, standard_error)
